"""The enrolled homes: a JSON file that provisioning writes and the daemon reads whenever it changes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from pydantic import Field

from common.community import DEFAULT_RATING_KW
from common.documents import read_json, stamp_of, validated
from common.errors import InputError
from common.protocol.topics import Name
from common.settings import Section
from common.tariffs import RetailPlan

MAX_MEMBERS_BYTES = 20_000_000


class Member(Section):
    rating_kw: float = Field(DEFAULT_RATING_KW, gt=0, le=1000)
    plan: Name | None = None  # under `sharing`, where it is not the community's
    share: float = Field(1, ge=0, le=1_000_000)  # its weight under the `fixed` key
    # Of the random key that opens this home's page on the dashboard.
    page_key_sha256: str | None = Field(None, pattern="^[0-9a-f]{64}$")


class Members(Section):
    format: Literal[1] = 1
    homes: dict[Name, Member] = Field(default_factory=dict)


def read_members(path: Path) -> Members:
    return validated(Members, read_json(path, MAX_MEMBERS_BYTES), path)


class MembersFile:
    """The current members, for a process that runs while they change."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stamp = stamp_of(path)
        self.homes = read_members(path).homes

    def refresh(self) -> bool:
        """True if the file has changed. A file that has become unreadable raises, and changes nothing."""
        if (stamp := stamp_of(self._path)) == self._stamp:
            return False
        self.homes = read_members(self._path).homes
        self._stamp = stamp
        return True


def require_known_plans(members: Mapping[str, Member], plans: Mapping[str, RetailPlan]) -> None:
    for home, member in members.items():
        if member.plan and member.plan not in plans:
            raise InputError(
                f"{home} has the plan {member.plan!r}, but the settings have no [plans.{member.plan}]. "
                f"Add it, or choose from: {', '.join(plans) or 'none yet'}."
            )
