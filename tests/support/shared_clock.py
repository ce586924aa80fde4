"""A clock that a test moves for every process. It imports nothing of Sunpool, so any release can use it."""

import threading
import time


class SharedClock(threading.local):
    """The real clocks, plus an offset in a file.

    A daemon reads `now` and then `monotonic` to see whether its clock was set. So those two share one
    offset: a move that fell between them would look like a jump.
    """

    def __init__(self, folder):
        self.path, self._offset_of_now = folder / "offset", None

    def now(self):
        self._offset_of_now = self._offset()
        return time.time() + self._offset_of_now

    def monotonic(self):
        offset, self._offset_of_now = self._offset_of_now, None
        return time.monotonic() + (self._offset() if offset is None else offset)

    def move_to(self, instant):
        self.path.with_name("next").write_text(str(instant - time.time()))
        self.path.with_name("next").replace(self.path)

    def _offset(self):
        return float(self.path.read_text())
