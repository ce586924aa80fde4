"""A SQLite database with numbered migrations and readable error messages.

This module never deletes, truncates or repairs a database. A damaged file is left for a person to restore.
"""

import contextlib
import os
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from common.errors import InputError, StorageError

Parameters = Sequence[Any] | Mapping[str, Any]

# How long to wait for another writer. Chosen by judgement, to outlast a large transaction.
_BUSY_TIMEOUT_SECONDS = 30
_DAMAGED_MESSAGE = (
    "is damaged. It has been left as it is: move it aside, and put the latest backup in its place"
)
_ERROR_MESSAGES = {
    sqlite3.SQLITE_FULL: "cannot be written: the disk is full. Free some space; what it holds is safe",
    sqlite3.SQLITE_IOERR: "cannot be read or written: the disk may be full or failing. Check the disk",
    sqlite3.SQLITE_CORRUPT: _DAMAGED_MESSAGE,
    sqlite3.SQLITE_NOTADB: _DAMAGED_MESSAGE,
    sqlite3.SQLITE_BUSY: "is kept busy by another program. Close that program",
    sqlite3.SQLITE_READONLY: "is read-only. Run this as the user who owns it",
    sqlite3.SQLITE_CANTOPEN: "cannot be opened. Run this as the user who owns its folder",
}


class Database:
    """A SQLite connection that applies migrations on opening. Only one thread at a time may use it.

    `migrations` is a folder of scripts named like 001_name.sql. Scripts with the same number form one
    migration: they run in the order of their names, in one transaction.
    """

    def __init__(self, path: Path, application_id: int, migrations: Path) -> None:
        self.path, self._application_id = path, application_id
        scripts = sorted(migrations.glob("[0-9][0-9][0-9]_*.sql"))
        self._migrations = [list(parts) for _, parts in groupby(scripts, lambda script: script.name[:3])]
        with self._translate_errors():
            if not path.exists():
                self._create_database_file()
            self._connection = self._connect(path)
            try:
                self._check_application_and_version()
                self._migrate()
            except BaseException:
                self._connection.close()
                raise

    def close(self) -> None:
        with contextlib.suppress(sqlite3.Error):
            self._connection.close()

    def rows(self, sql: str, parameters: Parameters = ()) -> list[Any]:
        """Run a query, and return all its rows."""
        with self._translate_errors():
            return self._connection.execute(sql, parameters).fetchall()

    def value(self, sql: str, parameters: Parameters = ()) -> Any:
        """Return the first column of the first row, or None if there are no rows."""
        rows = self.rows(sql, parameters)
        return rows[0][0] if rows else None

    def write(self, sql: str, parameters: Parameters = ()) -> None:
        self.write_many(sql, [parameters])

    def write_many(self, sql: str, rows: Iterable[Parameters]) -> None:
        with self.transaction():
            self._connection.executemany(sql, rows)

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """Run a block atomically, and commit it to disk. A nested transaction joins the outer one."""
        if self._connection.in_transaction:
            yield
            return
        with self._translate_errors():
            self._connection.execute("BEGIN IMMEDIATE")
            try:
                yield
                self._connection.execute("COMMIT")
            finally:
                self._connection.rollback()

    def is_busy(self, wait_seconds: float) -> bool:
        """Wait up to `wait_seconds` for the write lock. Return True if another connection still holds it."""
        with self._translate_errors():
            self._connection.execute(f"PRAGMA busy_timeout = {round(wait_seconds * 1000):d}")
            try:
                self._connection.execute("BEGIN IMMEDIATE")
                self._connection.rollback()
            except sqlite3.OperationalError as error:
                return error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY
            finally:
                self._connection.execute(f"PRAGMA busy_timeout = {_BUSY_TIMEOUT_SECONDS * 1000:d}")
        return False

    def fact(self, name: str) -> str | None:
        """Return a value from the `facts` key-value table, or None if it is not set."""
        text: str | None = self.value("SELECT value FROM facts WHERE name = ?", [name])
        return text

    def set_fact(self, name: str, value: str) -> None:
        self.write("INSERT OR REPLACE INTO facts VALUES (?, ?)", [name, value])

    def require_facts(self, **facts: str) -> None:
        """Store these values on first use. Later, raise InputError if any differs from its stored value."""
        for name, value in facts.items():
            if (known := self.fact(name)) is None:
                self.set_fact(name, value)
            elif known != value:
                raise InputError(
                    f"{self.path} was begun with {name} = {known}, but the settings say {value}. "
                    "Set it back, or choose a new data_folder."
                )

    def verify(self) -> None:
        """Run SQLite's quick integrity check, and raise StorageError if the file is damaged."""
        if self.value("PRAGMA quick_check(1)") != "ok":
            raise StorageError(f"{self.path} {_DAMAGED_MESSAGE}.")

    def back_up(self, destination: Path) -> None:
        """Write a consistent copy atomically. This is safe while a daemon is writing."""
        if destination.exists():
            raise InputError(
                f"{destination} exists already, and a backup never overwrites. Choose a new name."
            )
        self.verify()
        with self._translate_errors(destination), _temporary_file_beside(destination) as temporary:
            with contextlib.closing(self._connect(temporary)) as copy:
                self._connection.backup(copy)
            temporary.replace(destination)

    def _create_database_file(self) -> None:
        """Create the database under a temporary name, then hard-link it to its real path.

        The real path never holds a half-created database, so an empty file there always means damage. If two
        processes start together, only the first link succeeds, and both use that file.
        """
        if Path(f"{self.path}-wal").exists():
            raise StorageError(
                f"{self.path} is missing, but its -wal file is not. Restore it, or move that aside."
            )
        self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with _temporary_file_beside(self.path) as temporary:
            with contextlib.closing(self._connect(temporary)) as connection:
                connection.execute(f"PRAGMA application_id = {self._application_id:d}")
                connection.execute("CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT")
                connection.execute("PRAGMA journal_mode = WAL")
            with contextlib.suppress(FileExistsError):
                os.link(temporary, self.path)

    @staticmethod
    def _connect(path: Path) -> sqlite3.Connection:
        connection = sqlite3.connect(
            path, _BUSY_TIMEOUT_SECONDS, isolation_level=None, check_same_thread=False
        )
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")
        return connection

    def _check_application_and_version(self) -> None:
        if self.value("PRAGMA application_id") != self._application_id:
            raise StorageError(f"{self.path} is not the database expected here, or {_DAMAGED_MESSAGE}.")
        if self.value("PRAGMA user_version") > len(self._migrations):
            raise StorageError(f"{self.path} was written by a newer Sunpool. Upgrade this one.")

    def _migrate(self) -> None:
        while self.value("PRAGMA user_version") < len(self._migrations):
            with self.transaction():
                # Read the version again inside the transaction, because another process may have just run
                # this migration.
                done = self.value("PRAGMA user_version")
                for parts in self._migrations[done : done + 1]:
                    script = "".join(part.read_text(encoding="utf-8") for part in parts)
                    for statement in _split_statements(script):
                        self._connection.execute(statement)
                    self._connection.execute(f"PRAGMA user_version = {done + 1:d}")

    @contextlib.contextmanager
    def _translate_errors(self, path: Path | None = None) -> Iterator[None]:
        """Convert SQLite and OS errors to a StorageError that says what to do."""
        path = path or self.path
        try:
            yield
        except sqlite3.Error as error:
            message = _ERROR_MESSAGES.get(
                getattr(error, "sqlite_errorcode", 0) & 0xFF, f"refused an operation ({error})"
            )
            raise StorageError(f"{path} {message}.") from error
        except OSError as error:
            raise StorageError(
                f"{path}: {error.strerror}. Check the disk, the folder and its owner."
            ) from error


@contextlib.contextmanager
def _temporary_file_beside(path: Path) -> Iterator[Path]:
    """Create an empty, private temporary file beside `path`, and delete it on exit."""
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    os.close(descriptor)
    try:
        yield Path(name)
    finally:
        Path(name).unlink(missing_ok=True)


def _split_statements(script: str) -> Iterator[str]:
    """Split a SQL script into statements, so that they can be run one by one inside a transaction.

    `executescript` cannot be used, because it commits the open transaction before it starts.
    """
    statement = ""
    for line in script.splitlines(keepends=True):
        statement += line
        if sqlite3.complete_statement(statement):
            yield statement
            statement = ""
