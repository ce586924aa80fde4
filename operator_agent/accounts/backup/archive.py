"""Writing everything that a community needs into one ZIP archive."""

import os
import tempfile
import zipfile
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from pydantic import BaseModel

from common.clock import Clock
from common.errors import InputError
from common.findings import Finding
from common.storage.private_files import explain_file_errors, lock_folder, write_file
from common.text.formatting import count_of, format_list
from operator_agent.accounts.backup.manifest import MANIFEST_NAME, OUTSIDE_FOLDER, Manifest
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings


@explain_file_errors()
def back_up_community(settings: OperatorSettings, destination: Path, clock: Clock) -> list[Finding]:
    """Write the ledger, members, settings, secrets and issued documents to a new, private archive.

    This is safe while the daemon runs. Return what was written, and what had to be left out.
    """
    if os.path.lexists(destination):
        raise InputError(f"{destination} exists already, and a backup never overwrites. Choose a new name.")
    if not destination.parent.is_dir():
        raise InputError(f"There is no folder {destination.parent}. Make it, or choose another place.")
    assert settings.origin, "only settings that were loaded from a file can be backed up"
    settings_file = settings.origin[0]
    folder = CommunityFolder(settings_file.parent)
    # The folder's lock keeps the members and their secrets from changing while they are copied.
    with (
        lock_folder(folder.broker_owner.path),
        tempfile.TemporaryDirectory(prefix=".backup-", dir=destination.parent) as scratch,
    ):
        contents = _ArchiveContents(folder)
        # Paths that start with these prefixes are not copied. The first prefix matches the live ledger
        # database and its SQLite -wal and -shm files; the ledger is backed up separately below. The second
        # matches the jobs folder, which holds files uploaded through the web pages, and earlier backups.
        left_out = (str(settings.ledger_file), f"{settings.jobs_folder}{os.sep}")
        for path in (settings_file, *_community_paths(folder), *_paths_in_settings(settings)):
            contents.add(path, excluded_prefixes=left_out)
        ledger_name = contents.name_in_archive(settings.ledger_file)
        if settings.ledger_file.exists():
            contents.files[ledger_name] = Path(scratch, "ledger")
            with Ledger(settings) as ledger:
                ledger.database.back_up(contents.files[ledger_name])
        manifest = Manifest(
            community=settings.community,
            made_at=datetime.fromtimestamp(int(clock.now()), settings.calendar.zone),
            folder=os.path.normpath(folder.path),
            settings_file=settings_file.name,
            ledger_file=ledger_name,
            outside={name: path for name, path in contents.outside.items() if name in contents.files},
            unreadable=sorted(contents.unreadable),
            shared_broker=str(folder.broker.resolve()) if folder.broker.is_symlink() else None,
        )
        _write_zip(Path(scratch, "archive"), manifest, contents.files)
        Path(scratch, "archive").replace(destination)
    return list(_report_backup(destination, manifest, len(contents.files)))


class _ArchiveContents:
    """The files to archive, by their names in the archive."""

    def __init__(self, folder: CommunityFolder) -> None:
        self._root = Path(os.path.normpath(folder.path))
        self.files: dict[str, Path] = {}
        self.outside: dict[str, str] = {}
        self.unreadable: set[str] = set()

    def name_in_archive(self, path: Path) -> str:
        path = Path(os.path.normpath(path))
        if path.is_relative_to(self._root):
            return path.relative_to(self._root).as_posix()
        name = OUTSIDE_FOLDER + path.as_posix()
        self.outside[name] = str(path)
        return name

    def add(self, path: Path, excluded_prefixes: tuple[str, ...]) -> None:
        """Add a file, or all the files in a folder, apart from hidden files and links to folders."""
        if str(path).startswith(excluded_prefixes):
            return
        try:
            if path.is_file():
                path.open("rb").close()
                self.files[self.name_in_archive(path)] = path
            elif path.is_dir():
                for child in sorted(path.iterdir()):
                    if not (child.name.startswith(".") or (child.is_symlink() and child.is_dir())):
                        self.add(child, excluded_prefixes)
        except PermissionError:
            self.unreadable.add(str(path))


def _community_paths(folder: CommunityFolder) -> Iterator[Path]:
    """Yield the files and subfolders that Sunpool's commands make in a community's folder."""
    yield from (folder.password_file, folder.ca_file, folder.ca_key_file, folder.mosquitto_file)
    yield from (folder.site, folder.invoices, folder.orders)
    if not folder.broker.is_symlink():
        yield folder.broker
    if not os.access(folder.homes, os.R_OK | os.X_OK):
        # The folder is missing or unreadable. Yield it whole, so that an unreadable folder is reported.
        yield folder.homes
        return
    # A home's bundle is the folder with its gateway's settings and secrets. A gateway that runs directly from
    # that folder also keeps its live database there. That database must not be copied, so yield only the
    # settings and secrets.
    for bundle in (folder.bundle(path.name) for path in sorted(folder.homes.iterdir())):
        yield from (bundle.settings_file, bundle.password_file, bundle.page_key_file, bundle.ca_file)


def _paths_in_settings(table: BaseModel) -> Iterator[Path]:
    """Yield every path in the settings: the data folder, the members file, key files and so on."""
    for _, value in table:
        if isinstance(value, Path):
            yield value
        elif isinstance(value, BaseModel):
            yield from _paths_in_settings(value)


def _write_zip(path: Path, manifest: Manifest, files: dict[str, Path]) -> None:
    # `write_file` creates the file with owner-only permissions. Opening the file afterwards keeps them, so
    # other users can never read the archive.
    write_file(path, b"")
    with path.open("wb") as file:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            archive.writestr(MANIFEST_NAME, manifest.model_dump_json(indent=2))
            for name, source in files.items():
                archive.write(source, name)
        file.flush()
        os.fsync(file.fileno())


def _report_backup(destination: Path, manifest: Manifest, file_count: int) -> Iterator[Finding]:
    yield Finding(True, f"Wrote {destination}, with {count_of(file_count, 'file')}.")
    yield Finding(None, "It holds keys, passwords and bank details. Keep it encrypted, and off this machine.")
    if manifest.shared_broker:
        yield Finding(None, f"The broker is in {manifest.shared_broker}. Back up that community too.")
    if manifest.unreadable:
        yield Finding(
            False,
            f"Access was denied, so the backup lacks {format_list(manifest.unreadable)}. For a whole "
            "backup, run `sunpool operator backup --all` as their owner.",
        )
