"""Keeps the ledger in step with members.json, which is the only place where members are stored.

The ledger's change log records every change to the members, so replaying the log gives the last known
members. If members.json differs from that result, the differences are logged, and the days whose membership
changed are marked as unsettled, in one transaction. This applies both to changes made by Sunpool and to edits
made by hand.

The file is written before the transaction commits. If the process crashes in between, the next reader finds
the differences and logs them.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from common.documents import file_change_stamp
from common.storage.database import Database
from common.storage.private_files import write_file
from operator_agent.ledger.change_log import ChangeLog, changed_fields
from operator_agent.ledger.privacy import PrivacyRepository
from operator_agent.settings.members import Member, Members, read_members

MEMBER_SUBJECT = "member"
# Placeholder authors for the change log. `DIRECT_EDIT` marks a change that someone made by editing
# members.json by hand. `FIRST_RECORD` marks the entries written when the file is first logged.
DIRECT_EDIT, FIRST_RECORD = "(direct edit)", "(first record)"


_MemberRecord = dict[str, Any]  # a member's entry in members.json, and its `status`: "enrolled" or "revoked"


def member_records(members: Members) -> dict[str, _MemberRecord]:
    """Return each member's fields in the form in which they are logged."""
    return {
        home: {"status": status} | member.model_dump(mode="json", exclude_defaults=True)
        for status, group in (("revoked", members.former), ("enrolled", members.homes))
        for home, member in group.items()
    }


class MemberRepository:
    """Reads and writes members.json, and records every change to it in the ledger's change log."""

    def __init__(self, database: Database, path: Path, log: ChangeLog, privacy: PrivacyRepository) -> None:
        self._database, self._path, self._log, self._privacy = database, path, log, privacy
        self._stamp: object = "unread"
        self._members, self._digest = Members(), ""

    def read(self, now: float) -> Members:
        """Return the members, after logging any direct edit of the file.

        Inside a ledger transaction, no Sunpool command can change the result until the transaction ends.
        """
        if not self._refresh_and_check_logged():
            with self._database.transaction():
                if (
                    not self._refresh_and_check_logged()
                ):  # another process may have logged it during the wait for the lock
                    self._log_differences(now, DIRECT_EDIT)
        return self._members

    def save(self, members: Members, now: float, author: str) -> None:
        """Replace the file, and log the differences as this author's."""
        with self._database.transaction():
            self.read(now)
            write_file(self._path, members.as_text())
            self._stamp = "unread"
            if not self._refresh_and_check_logged():
                self._log_differences(now, author)

    def _refresh_and_check_logged(self) -> bool:
        """Read the file again if it has changed, and return whether the log is up to date with it."""
        if (stamp := file_change_stamp(self._path)) != self._stamp:
            self._members = read_members(self._path)
            self._stamp, self._digest = stamp, hashlib.sha256(self._members.as_text().encode()).hexdigest()
        return self._database.fact("members_sha256") == self._digest

    def _log_differences(self, now: float, author: str) -> None:
        new = member_records(self._members)
        if self._database.fact("members_sha256") is None:
            author, logged, settled = FIRST_RECORD, {}, self._pop_release_1_1_member_dates()
        else:
            logged = settled = self._replay_log()
            self._rename_leavers(logged)
        for home in sorted(logged.keys() | new.keys()):
            if changes := changed_fields(logged.get(home, {}), new.get(home, {})):
                self._log.add(now, author, MEMBER_SUBJECT, changes, home)
        self._unsettle_days(settled, new)
        self._database.set_fact("members_sha256", self._digest)

    def _replay_log(self) -> dict[str, _MemberRecord]:
        """Rebuild each member's fields, as last logged, by applying the log's entries in order."""
        fields: dict[str, _MemberRecord] = defaultdict(dict)
        for entry in self._log.entries(subject=MEMBER_SUBJECT):
            fields[entry.home or ""] |= {name: new for name, (_, new) in entry.changes.items()}
        return {
            home: {name: value for name, value in record.items() if value is not None}
            for home, record in fields.items()
            if record.get("status")
        }

    def _pop_release_1_1_member_dates(self) -> dict[str, _MemberRecord]:
        """Return the membership dates that release 1.1 last used for settlement, and delete them."""
        dates: dict[str, _MemberRecord] = json.loads(self._database.fact("dates_before_log") or "{}")
        self._database.write("DELETE FROM facts WHERE name = 'dates_before_log'")
        return dates

    def _rename_leavers(self, logged: dict[str, _MemberRecord]) -> None:
        """Move a former member's ledger rows to a new name, if a new member has taken the old name."""
        former = self._members.former
        for home in sorted(former, key=lambda home: former[home].last_day or date.max):
            leaver = former[home]
            if leaver.enrolled_as in logged and home not in logged:
                self._privacy.rename_leaver(leaver.enrolled_as, home, leaver.last_day or date.max)
                logged[home] = logged.pop(leaver.enrolled_as)

    def _unsettle_days(self, old: Mapping[str, _MemberRecord], new: Mapping[str, _MemberRecord]) -> None:
        """Mark as unsettled each day on which a home's membership has changed."""
        days = {date.fromisoformat(day) for (day,) in self._database.rows("SELECT day FROM days")}
        affected: set[date] = set()
        for home, after in self._members.everyone.items():
            if (old_dates := _membership_dates(old.get(home, {}))) != _membership_dates(new[home]):
                before = Member.model_validate(old_dates)
                affected |= {
                    day
                    for day in days - affected
                    if _membership_on(before, day) != _membership_on(after, day)
                }
        self._database.write_many("INSERT OR IGNORE INTO unsettled VALUES (?)", ([str(d)] for d in affected))


def _membership_dates(record: _MemberRecord) -> _MemberRecord:
    return {name: record[name] for name in ("first_day", "last_day", "breaks") if name in record}


def _membership_on(member: Member, day: date) -> bool | None:
    """Return whether the home is a member on the day, or None if that depends on its readings.

    A home with no recorded first day counts as a member on a past day only if it has readings for that day.
    """
    return member.is_member_on(day) and (True if member.first_day else None)
