"""Settings: a TOML file, overridden by the environment.

pydantic-settings is not used: it adds 4 MB to a gateway, and silently ignores a misspelt variable.
"""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from copy import deepcopy
from datetime import date, time
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PrivateAttr,
    ValidationInfo,
    model_validator,
)

from common.days import zone_named
from common.documents import fields_by_alias, read_document, validate_document
from common.errors import InputError
from common.text.pasted import plain_syntax

MAX_SETTINGS_BYTES = 1_000_000


class Section(BaseModel):
    """A table of settings. Each field's `description` is its entry in the settings reference."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _reject_misplaced_booleans(cls, data: object) -> object:
        """Reject a boolean for a setting that is not boolean, because pydantic would read `true` as 1."""
        for name, value in data.items() if isinstance(data, dict) else ():
            field = cls.model_fields.get(name) or fields_by_alias(cls).get(name)
            if (
                isinstance(value, bool)
                and field
                and bool not in (field.annotation, *get_args(field.annotation))
            ):
                raise ValueError(f"{name} is {str(value).lower()}, but it is not a switch. Give it a value.")
        return data


def _resolve_relative_to_settings_file(path: Path, info: ValidationInfo) -> Path:
    folder = info.context if isinstance(info.context, Path) else Path()
    return folder / os.path.expanduser(path)  # noqa: PTH111 - Path.expanduser raises on an unknown user


def _parse_zone_name(name: str) -> str:
    try:
        return zone_named(name).key
    except InputError as error:
        raise ValueError(str(error)) from None


def _parse_time_of_day(value: object) -> object:
    if isinstance(value, int | float):
        raise ValueError(f'{value} is not a time of day. Write it as "12:00".')
    if not isinstance(value, str):
        return value
    if twelve_hour := re.fullmatch(r"(0?[1-9]|1[0-2])(?::([0-5]\d))? ?([ap])\.?m\.?", value.strip().lower()):
        hour, minute, half = twelve_hour.groups()
        return time(int(hour) % 12 + 12 * (half == "p"), int(minute or 0))
    if not re.match(r"([01]?\d|2[0-3]):[0-5]\d", value):
        raise ValueError(f'{value!r:.40} is not a time of day. Write it as "12:00", and midnight as "00:00".')
    return "0" + value if value[1] == ":" else value


def _check_date_format(value: object) -> object:
    """Accept only a date or YYYY-MM-DD, because pydantic would read 20260701 as seconds since 1970."""
    if isinstance(value, date) or (isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value)):
        return value
    raise ValueError(f"{value!r:.40} is not a day. Write it as 2026-01-31.")


def _reject_utc_offset(value: time) -> time:
    if value.tzinfo:
        raise ValueError("times are on the community's own clock. Remove the offset.")
    return value


Day = Annotated[date, BeforeValidator(_check_date_format)]
WallTime = Annotated[time, BeforeValidator(_parse_time_of_day), AfterValidator(_reject_utc_offset)]
SettingsPath = Annotated[Path, AfterValidator(_resolve_relative_to_settings_file)]
ZoneName = Annotated[str, AfterValidator(_parse_zone_name)]


class SettingsFile(Section):
    """Base class for a whole settings file. It keeps the loaded content, to detect later edits."""

    FILE_NAME: ClassVar[str]

    _origin: tuple[Path, dict[str, Any]] | None = PrivateAttr(None)

    @property
    def origin(self) -> tuple[Path, dict[str, Any]] | None:
        """The file that the settings were loaded from, and its tables as they were written."""
        return self._origin

    def pending_edit_warning(self) -> str | None:
        """Return a warning if the file's settings have changed since loading. Ignore comments and layout."""
        if self._origin is None:
            return None
        path, loaded = self._origin
        try:
            tables = _read_tables(path)
        except InputError as error:
            return f"The daemon runs on the settings that it started with, and could not start again. {error}"
        edited = sorted(
            name for name in tables.keys() | loaded.keys() if tables.get(name) != loaded.get(name)
        )
        if not edited:
            return None
        names = ", ".join(edited)
        return f"{path.name} has been edited ({names}). Restart the daemon: it runs on the old settings."


Settings = TypeVar("Settings", bound=SettingsFile)


def load_settings(
    model: type[Settings], path: Path, prefix: str, environment: Mapping[str, str] = os.environ
) -> Settings:
    """Load settings from a file, or from the model's `FILE_NAME` if `path` is a folder.

    An environment variable such as `<prefix>__BATTERY__CAPACITY_KWH` overrides one setting.
    """
    if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises where a folder may not be entered
        path /= model.FILE_NAME
    as_written = _read_tables(path)
    data = deepcopy(as_written)
    overrides = sorted(name for name in environment if name.startswith(f"{prefix}__"))
    for name in overrides:
        _apply_override(data, name, environment[name])
    source = f"{path} (with {', '.join(overrides)})" if overrides else path
    settings = validate_document(model, data, source, context=path.absolute().parent)
    settings._origin = path.absolute(), as_written
    return settings


def _read_tables(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(plain_syntax(read_document(path, MAX_SETTINGS_BYTES)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Mend that line.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} holds a value that is too long or too deeply nested. Remove it.") from None


def _apply_override(data: dict[str, Any], variable: str, text: str) -> None:
    *tables, key = variable.lower().split("__")[1:]
    for table in tables:
        data = data.setdefault(table, {})
        if not isinstance(data, dict):
            raise InputError(f"{variable}: {table} is a single setting, not a table. Rename the variable.")
    try:
        data[key] = json.loads(text) if text.startswith(("[", "{")) else text
    except (ValueError, RecursionError):
        raise InputError(f'{variable} is not valid JSON. Write a list as ["a", "b"].') from None
