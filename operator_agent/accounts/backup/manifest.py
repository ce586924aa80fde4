"""The description of a backup, which is stored in the archive beside the community's files."""

from datetime import datetime
from typing import Literal

from common.frozen_model import FrozenModel

MANIFEST_NAME = "sunpool-backup.json"
# Files that the settings name outside the community's folder are stored in this subfolder, because a restore
# never writes outside the folder that it is given.
OUTSIDE_FOLDER = "outside"


class Manifest(FrozenModel):
    format: Literal[1] = 1
    community: str
    made_at: datetime
    folder: str  # where the community's folder was
    settings_file: str  # the names of these two files in the archive
    ledger_file: str
    outside: dict[str, str]  # where each file in OUTSIDE_FOLDER was, by its name in the archive
    unreadable: list[str]  # the files and folders that were left out, because access was denied
    shared_broker: str | None  # the other community's folder that `broker` links to
