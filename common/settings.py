"""Settings: a TOML file, overridden by the environment.

pydantic-settings is not used: it adds 4 MB to a gateway, and passes over a misspelt variable in silence.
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
from common.documents import fields_as_written, read_document, validated
from common.errors import InputError

MAX_SETTINGS_BYTES = 1_000_000


class Section(BaseModel):
    """A table of settings. Each field's `description` is its entry in the settings reference."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _no_flag_for_a_number(cls, data: object) -> object:
        """pydantic would read `true` as 1."""
        for name, value in data.items() if isinstance(data, dict) else ():
            field = cls.model_fields.get(name) or fields_as_written(cls).get(name)
            if (
                isinstance(value, bool)
                and field
                and bool not in (field.annotation, *get_args(field.annotation))
            ):
                raise ValueError(f"{name} is {str(value).lower()}, but it is not a switch. Give it a value.")
        return data


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder = info.context if isinstance(info.context, Path) else Path()
    return folder / os.path.expanduser(path)  # noqa: PTH111 - Path.expanduser raises on an unknown user


def _known_zone(name: str) -> str:
    try:
        return zone_named(name).key
    except InputError as error:
        raise ValueError(str(error)) from None


def _written_as_a_time(value: object) -> object:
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


def _written_as_a_day(value: object) -> object:
    """pydantic would read 20260701 as seconds since 1970."""
    if isinstance(value, date) or (isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value)):
        return value
    raise ValueError(f"{value!r:.40} is not a day. Write it as 2026-01-31.")


def _on_the_wall_clock(value: time) -> time:
    if value.tzinfo:
        raise ValueError("times are on the community's own clock. Remove the offset.")
    return value


Day = Annotated[date, BeforeValidator(_written_as_a_day)]
WallTime = Annotated[time, BeforeValidator(_written_as_a_time), AfterValidator(_on_the_wall_clock)]
SettingsPath = Annotated[Path, AfterValidator(_beside_the_file)]
ZoneName = Annotated[str, AfterValidator(_known_zone)]


class SettingsFile(Section):
    """A whole file's settings. They remember the file, so that a daemon can tell when it has been edited."""

    FILE_NAME: ClassVar[str]

    _origin: tuple[Path, dict[str, Any]] | None = PrivateAttr(None)

    def unheeded_edit(self) -> str | None:
        """A sentence, if the file says something else by now. Comments and layout do not count."""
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
    """Reads a file, or the usual one in a folder. `<prefix>__BATTERY__CAPACITY_KWH` overrides one setting."""
    if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises where a folder may not be entered
        path /= model.FILE_NAME
    as_written = _read_tables(path)
    data = deepcopy(as_written)
    overrides = sorted(name for name in environment if name.startswith(f"{prefix}__"))
    for name in overrides:
        _override(data, name, environment[name])
    source = f"{path} (with {', '.join(overrides)})" if overrides else path
    settings = validated(model, data, source, context=path.absolute().parent)
    settings._origin = path.absolute(), as_written
    return settings


def _read_tables(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_document(path, MAX_SETTINGS_BYTES))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Mend that line.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} holds a value that is too long or too deeply nested. Remove it.") from None


def _override(data: dict[str, Any], variable: str, text: str) -> None:
    *tables, key = variable.lower().split("__")[1:]
    for table in tables:
        data = data.setdefault(table, {})
        if not isinstance(data, dict):
            raise InputError(f"{variable}: {table} is a single setting, not a table. Rename the variable.")
    try:
        data[key] = json.loads(text) if text.startswith(("[", "{")) else text
    except (ValueError, RecursionError):
        raise InputError(f'{variable} is not valid JSON. Write a list as ["a", "b"].') from None
