"""The one way past the triggers that keep days, contracts and statements as they are."""

import contextlib
from collections.abc import Iterator

from common.storage.database import Database


@contextlib.contextmanager
def amending(database: Database) -> Iterator[None]:
    """One transaction, so no other connection ever sees the triggers lifted."""
    with database.transaction():
        database.set_fact("amending", "1")
        yield
        database.write("DELETE FROM facts WHERE name = 'amending'")
