"""Generates docs/settings.md from the pydantic settings models. `make docs` runs this module."""

import json
import re
from collections.abc import Iterator
from datetime import time
from enum import Enum
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from common.documents import fields_by_alias, find_nested_model
from common.readings import PriceOptions, ReadOptions
from common.tariffs.price import LimitedBand
from household_agent.settings import HomeSettings
from operator_agent.settings import OperatorSettings

_INTRODUCTION = """\
# Settings

`make docs` generates this page from the code. Each daemon reads one TOML file.

The operator's daemon and its pages take up edits of `[plans]`, `[sharing]`, `[invoice]`, `[tariff]`,
`[market]` and `[readings]` within seconds. A day that is already traded or billed keeps its prices.
These need a restart: `market.gate_closure`, `tariff.file`, `tariff.topic`, `[tariff.read]`, every other
table and top-level setting, and all of a gateway's settings. Until the restart, `status` names the edited
table, and its old values stay in force. `status` also names the fault in an edit that is refused.

- A path is relative to that file. Money is in cents, and prices are in cents per kWh.
- An environment variable overrides the file. Join the names with two underscores:
  `SUNPOOL_OPERATOR__BATTERY__CAPACITY_KWH=120`, `SUNPOOL_HOME__BROKER__URL=mqtts://host:8883`.
- An unknown or wrong setting stops the daemon from starting. The message says how to correct it.
- A setting with no default may be left out, unless it is marked as required.
"""
# These settings tables are explained on another page, so the reference links to that page instead.
_DOC_LINK_BY_MODEL: dict[type[BaseModel], str] = {
    ReadOptions: "[the options of `sunpool readings`](meter-files.md#options)",
    PriceOptions: "[the options of `sunpool prices`](meter-files.md#prices)",
}
_SYMBOL_BY_BOUND = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
# Records what has already been documented, and under which heading. A key is either the model class of a TOML
# table, or the (name, description) of a single setting. The value is the heading.
_DocumentedAt = dict[type[BaseModel] | tuple[str, str | None], str]


def reference() -> str:
    """Return the Markdown text of docs/settings.md."""
    documented_at: _DocumentedAt = {}
    parts = [_INTRODUCTION]
    for file, model in (("operator.toml", OperatorSettings), ("home.toml", HomeSettings)):
        parts += [f"## {file}\n", *_format_tables(model, file, "", documented_at)]
    return "\n".join(parts)


def _format_tables(
    model: type[BaseModel], file: str, prefix: str, documented_at: _DocumentedAt
) -> Iterator[str]:
    """Yield the Markdown that documents a settings model and the TOML tables nested in it.

    If a table was already documented under an earlier heading, refer to that heading instead of repeating it.
    """
    fields = fields_by_alias(model)
    inner = {name: _nested_table_model(field) for name, field in fields.items()}
    plain = {name: field for name, field in fields.items() if not inner[name]}
    yield from _format_settings(plain, documented_at.get(model, file), documented_at)
    for name, table in inner.items():
        if table is None:
            continue
        field = fields[name]
        path = prefix + name + ".NAME" * (get_origin(field.annotation) is dict)
        heading = f"[[{path}]]" if get_origin(field.annotation) is list else f"[{path}]"
        meaning = f"{field.description}{' Required.' * field.is_required()}"
        yield f"### `{heading}`\n"
        if table in documented_at:
            yield f"{meaning} It has the settings of {documented_at[table]} above.\n"
        elif table in _DOC_LINK_BY_MODEL:
            documented_at[table] = f"`{heading}`"
            names = ", ".join(f"`{name}`" for name in table.model_fields)
            yield f"{meaning} It takes {_DOC_LINK_BY_MODEL[table]}: {names}.\n"
        else:
            documented_at[table] = f"`{heading}`"
            yield f"{meaning}\n"
            yield from _format_tables(table, file, f"{path}.", documented_at)


def _format_settings(
    fields: dict[str, FieldInfo], heading: str, documented_at: _DocumentedAt
) -> Iterator[str]:
    """Yield a Markdown table that documents the settings in `fields`.

    If two or more of the settings were already documented under the same earlier heading, they are left out
    of the table, and a sentence refers to that heading instead. A setting counts as already documented if an
    earlier setting has the same name and description. If it has no description, the same name is enough.
    """
    earlier: dict[str | None, list[str]] = {}
    for name, field in fields.items():
        earlier.setdefault(documented_at.get((name, field.description)), []).append(name)
    repeats = {where: names for where, names in earlier.items() if where and len(names) > 1}
    own = {name: field for name, field in fields.items() if not any(name in n for n in repeats.values())}
    for name, field in own.items():
        documented_at[name, field.description] = documented_at[name, None] = heading
    if own:
        rows = [_format_setting_row(name, field) for name, field in own.items()]
        yield "\n".join(["| Setting | Default | Allowed | Meaning |", "|---|---|---|---|", *rows, ""])
    for where, names in repeats.items():
        yield f"Also {', '.join(f'`{name}`' for name in names)}, as for {where}.\n"


def _is_price_field(field: FieldInfo) -> bool:
    return find_nested_model(field.annotation) is LimitedBand


def _nested_table_model(field: FieldInfo) -> type[BaseModel] | None:
    return None if _is_price_field(field) else find_nested_model(field.annotation)


def _types_in(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _types_in(argument)


def _format_setting_row(name: str, field: FieldInfo) -> str:
    default = "required" if field.is_required() else _as_toml(field.get_default(call_default_factory=True))
    cells = f"`{name}`", default, _format_allowed_values(field), field.description or ""
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _format_allowed_values(field: FieldInfo) -> str:
    """Return the field's choices or numeric bounds, as text."""
    if _is_price_field(field):
        return "a [price](tariffs.md#prices)"
    words: list[str] = []
    limits = list(field.metadata)
    for each in _types_in(field.annotation):
        if get_origin(each) is Literal:
            words += map(_as_toml, get_args(each))
        elif isinstance(each, FieldInfo):
            limits += each.metadata
    for key, sign in _SYMBOL_BY_BOUND.items():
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
