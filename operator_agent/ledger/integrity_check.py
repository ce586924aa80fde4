"""Opens the ledger for the daemon, after checking that the file is not corrupt.

The check reads every page, so it gets slower as the ledger grows. It is skipped if the file is unchanged
since the daemon last stopped cleanly. It runs after a crash, a restore, or a change by any other program.
"""

import contextlib
from collections.abc import Iterator

from common.documents import file_change_stamp
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings


@contextlib.contextmanager
def open_checked_ledger(settings: OperatorSettings) -> Iterator[Ledger]:
    file, stamp_at_last_stop = settings.ledger_file, b""
    clean_stop_file = file.with_suffix(".clean-stop")
    with contextlib.suppress(OSError):
        stamp_at_last_stop = clean_stop_file.read_bytes()
        clean_stop_file.unlink()
    with Ledger(settings) as ledger:
        if stamp_at_last_stop != repr(file_change_stamp(file)).encode():
            ledger.database.verify()
        yield ledger
    with contextlib.suppress(OSError):
        clean_stop_file.write_text(repr(file_change_stamp(file)))
