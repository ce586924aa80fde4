"""Topics. A home's identity is the topic it may publish on, never a field that it could forge."""

import re
from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,47}")


def valid_name(name: str) -> str:
    """A community's or a home's name, which is safe in a topic, a path and an ACL."""
    if not _NAME.fullmatch(name):
        raise ValueError(
            f"{name[:60]!r} cannot be a name. Use 1 to 48 letters (a-z), digits, hyphens and underscores, "
            "beginning with a letter or digit."
        )
    return name


Name = Annotated[str, AfterValidator(valid_name)]


@dataclass(frozen=True)
class Topics:
    community: str

    @property
    def root(self) -> str:
        return f"sunpool/{self.community}"

    def broadcast(self, kind: str) -> str:
        return f"{self.root}/broadcast/{kind}"

    def up(self, home: str, kind: str) -> str:
        return f"{self.root}/up/{home}/{kind}"

    def down(self, home: str, kind: str) -> str:
        return f"{self.root}/down/{home}/{kind}"

    def heard_by(self, home: str) -> list[str]:
        return [self.broadcast("+"), self.down(home, "+")]

    def is_heard_by(self, home: str, topic: str) -> bool:
        return topic.startswith((self.broadcast(""), self.down(home, "")))

    def sender(self, topic: str) -> str | None:
        """The home that an `up` topic belongs to."""
        parts = topic.split("/")
        return parts[3] if len(parts) >= 5 and parts[:3] == ["sunpool", self.community, "up"] else None
