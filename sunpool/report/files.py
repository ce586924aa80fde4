"""Write result files atomically, so that a failure gives a clear error and leaves the old file intact."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from common.errors import InputError
from common.storage.atomic_write import write_atomically

# Result files are created with the usual permissions for a new file, which the user's umask then restricts.
_FILE_MODE = 0o666


@contextmanager
def prepare_folder(folder: Path | None) -> Iterator[None]:
    """Create the output folder and check that it is writable, before a long run starts.

    If the run fails, remove the folder if it was created here and is still empty.
    """
    if folder is None:
        yield
        return
    is_new = not os.path.lexists(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _cannot_write_error(
            folder, "it is a file" if isinstance(error, FileExistsError) else error
        ) from None
    if not os.access(folder, os.W_OK):
        raise _cannot_write_error(folder, "permission denied")
    try:
        yield
    except BaseException:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise


def write_result(path: Path, text: str, encoding: str = "utf-8") -> None:
    """Write a result file atomically, creating its folder if needed. Raise InputError if that fails."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(
            path, text.encode(encoding, "replace"), _FILE_MODE, sync=False, writer=str(os.getpid())
        )
    except OSError as error:
        raise _cannot_write_error(path, error) from None


def _cannot_write_error(path: Path, cause: OSError | str) -> InputError:
    reason = cause if isinstance(cause, str) else str(cause.strerror).lower()
    return InputError(f"{path} cannot be written: {reason}. Choose another place.")
