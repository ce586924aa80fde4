"""Writing files atomically, readable by their owner only, and locking the folders that hold them.

A file or folder that root creates is given to the owner of its parent folder. Otherwise a command run with
`sudo` would leave files that the daemon cannot read.
"""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from common.errors import InputError, StorageError
from common.storage.atomic_write import PRIVATE, write_atomically


def make_folder(path: Path) -> None:
    """Create the folder and any missing parents, accessible to the owner only."""
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(mode=0o700, exist_ok=True)
        _chown_to_parent_owner(path)


def write_file(path: Path, content: str | bytes, mode: int = PRIVATE, *, sync: bool = True) -> None:
    make_folder(path.parent)
    data = content.encode() if isinstance(content, str) else content
    write_atomically(path, data, mode, sync=sync, finish=_chown_to_parent_owner)


def _chown_to_parent_owner(path: Path) -> None:
    if os.geteuid() == 0 and (owner := path.parent.stat()).st_uid != 0:
        os.lchown(path, owner.st_uid, owner.st_gid)


@contextlib.contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Hold an exclusive lock on the folder, first waiting for any other holder to release it."""
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def explain_file_errors() -> Iterator[None]:
    """Turn an OSError into a Sunpool error that names the file and says what to do."""
    try:
        yield
    except PermissionError as error:
        raise InputError(
            f"{error.filename}: {error.strerror}. Run this as its owner, or with sudo."
        ) from None
    except (FileExistsError, NotADirectoryError) as error:
        raise InputError(f"{error.filename} is in the way of a folder. Move it, or choose another.") from None
    except OSError as error:
        raise StorageError(
            f"{error.filename}: {error.strerror}. Put that right, and run the same command again."
        ) from None
