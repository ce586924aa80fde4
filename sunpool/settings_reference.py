"""Writes docs/settings.md from the settings' models: `make docs`."""

import json
from collections.abc import Iterator
from datetime import time
from enum import Enum
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from common.documents import fields_as_written, model_within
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
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def reference() -> str:
    seen: dict[type[BaseModel], str] = {}
    parts = [_INTRODUCTION]
    for file, model in (("operator.toml", OperatorSettings), ("home.toml", HomeSettings)):
        parts += [f"## {file}\n", *_tables(model, file, "", seen)]
    return "\n".join(parts)


def _tables(
    model: type[BaseModel], file: str, prefix: str, seen: dict[type[BaseModel], str]
) -> Iterator[str]:
    """A table that occurs in several places is spelt out in the first."""
    fields = fields_as_written(model)
    inner = {name: _table_in(field) for name, field in fields.items()}
    rows = [_row(name, field) for name, field in fields.items() if not inner[name]]
    if rows:
        yield "\n".join(["| Setting | Default | Allowed | Meaning |", "|---|---|---|---|", *rows, ""])
    for name, table in inner.items():
        if table is None:
            continue
        field = fields[name]
        path = prefix + name + ".NAME" * (get_origin(field.annotation) is dict)
        heading = f"[[{path}]]" if get_origin(field.annotation) is list else f"[{path}]"
        meaning = f"{field.description}{' Required.' * field.is_required()}"
        yield f"### `{heading}`\n"
        if table in seen:
            yield f"{meaning} Its settings are those of {seen[table]}.\n"
        else:
            seen[table] = f"`{heading}` in {file}"
            yield f"{meaning}\n"
            yield from _tables(table, file, f"{path}.", seen)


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
    cells = f"`{name}`", default, _allowed(field), field.description or "As above."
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
    return ", ".join(words)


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
