"""Atomic file writes."""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path

# File permissions: a private file is readable only by its owner, and a public file by everyone.
PRIVATE, PUBLIC = 0o600, 0o644


def write_atomically(
    path: Path,
    content: bytes,
    mode: int = PRIVATE,
    *,
    sync: bool = True,
    writer: str = "new",
    finish: Callable[[Path], None] | None = None,
) -> None:
    """Write to a temporary file beside `path`, then rename it to `path`.

    `finish` is called with the temporary file before the rename. Without `sync`, the file survives a power
    cut only after the caller has run `os.sync`. Concurrent writers must each pass a different `writer`, which
    is the temporary file's suffix.
    """
    temporary = path.with_name(f".{path.name}.{writer}")
    temporary.unlink(missing_ok=True)
    try:
        with os.fdopen(os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            file.write(content)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        if finish:
            finish(temporary)
        temporary.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            temporary.unlink()
        raise OSError(error.errno, error.strerror, str(path)) from None
