"""MQTT topic names.

The sender of a message is identified by the topic, because the broker lets each home publish only on its own
topics. A sender's name inside the payload would not be trustworthy, because any home could forge it.
"""

import re
from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator

MAX_NAME_LENGTH = 48
_NAME = re.compile(rf"[A-Za-z0-9][A-Za-z0-9_-]{{0,{MAX_NAME_LENGTH - 1}}}")


def check_name(name: str) -> str:
    """Return `name` if it is safe in a topic, a path and an ACL. Otherwise raise ValueError."""
    if not _NAME.fullmatch(name):
        raise ValueError(
            f"{name[:60]!r} cannot be a name. Use 1 to 48 letters (a-z), digits, hyphens and underscores, "
            "beginning with a letter or digit."
        )
    return name


Name = Annotated[str, AfterValidator(check_name)]


@dataclass(frozen=True)
class Topics:
    """Builds a community's topics. `up` is from a home to the operator, and `down` is the reverse."""

    community: str

    @property
    def root(self) -> str:
        """The prefix of all the community's topics."""
        return f"sunpool/{self.community}"

    def broadcast(self, kind: str) -> str:
        """Return the topic on which the operator sends this kind of message to all homes."""
        return f"{self.root}/broadcast/{kind}"

    def up(self, home: str, kind: str) -> str:
        """Return the topic on which a home sends this kind of message to the operator."""
        return f"{self.root}/up/{home}/{kind}"

    def down(self, home: str, kind: str) -> str:
        """Return the topic on which the operator sends this kind of message to one home."""
        return f"{self.root}/down/{home}/{kind}"

    def subscriptions_for(self, home: str) -> list[str]:
        return [self.broadcast("+"), self.down(home, "+")]

    def is_addressed_to(self, home: str, topic: str) -> bool:
        return topic.startswith((self.broadcast(""), self.down(home, "")))

    def sender(self, topic: str) -> str | None:
        """Return the home that published on an `up` topic, or None for any other topic."""
        parts = topic.split("/")
        return parts[3] if len(parts) >= 5 and parts[:3] == ["sunpool", self.community, "up"] else None
