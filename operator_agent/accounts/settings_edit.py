"""Editing operator.toml in place, keeping its comments and layout."""

import hashlib
import json
import tomllib
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import tomlkit

from common.documents import read_document, validate_document
from common.settings import MAX_SETTINGS_BYTES
from common.storage.private_files import explain_file_errors, lock_folder, write_file
from common.text.pasted import plain_syntax
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.editor import EditConflictError, Editor
from operator_agent.ledger import Ledger
from operator_agent.ledger.change_log import changed_fields
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import read_members, require_known_plans

# A TOML table of the settings file.
Table = MutableMapping[str, Any]


@dataclass(frozen=True)
class SettingsFile:
    """A snapshot of the text of operator.toml, which may have edits that the daemon has not loaded yet."""

    path: Path
    text: str

    @classmethod
    def read(cls, settings: OperatorSettings) -> "SettingsFile":
        assert settings.origin, "only settings that were loaded from a file can be edited"
        path = settings.origin[0]
        return cls(path, plain_syntax(read_document(path, MAX_SETTINGS_BYTES)))

    @property
    def version(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()[:16]

    def parse(self) -> OperatorSettings:
        try:
            tables = tomllib.loads(self.text)
        except tomllib.TOMLDecodeError as error:
            raise EditConflictError(
                f"{self.path.name} has a mistake, which must be mended: {error}"
            ) from None
        return validate_document(OperatorSettings, tables, "The settings", context=self.path.parent)


def folder_of(settings: OperatorSettings) -> CommunityFolder:
    """Return the community's folder, which holds the file that the settings were loaded from."""
    assert settings.origin, "only settings that were loaded from a file have a folder"
    return CommunityFolder(settings.origin[0].parent)


@contextmanager
def edit_settings(settings: OperatorSettings, editor: Editor, subject: str, version: str) -> Iterator[Table]:
    """Yield the file's tables to be changed. Then validate the result, write it and log the differences.

    `version` is the `SettingsFile.version` of the file as the user saw it before editing. Nothing is written
    if the file has changed since then, or if the edited settings are invalid.
    """
    with explain_file_errors(), lock_folder(folder_of(settings).broker_owner.path):
        old = SettingsFile.read(settings)
        _require_unchanged_file(old, version)
        document = tomlkit.parse(old.text)
        yield document
        new = SettingsFile(old.path, tomlkit.dumps(document))
        edited = new.parse()
        require_known_plans(read_members(edited.members_file).homes, edited.plans)
        if changes := changed_fields(*(_flatten_settings(tomllib.loads(each.text)) for each in (old, new))):
            with Ledger(settings) as ledger, ledger.database.transaction():
                ledger.log.add(editor.clock.now(), editor.author, subject, changes)
                # Check the version again, because somebody may have saved the file in a text editor, which
                # does not take the folder's lock.
                _require_unchanged_file(SettingsFile.read(settings), version)
                write_file(old.path.resolve(), new.text, old.path.stat().st_mode & 0o777)


def _require_unchanged_file(file: SettingsFile, version: str) -> None:
    if file.version != version:
        raise EditConflictError(
            "Somebody else has changed the settings in the meantime, so nothing was saved. "
            "Open the page again to see their change, and then repeat yours."
        )


def _flatten_settings(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten nested settings into a mapping from dotted names, such as "battery.capacity_kwh", to values.

    A value that takes effect on a given day has " from <day>" appended to its name.
    """
    flat: dict[str, Any] = {}
    for name, value in table.items():
        if isinstance(value, dict):
            flat |= _flatten_settings(value, f"{prefix}{name}.")
        elif name == "changes":
            for change in value:
                day = _first_day_of_change(change)
                named = (key for key in change if key not in ("from", "first_day"))
                flat |= _flatten_settings({f"{key} from {day}": change[key] for key in named}, prefix)
        else:
            flat[prefix + name] = json.loads(json.dumps(value, default=str))
    return flat


def set_values(document: Table, path: Sequence[str], values: Mapping[str, object]) -> None:
    """Set values in the table at `path`, which is made if it is missing. None removes a setting."""
    table = _get_or_create_table(document, path)
    for name, value in values.items():
        if value is None:
            table.pop(name, None)
        else:
            table[name] = int(value) if isinstance(value, float) and value.is_integer() else value


def set_values_from(document: Table, path: Sequence[str], day: date, values: Mapping[str, object]) -> None:
    """Make the values take effect on `day`, by writing them to the table's list of dated `changes`.

    If `day` is `date.min`, set the table's initial values instead.
    """
    if day == date.min:
        set_values(document, path, values)
        return
    table = _get_or_create_table(document, path)
    if change := next(
        (each for each in table.get("changes", []) if _first_day_of_change(each) == str(day)), None
    ):
        set_values(change, (), values)
        return
    if "changes" not in table:
        table["changes"] = tomlkit.array().multiline(True)
    is_inline = isinstance(table["changes"], tomlkit.items.Array)
    added = tomlkit.inline_table() if is_inline else tomlkit.table()
    set_values(added, (), {"from": day, **values})
    table["changes"].append(added)


def remove_change(document: Table, path: Sequence[str], day: date) -> None:
    """Remove the entry that takes effect on `day` from the table's `changes` list, if there is one."""
    changes = _get_or_create_table(document, path).get("changes", [])
    for index in reversed(range(len(changes))):
        if _first_day_of_change(changes[index]) == str(day):
            del changes[index]


def _first_day_of_change(change: Mapping[str, Any]) -> str:
    return str(change.get("from") or change.get("first_day"))


def _get_or_create_table(document: Table, path: Sequence[str]) -> Table:
    table = document
    for name in path:
        if name not in table:
            table[name] = {}
        table = table[name]
    return table
