"""Issue and check the expiring links that open a member's own page.

A link's token consists of a row number in the ledger's table of links and a random secret. The row holds a
hash of the secret together with the member's mail address, so the link stops working when that address
changes. When a new occupant takes over a home's name, the former member is renamed. The link then still opens
the former member's page, because the row is renamed too.
"""

import hashlib
import hmac
import re
import secrets
from collections.abc import Mapping

from operator_agent.ledger import Ledger
from operator_agent.ledger.page_links import PageLink
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member

# A link works for this many days. That was chosen by judgement, to cover the default time for paying an
# invoice.
LINK_DAYS = 14
_LINK_LIFETIME_SECONDS = LINK_DAYS * 86_400


def issue_page_link(settings: OperatorSettings, ledger: Ledger, home: str, email: str, now: float) -> str:
    """Return a new link to the home's page, to be mailed to `email`, or "" if there is no public URL."""
    if not (settings.dashboard.enabled and (url := settings.dashboard.public_url)):
        return ""
    secret = secrets.token_hex(16)
    number = ledger.page_links.add(
        PageLink(home, _hash_secret_and_email(secret, email), now), now - _LINK_LIFETIME_SECONDS
    )
    return f"{url}/home/link/{number}-{secret}"


def find_home_by_link(ledger: Ledger, members: Mapping[str, Member], token: str, now: float) -> str | None:
    """Return the home whose page the token opens now, if any."""
    parts = re.fullmatch("([0-9]{1,12})-([0-9a-f]{32})", token)
    if not (parts and (link := ledger.page_links.find(int(parts[1]))) and link.home in members):
        return None
    is_match = hmac.compare_digest(
        link.digest, _hash_secret_and_email(parts[2], members[link.home].email or "")
    )
    return link.home if is_match and now < link.issued_at + _LINK_LIFETIME_SECONDS else None


def _hash_secret_and_email(secret: str, email: str) -> str:
    return hashlib.sha256(f"{secret}{email.casefold()}".encode()).hexdigest()
