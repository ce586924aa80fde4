"""The log of who changed what and when: members, prices, closings and payments."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from common.storage.database import Database

FieldChanges = Mapping[str, tuple[Any, Any]]  # each field's old and new value, as JSON values


@dataclass(frozen=True)
class LogEntry:
    number: int
    # The time of the change, in Unix seconds.
    at: float
    author: str
    subject: str  # a short code for the kind of thing that changed, such as "member"
    home: str | None
    # The old and new value of each changed field. Erasing the member's data empties this mapping.
    changes: FieldChanges


def changed_fields(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, tuple[Any, Any]]:
    """Return the old and new value of each field that differs. A missing field counts as None."""
    pairs = {name: (old.get(name), new.get(name)) for name in {**old, **new}}
    return {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}


class ChangeLog:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(
        self, now: float, author: str, subject: str, changes: FieldChanges, home: str | None = None
    ) -> None:
        """Add an entry. Call this inside the transaction that makes the change.

        Pass `home` whenever the changes concern one member, so that this entry is found when that member's
        personal data is erased.
        """
        self._database.write(
            "INSERT INTO change_log (at, author, subject, home, changes) VALUES (?, ?, ?, ?, ?)",
            [now, author, subject, home, json.dumps(changes, ensure_ascii=False)],
        )

    def subjects(self) -> list[str]:
        return [
            subject
            for (subject,) in self._database.rows("SELECT DISTINCT subject FROM change_log ORDER BY 1")
        ]

    def entries(
        self,
        *,
        home: str | None = None,
        subject: str | None = None,
        before: int | None = None,
        last: int | None = None,
    ) -> list[LogEntry]:
        """Return the matching entries, oldest first.

        `before` keeps the entries with a lower number, and `last` keeps that many of the newest.
        """
        rows = self._database.rows(
            "SELECT number, at, author, subject, home, changes FROM change_log "
            "WHERE (:home IS NULL OR home = :home) AND (:subject IS NULL OR subject = :subject) "
            "AND (:before IS NULL OR number < :before) ORDER BY number DESC LIMIT coalesce(:last, -1)",
            {"home": home, "subject": subject, "before": before, "last": last},
        )
        return [
            LogEntry(number, at, author, subject, home, {k: tuple(v) for k, v in json.loads(text).items()})
            for number, at, author, subject, home, text in reversed(rows)
        ]
