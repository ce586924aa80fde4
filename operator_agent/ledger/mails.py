"""The log of every attempt to mail a member."""

import json
from enum import StrEnum
from typing import NamedTuple

from common.storage.database import Database


class MailResult(StrEnum):
    """The outcome of one attempt to send an email."""

    SENT = "sent"  # the mail server accepted the mail
    FAILED = "failed"  # the mail server certainly did not accept it
    UNKNOWN = "unknown"  # the mail was being handed over, and the server's answer was never recorded


class MailAttempt(NamedTuple):
    # The time of the attempt, in Unix seconds.
    at: float
    author: str
    home: str
    invoices: tuple[int, ...]  # the ids of the attached invoices. Empty in a reminder.
    address: str
    result: MailResult
    detail: str = ""


class MailLog:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, attempt: MailAttempt) -> int:
        """Store an attempt, and return its number."""
        with self._database.transaction():
            row = [*attempt[:3], json.dumps(attempt.invoices), *attempt[4:]]
            self._database.write("INSERT INTO mails VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row)
            return int(self._database.value("SELECT last_insert_rowid()"))

    def set_result(self, number: int, result: MailResult, detail: str) -> None:
        sql = "UPDATE mails SET result = ?, detail = ? WHERE number = ?"
        self._database.write(sql, [result, detail, number])

    def attempts(self) -> list[MailAttempt]:
        """Return every attempt, oldest first."""
        return [
            MailAttempt(at, author, home, tuple(json.loads(invoices)), address, MailResult(result), detail)
            for _, at, author, home, invoices, address, result, detail in self._database.rows(
                "SELECT * FROM mails ORDER BY number"
            )
        ]

    def erase_addresses(self, home: str) -> None:
        # `detail` is cleared too, because it holds the mail server's reply, which often repeats the address.
        self._database.write("UPDATE mails SET address = '', detail = '' WHERE home = ?", [home])
