"""The command line of whichever release is in ROOT, on a clock that a test can move.

python -P on_moved_clock.py ROOT OFFSET_FILE ARGUMENT...
"""

import sys
import threading
import time
from pathlib import Path


class MovedClock(threading.local):
    """A daemon reads `now` and then `monotonic` to see whether its clock was set.

    So those two share one offset: a move that fell between them would look like a jump.
    """

    def __init__(self, offset_file):
        self._offset_file, self._shared = offset_file, None

    def now(self):
        self._shared = self._offset()
        return time.time() + self._shared

    def monotonic(self):
        offset, self._shared = self._shared, None
        return time.monotonic() + (self._offset() if offset is None else offset)

    def _offset(self):
        return float(self._offset_file.read_text())


def main(root, offset_file, *arguments):
    sys.path.insert(0, root)
    import sunpool.__main__
    from common.clock import SystemClock

    assert Path(sunpool.__main__.__file__).is_relative_to(root), "another release was imported"
    clock = MovedClock(Path(offset_file))
    SystemClock.now, SystemClock.monotonic = clock.now, clock.monotonic
    sys.argv = ["sunpool", *arguments]
    sunpool.__main__.main()


if __name__ == "__main__":
    main(*sys.argv[1:])
