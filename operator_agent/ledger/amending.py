"""Allows deliberate changes to days, contracts and statements, which SQL triggers otherwise refuse."""

import contextlib
from collections.abc import Iterator

from common.storage.database import Database


@contextlib.contextmanager
def allow_amendments(database: Database) -> Iterator[None]:
    """Disable the write-protection triggers for one transaction. Other connections stay protected."""
    with database.transaction():
        database.set_fact("amending", "1")
        yield
        database.write("DELETE FROM facts WHERE name = 'amending'")
