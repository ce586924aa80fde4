"""A file lock that allows one daemon per data folder. The kernel releases it when the process ends."""

import contextlib
import fcntl
import os
import time
from collections.abc import Iterator
from pathlib import Path

from common.errors import StorageError, SunpoolError

_LOCK_FILE_NAME = "lock"
# Another process that calls `is_locked` takes the lock for an instant. So retry a few times before concluding
# that a daemon holds the lock.
_LOCK_ATTEMPTS, _RETRY_PAUSE_SECONDS = 5, 0.02


class LockedError(SunpoolError):
    """Raised when another Sunpool process holds the data folder's lock. `holder` describes that process."""

    def __init__(self, folder: Path, holder: str) -> None:
        super().__init__(f"{folder} is in use by another Sunpool ({holder}). Stop that one first.")
        self.holder = holder


@contextlib.contextmanager
def locked(folder: Path, purpose: str) -> Iterator[None]:
    """Hold the folder's lock during the block. Raise LockedError if another process holds it."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor = os.open(folder / _LOCK_FILE_NAME, os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        raise StorageError(f"{folder}: {error.strerror}. Check data_folder, and who owns it.") from None
    try:
        for _ in range(_LOCK_ATTEMPTS):
            if _try_lock(descriptor, fcntl.LOCK_EX):
                break
            time.sleep(_RETRY_PAUSE_SECONDS)
        else:
            raise LockedError(folder, os.pread(descriptor, 80, 0).decode(errors="replace").strip())
        # Write this process's purpose and ID in the lock file, for other processes' error messages. Ignore a
        # failure such as a full disk, because the lock works without this text.
        with contextlib.suppress(OSError):
            os.pwrite(descriptor, f"{purpose}, process {os.getpid()}".ljust(80).encode(), 0)
        yield
    finally:
        os.close(descriptor)


def is_locked(folder: Path) -> bool:
    try:
        with (folder / _LOCK_FILE_NAME).open("rb") as file:
            return not _try_lock(file.fileno(), fcntl.LOCK_SH)
    except OSError:
        return False


def _try_lock(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
