"""Writing results, so that a failure is clear and leaves the previous file whole."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from common.errors import InputError
from common.storage.whole_file import write_whole

_BY_UMASK = 0o666


@contextmanager
def prepare_folder(folder: Path | None) -> Iterator[None]:
    """Fails before a long run rather than after it. A run that fails leaves no empty folder."""
    if folder is None:
        yield
        return
    is_new = not os.path.lexists(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(folder, "it is a file" if isinstance(error, FileExistsError) else error) from None
    if not os.access(folder, os.W_OK):
        raise _unwritable(folder, "permission denied")
    try:
        yield
    except BaseException:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise


def write_result(path: Path, text: str, encoding: str = "utf-8") -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, text.encode(encoding, "replace"), _BY_UMASK, sync=False, writer=str(os.getpid()))
    except OSError as error:
        raise _unwritable(path, error) from None


def _unwritable(path: Path, cause: OSError | str) -> InputError:
    reason = cause if isinstance(cause, str) else str(cause.strerror).lower()
    return InputError(f"{path} cannot be written: {reason}. Choose another place.")
