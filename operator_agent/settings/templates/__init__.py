"""Templates of the settings files that are written for a new community or a new gateway."""

import json
from functools import cache
from importlib import resources
from string import Template

from common.community import CommunitySettings


@cache
def load_template(name: str) -> Template:
    return Template((resources.files(__name__) / name).read_text(encoding="utf-8"))


def community_template_values(settings: CommunitySettings) -> dict[str, object]:
    """Return the template values that must be the same in operator.toml and in every home.toml."""
    urls = [str(address) for address in settings.broker.addresses]
    return {
        "community": settings.community,
        "timezone": settings.timezone,
        "slot_minutes": settings.slot_minutes,
        "currency": settings.currency,
        # A JSON string, or list of strings, is also valid TOML.
        "url": json.dumps(urls[0] if len(urls) == 1 else urls, ensure_ascii=False),
    }
