"""Writing a file whole or not at all."""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path

PRIVATE, PUBLIC = 0o600, 0o644


def write_whole(
    path: Path,
    content: bytes,
    mode: int = PRIVATE,
    *,
    sync: bool = True,
    writer: str = "new",
    finish: Callable[[Path], None] | None = None,
) -> None:
    """By way of a draft beside it, which `finish` sees before it takes the file's place.

    Without `sync`, the file outlives a power cut only once the caller has run `os.sync`.
    Those that may write at the same time each need their own name as `writer`.
    """
    draft = path.with_name(f".{path.name}.{writer}")
    draft.unlink(missing_ok=True)
    try:
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            file.write(content)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        if finish:
            finish(draft)
        draft.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise OSError(error.errno, error.strerror, str(path)) from None
