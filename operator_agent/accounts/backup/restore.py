"""Restoring a community's folder from an archive.

The whole archive is unpacked into a hidden subfolder first, so a damaged archive changes nothing. Files that
the restore replaces are moved aside and never deleted.
"""

import contextlib
import os
import shutil
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from pydantic import ValidationError

from common.clock import Clock
from common.errors import InputError
from common.findings import Finding
from common.storage.atomic_write import PRIVATE, PUBLIC
from common.storage.lock import is_locked
from common.storage.private_files import explain_file_errors, lock_folder, make_folder, write_file
from common.text.formatting import count_of, format_list
from operator_agent.accounts.backup.manifest import MANIFEST_NAME, Manifest
from operator_agent.accounts.community_folder import CommunityFolder

# A restore refuses an archive that exceeds these limits on the number of files and their total size. The
# limits are well above the data that a community of 10,000 members accumulates in a few years.
MAX_FILES = 1_000_000
MAX_UNPACKED_BYTES = 500_000_000_000
_MAX_MANIFEST_BYTES = 10_000_000


@explain_file_errors()
def restore_community(source: Path, folder: CommunityFolder, clock: Clock, *, replace: bool) -> list[Finding]:
    """Unpack a backup into the folder, and report what the user must still do.

    Unless `replace` is set, refuse a folder that already has any of the backup's files.
    """
    if not source.is_file():
        raise InputError(f"There is no file {source}. Check the path.")
    with _explain_damaged_archive(source), zipfile.ZipFile(source) as archive:
        manifest = _read_manifest(archive, source)
        entries = [
            each for each in archive.infolist() if each.filename != MANIFEST_NAME and not each.is_dir()
        ]
        _check_archive_entries(entries, manifest, source, folder.path)
        make_folder(folder.path)
        with lock_folder(folder.path):
            in_the_way = _find_files_in_the_way(entries, manifest, folder, replace)
            with tempfile.TemporaryDirectory(prefix=".restoring-", dir=folder.path) as scratch:
                _unpack_entries(archive, entries, folder.path, Path(scratch))
                now = datetime.fromtimestamp(clock.now(), manifest.made_at.tzinfo)
                aside = _move_replaced_files_aside(in_the_way, folder.path, now)
                newer_counts = _move_unpacked_files_into_place(Path(scratch), manifest, folder)
    os.sync()
    return list(_report_restore(manifest, folder, aside, newer_counts))


@contextlib.contextmanager
def _explain_damaged_archive(source: Path) -> Iterator[None]:
    try:
        yield
    # zipfile raises RuntimeError for an encrypted entry, and for an unknown kind of compression.
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeDecodeError):
        raise InputError(
            f"{source} is damaged, or is not an archive from `sunpool operator backup --all`. Nothing was "
            "changed. If it is a copy of the ledger alone, put it in the data folder as ledger.sqlite."
        ) from None


def _read_manifest(archive: zipfile.ZipFile, source: Path) -> Manifest:
    try:
        with archive.open(MANIFEST_NAME) as file:
            return Manifest.model_validate_json(file.read(_MAX_MANIFEST_BYTES))
    except KeyError:
        raise zipfile.BadZipFile from None
    except ValidationError:
        raise InputError(f"{source} is damaged, or is from a newer Sunpool. Upgrade this one.") from None


def _check_archive_entries(
    entries: list[zipfile.ZipInfo], manifest: Manifest, source: Path, target: Path
) -> None:
    """Raise if the archive is too large, or if an entry's path would lead outside the target folder."""
    names, size = [each.filename for each in entries], sum(each.file_size for each in entries)
    if len(names) > MAX_FILES or size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{source} is over the limit of {MAX_FILES:,} files or {MAX_UNPACKED_BYTES // 10**9} GB. "
            "Check that it is a Sunpool backup."
        )
    for name in (*names, manifest.ledger_file):
        if {"", ".", ".."} & set(name.split("/")):
            raise InputError(f"{source} has the file {name!r:.80}, outside the folder. Use another backup.")
    if manifest.settings_file not in names or len(set(names)) < len(names):
        raise zipfile.BadZipFile
    existing = next(path for path in (target, *target.absolute().parents) if path.exists())
    if size > (free := shutil.disk_usage(existing).free):
        raise InputError(f"{source} needs {size // 10**6:,} MB, but has {free // 10**6:,} MB. Make room.")


def _find_files_in_the_way(
    entries: list[zipfile.ZipInfo], manifest: Manifest, folder: CommunityFolder, replace: bool
) -> list[Path]:
    """Return the folder's files and subfolders that the restore must move aside."""
    if is_locked((folder.path / manifest.ledger_file).parent):
        raise InputError(f"The daemon is running in {folder.path}. Stop it, and restore again.")
    ledger_files = [manifest.ledger_file + suffix for suffix in ("", "-wal", "-shm")]
    tops = {name.partition("/")[0] for name in (*(each.filename for each in entries), *ledger_files)}
    paths = [path for top in sorted(tops) if os.path.lexists(path := folder.path / top)]
    if paths and not replace:
        raise InputError(
            f"{folder.path} already has {format_list([path.name for path in paths])}, which may be newer "
            f"than this backup of {manifest.made_at:%Y-%m-%d %H:%M}. Restore into a new folder, or add "
            "--replace to move them aside."
        )
    return [path for path in paths if path not in _invoice_and_order_folders(folder)]


def _unpack_entries(
    archive: zipfile.ZipFile, entries: list[zipfile.ZipInfo], target: Path, scratch: Path
) -> None:
    """Write each entry as a regular file. zipfile stops at an entry's stated size, and checks its CRC."""
    # When running as root, make the unpacked files belong to the owner of the community's folder.
    if os.geteuid() == 0:
        shutil.chown(scratch, target.stat().st_uid, target.stat().st_gid)
    for entry in entries:
        path, is_public = scratch / entry.filename, entry.external_attr >> 16 & stat.S_IROTH
        write_file(path, b"", PUBLIC if is_public else PRIVATE, sync=False)
        with archive.open(entry) as packed, path.open("wb") as file:
            shutil.copyfileobj(packed, file)


def _move_replaced_files_aside(paths: list[Path], folder: Path, now: datetime) -> Path | None:
    if not paths:
        return None
    aside = Path(tempfile.mkdtemp(prefix=f"before-restore-{now:%Y-%m-%d}-", dir=folder))
    for path in paths:
        path.rename(aside / path.name)
    return aside


def _invoice_and_order_folders(folder: CommunityFolder) -> tuple[Path, Path]:
    """Return the folders of issued invoices and bank orders, whose files a restore leaves in place.

    A restored ledger does not know about invoices and orders issued after the backup. Sunpool checks these
    files so that it does not reuse an invoice number or send the bank the same payment twice.
    """
    return folder.invoices, folder.orders


def _move_unpacked_files_into_place(
    scratch: Path, manifest: Manifest, folder: CommunityFolder
) -> dict[Path, int]:
    """Move the unpacked files from `scratch` into the community's folder.

    Existing invoice and bank order files are kept. For each of those two subfolders, return how many of its
    existing files are not in the backup. A subfolder with no such files is left out.
    """
    unpacked_folders, newer_counts = _invoice_and_order_folders(CommunityFolder(scratch)), {}
    for kept, unpacked in zip(_invoice_and_order_folders(folder), unpacked_folders, strict=True):
        present, restored = (
            {path.relative_to(root) for path in root.rglob("*") if path.is_file()}
            for root in (kept, unpacked)
        )
        for name in restored - present:
            make_folder((kept / name).parent)
            (unpacked / name).rename(kept / name)
        if newer := present - restored:
            newer_counts[kept] = len(newer)
    # Move the settings file last, so that no command can run on a folder that is half restored.
    for path in sorted(scratch.iterdir(), key=lambda path: path.name == manifest.settings_file):
        if path not in unpacked_folders:
            path.rename(folder.path / path.name)
    return newer_counts


def _report_restore(
    manifest: Manifest, folder: CommunityFolder, aside: Path | None, newer_counts: dict[Path, int]
) -> Iterator[Finding]:
    yield Finding(True, f"Restored {manifest.community} as it was on {manifest.made_at:%Y-%m-%d at %H:%M}.")
    yield Finding(
        None, "Anything done since then is missing. Members who were revoked or erased since then are back."
    )
    if aside:
        yield Finding(None, f"The ledger and files that were there are now in {aside}.")
    for subfolder, count in newer_counts.items():
        yield Finding(
            None,
            f"{subfolder} has {count_of(count, 'file')} from after the backup. The restored "
            "ledger does not know them. If you have a later backup, restore that.",
        )
    if manifest.folder != os.path.normpath(folder.path.absolute()) and folder.mosquitto_file.exists():
        yield Finding(
            None, f"The folder was {manifest.folder}. Check any path that its settings give in full."
        )
    if manifest.shared_broker and not folder.broker.exists():
        yield Finding(
            False, f"Make {folder.broker} a link to {manifest.shared_broker}, the broker that it shares."
        )
    for name, place in manifest.outside.items():
        yield Finding(
            False, f"{place} lay outside the folder. Its copy is {folder.path / name}: move it back."
        )
    if manifest.unreadable:
        yield Finding(False, f"The backup lacks {format_list(manifest.unreadable)}. Take those from another.")
