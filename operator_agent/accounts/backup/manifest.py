"""The description of a backup, which is stored in the archive beside the community's files."""

from datetime import datetime
from typing import Literal

from common.frozen_model import FrozenModel

MANIFEST_NAME = "sunpool-backup.json"
# The settings may refer to files outside the community's folder. In the archive, such files are stored in
# this subfolder. They are restored to this subfolder too, because a restore never writes outside its target
# folder.
OUTSIDE_FOLDER = "outside"


class Manifest(FrozenModel):
    format: Literal[1] = 1
    community: str
    made_at: datetime
    # The path of the community's folder when the backup was made.
    folder: str
    # The names that the settings file and the ledger have in the archive.
    settings_file: str
    ledger_file: str
    # The original path of each file in OUTSIDE_FOLDER, keyed by the file's name in the archive.
    outside: dict[str, str]
    unreadable: list[str]  # the files and folders that were left out, because access was denied
    # If this community uses another community's broker, this is the path of that broker's folder.
    shared_broker: str | None
