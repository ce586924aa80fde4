"""A file that is read again whenever it changes."""

from collections.abc import Callable
from pathlib import Path

from common.documents import file_change_stamp
from common.errors import InputError
from common.service import Faults


class WatchedFile:
    def __init__(self, path: Path | None, faults: Faults) -> None:
        self._path, self._faults = path, faults
        self._stamp: object = "unread"

    def read_if_changed(self, read: Callable[[Path], None]) -> None:
        if self._path is None or self._stamp == (stamp := file_change_stamp(self._path)):
            return
        with self._faults.during(f"reading {self._path.name}"):
            try:
                read(self._path)
            except InputError:
                self._stamp = stamp  # Do not retry an invalid file until it changes.
                raise
            self._stamp = stamp
