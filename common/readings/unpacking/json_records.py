"""Rows of text cells from the records in a JSON document."""

import json
from collections.abc import Iterator
from itertools import chain
from typing import Any

from common.errors import InputError
from common.readings.report import NoReadingsError
from common.readings.text import words
from common.readings.unpacking.sheets import Sheet, cell_text
from common.readings.unpacking.sources import Source

MAX_JSON_BYTES = 20_000_000
MAX_JSON_DEPTH = 8
MAX_JSON_FIELDS = 200

# What a list's parents may say of all its records.
_INHERITED = words.Words("(?:time_)?units? uom currency type direction")

Fields = dict[str, str]


def json_sheet(source: Source, encoding: str) -> Sheet:
    """The most common kind of record in a document, wherever its lists are, as a table."""
    source.check_size(MAX_JSON_BYTES)
    try:
        document = json.loads(source.head(MAX_JSON_BYTES).decode(encoding, "replace"))
    except (ValueError, RecursionError) as error:
        cause = error if isinstance(error, json.JSONDecodeError) else "it is too deep, or a number too long"
        raise InputError(f"{source.name} is not valid JSON: {cause}. Fetch it again.") from None
    lists = [(dict.fromkeys(chain(*found)), found) for found in _record_lists(document, {}, 0)]
    if not lists:
        raise NoReadingsError(f"{source.name} holds no list of records with times and values.")
    fields, _ = max(lists, key=lambda pair: len(pair[1]))
    names = list(fields)[:MAX_JSON_FIELDS]
    records = (record for others, found in lists if others.keys() == fields.keys() for record in found)
    rows = [names, *([record.get(name, "") for name in names] for record in records)]
    return Sheet(source.name, source.part, rows.__iter__, begins_with_headings=True)


def _record_lists(node: object, inherited: Fields, depth: int) -> Iterator[list[Fields]]:
    if depth > MAX_JSON_DEPTH:
        return
    if isinstance(node, list):
        items = (_as_record(item) if isinstance(item, list) else item for item in node)
        if records := [inherited | _fields(item, "", 0) for item in items if isinstance(item, dict)]:
            yield records
    elif isinstance(node, dict):
        own = {key: text for key, text in node.items() if isinstance(text, str) and _INHERITED.make_up(key)}
        inherited, node = dict(list((inherited | own).items())[-10:]), [*node.values(), _transposed(node)]
    for child in node if isinstance(node, list) else ():
        yield from _record_lists(child, inherited, depth + 1)


def _holds_cells(node: object) -> bool:
    return isinstance(node, list) and len(node) > 1 and not any(isinstance(n, dict | list) for n in node)


def _as_record(row: list[object]) -> dict[str, object] | None:
    """A pair such as [time, value] is a row without headings."""
    if len(row) != 2 or not _holds_cells(row):
        return None
    return {f"column {number}": cell for number, cell in enumerate(row, 1)}


def _transposed(node: dict[str, Any]) -> list[dict[str, object]]:
    """Lists of one length, such as one of times and one of prices, are the columns of a table."""
    columns = {key: cells for key, cells in node.items() if _holds_cells(cells)}
    if len(columns) < 2 or len(set(map(len, columns.values()))) > 1:
        return []
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _fields(record: dict[str, object], prefix: str, depth: int) -> Fields:
    fields: Fields = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth < MAX_JSON_DEPTH:
            fields |= _fields(value, f"{prefix}{key}.", depth + 1)
        elif not isinstance(value, dict | list):
            fields[prefix + key] = cell_text(value)
    return fields
