"""Opening the ledger for a daemon, which must not write to a damaged one.

Checking reads every page, and takes longer with every year. So it is left out for a file that is just as a
daemon left it on a clean stop. After a crash, a restore or any other program's change, it is not.
"""

import contextlib
from collections.abc import Iterator

from common.documents import stamp_of
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings


@contextlib.contextmanager
def checked_ledger(settings: OperatorSettings) -> Iterator[Ledger]:
    file, left_as = settings.ledger_file, b""
    note = file.with_suffix(".clean-stop")
    with contextlib.suppress(OSError):
        left_as = note.read_bytes()
        note.unlink()
    with Ledger(settings) as ledger:
        if left_as != repr(stamp_of(file)).encode():
            ledger.database.verify()
        yield ledger
    with contextlib.suppress(OSError):
        note.write_text(repr(stamp_of(file)))
