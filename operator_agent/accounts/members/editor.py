"""Identifies who is changing members' details, and detects conflicting changes by somebody else."""

import getpass
import os
from collections.abc import Mapping
from dataclasses import dataclass, field

from common.clock import Clock, SystemClock
from common.errors import InputError
from operator_agent.settings.members import Member


class EditConflictError(InputError):
    """Somebody else changed a member's record between this user reading it and trying to save it."""


def command_author() -> str:
    """Return the author to record for a change made on the command line: the user who ran the command."""
    try:
        user = os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        user = f"user {os.getuid()}"
    return f"{user} (command)"


@dataclass(frozen=True)
class Editor:
    """The author of a change. The default is the user who runs this process."""

    author: str = field(default_factory=command_author)
    clock: Clock = field(default_factory=SystemClock)
    # The `Member.version` that the author saw before editing, keyed by home. None means that no member had
    # that home's name at the time.
    seen_versions: Mapping[str, str | None] = field(default_factory=dict)

    def require_unchanged(self, members: Mapping[str, Member]) -> None:
        """Raise EditConflictError if a member differs from the version that the author saw."""
        for home, version in self.seen_versions.items():
            if (members[home].version if home in members else None) != version:
                raise EditConflictError(
                    f"Somebody else has changed {home} in the meantime, so nothing was saved. "
                    "Look at the member again, and repeat your change."
                )
