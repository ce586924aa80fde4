"""Writes docs/settings.md from the settings' models: `make docs`."""

import json
import re
from collections.abc import Iterator
from datetime import time
from enum import Enum
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from common.documents import fields_as_written, model_within
from common.readings import PriceOptions, ReadOptions
from common.tariffs.price import LimitedBand
from household_agent.settings import HomeSettings
from operator_agent.settings import OperatorSettings

_INTRODUCTION = """\
# Settings

`make docs` generates this page from the code. Each daemon reads one TOML file, once, at its start.
If the file is edited afterwards, `status` says so until the daemon is restarted.

- A path is relative to that file. Money is in cents, and prices are in cents per kWh.
- An environment variable overrides the file. Join the names with two underscores:
  `SUNPOOL_OPERATOR__BATTERY__CAPACITY_KWH=120`, `SUNPOOL_HOME__BROKER__URL=mqtts://host:8883`.
- An unknown or wrong setting stops the daemon, with its name and the mend.
- A setting with no default may be left out, unless it is marked as required.
"""
_EXPLAINED_IN: dict[type[BaseModel], str] = {
    ReadOptions: "[the options of `sunpool readings`](meter-files.md#options)",
    PriceOptions: "[the options of `sunpool prices`](meter-files.md#prices)",
}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
# Where each table was spelt out, and each setting, by its name and description.
_Seen = dict[type[BaseModel] | tuple[str, str | None], str]


def reference() -> str:
    seen: _Seen = {}
    parts = [_INTRODUCTION]
    for file, model in (("operator.toml", OperatorSettings), ("home.toml", HomeSettings)):
        parts += [f"## {file}\n", *_tables(model, file, "", seen)]
    return "\n".join(parts)


def _tables(model: type[BaseModel], file: str, prefix: str, seen: _Seen) -> Iterator[str]:
    """A table or a setting that occurs in several places is spelt out in the first."""
    fields = fields_as_written(model)
    inner = {name: _table_in(field) for name, field in fields.items()}
    plain = {name: field for name, field in fields.items() if not inner[name]}
    yield from _settings(plain, seen.get(model, file), seen)
    for name, table in inner.items():
        if table is None:
            continue
        field = fields[name]
        path = prefix + name + ".NAME" * (get_origin(field.annotation) is dict)
        heading = f"[[{path}]]" if get_origin(field.annotation) is list else f"[{path}]"
        meaning = f"{field.description}{' Required.' * field.is_required()}"
        yield f"### `{heading}`\n"
        if table in seen:
            yield f"{meaning} It has the settings of {seen[table]} above.\n"
        elif table in _EXPLAINED_IN:
            seen[table] = f"`{heading}`"
            names = ", ".join(f"`{name}`" for name in table.model_fields)
            yield f"{meaning} It takes {_EXPLAINED_IN[table]}: {names}.\n"
        else:
            seen[table] = f"`{heading}`"
            yield f"{meaning}\n"
            yield from _tables(table, file, f"{path}.", seen)


def _settings(fields: dict[str, FieldInfo], place: str, seen: _Seen) -> Iterator[str]:
    """One with no description is the latest of its name. A lone repeat is spelt out again."""
    earlier: dict[str | None, list[str]] = {}
    for name, field in fields.items():
        earlier.setdefault(seen.get((name, field.description)), []).append(name)
    repeats = {where: names for where, names in earlier.items() if where and len(names) > 1}
    own = {name: field for name, field in fields.items() if not any(name in n for n in repeats.values())}
    for name, field in own.items():
        seen[name, field.description] = seen[name, None] = place
    if own:
        rows = [_row(name, field) for name, field in own.items()]
        yield "\n".join(["| Setting | Default | Allowed | Meaning |", "|---|---|---|---|", *rows, ""])
    for where, names in repeats.items():
        yield f"Also {', '.join(f'`{name}`' for name in names)}, as for {where}.\n"


def _is_price(field: FieldInfo) -> bool:
    return model_within(field.annotation) is LimitedBand


def _table_in(field: FieldInfo) -> type[BaseModel] | None:
    return None if _is_price(field) else model_within(field.annotation)


def _types_in(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _types_in(argument)


def _row(name: str, field: FieldInfo) -> str:
    default = "required" if field.is_required() else _as_toml(field.get_default(call_default_factory=True))
    cells = f"`{name}`", default, _allowed(field), field.description or ""
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _allowed(field: FieldInfo) -> str:
    if _is_price(field):
        return "a [price](tariffs.md#prices)"
    words: list[str] = []
    limits = list(field.metadata)
    for each in _types_in(field.annotation):
        if get_origin(each) is Literal:
            words += map(_as_toml, get_args(each))
        elif isinstance(each, FieldInfo):
            limits += each.metadata
    for key, sign in _BOUNDS.items():
        words += [f"{sign} {getattr(each, key):,}" for each in limits if getattr(each, key, None) is not None]
    return re.sub(r"≥ (\S+), ≤ ", r"\1 to ", ", ".join(words))


def _as_toml(value: object) -> str:
    match value:
        case None:
            return ""
        case Enum():
            value = value.value
        case time():
            value = f"{value:%H:%M}"
        case Path():
            value = value.as_posix()
    return f"`{json.dumps(value)}`"


if __name__ == "__main__":
    Path("docs/settings.md").write_text(reference(), encoding="utf-8")
