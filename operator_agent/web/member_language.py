"""Choose the language of a page for members."""

import re

from fastapi import Request

from operator_agent.translation import Language, get_language, is_available
from operator_agent.web.site import Site


def member_language(site: Site, request: Request, home: str | None = None) -> Language:
    """Return the language for a members' page.

    If `home` is given, use the language of that member's invoices. Otherwise use the browser's preference.
    """
    default = site.settings.invoice.language
    if member := site.authenticator.members_including_revoked().get(home or ""):
        return get_language(member.language or default)
    # Browsers list languages in order of preference.
    wanted = re.findall(r"(?:^|,)\s*([a-z]{2})\b", request.headers.get("accept-language", "").lower())
    return get_language(next(filter(is_available, wanted), default))
