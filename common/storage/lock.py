"""One daemon for each data folder. The kernel frees the lock however its holder ends."""

import contextlib
import fcntl
import os
import time
from collections.abc import Iterator
from pathlib import Path

from common.errors import StorageError, SunpoolError

_NAME = "lock"
# Asking whether the lock is held takes it for an instant.
_ATTEMPTS, _PAUSE_SECONDS = 5, 0.02


class LockedError(SunpoolError):
    def __init__(self, folder: Path, holder: str) -> None:
        super().__init__(f"{folder} is in use by another Sunpool ({holder}). Stop that one first.")
        self.holder = holder


@contextlib.contextmanager
def locked(folder: Path, purpose: str) -> Iterator[None]:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor = os.open(folder / _NAME, os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        raise StorageError(f"{folder}: {error.strerror}. Check data_folder, and who owns it.") from None
    try:
        for _ in range(_ATTEMPTS):
            if _take(descriptor, fcntl.LOCK_EX):
                break
            time.sleep(_PAUSE_SECONDS)
        else:
            raise LockedError(folder, os.pread(descriptor, 80, 0).decode(errors="replace").strip())
        with contextlib.suppress(OSError):  # on a full disk the lock still holds, without its label
            os.pwrite(descriptor, f"{purpose}, process {os.getpid()}".ljust(80).encode(), 0)
        yield
    finally:
        os.close(descriptor)


def is_locked(folder: Path) -> bool:
    try:
        with (folder / _NAME).open("rb") as file:
            return not _take(file.fileno(), fcntl.LOCK_SH)
    except OSError:
        return False


def _take(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
