"""Converts the records in a JSON document to rows of text cells."""

import json
from collections.abc import Iterator
from itertools import chain
from typing import Any

from common.errors import InputError
from common.readings.report import NoReadingsError
from common.readings.text import words
from common.readings.unpacking.sheets import Sheet, cell_text
from common.readings.unpacking.sources import Source

# These limits bound memory and time, since JSON is parsed whole. They were chosen by judgement.
MAX_JSON_BYTES = 20_000_000
MAX_JSON_DEPTH = 8
MAX_JSON_FIELDS = 200

# Names of JSON fields, such as 'unit', that are copied from an object into every record nested inside it.
_INHERITED_FIELDS = words.Vocabulary("(?:time_)?units? uom currency type direction")

Fields = dict[str, str]


def json_sheet(source: Source, encoding: str) -> Sheet:
    """Return a table of the JSON's longest list of records, plus any other lists with the same fields."""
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
    """Yield every list of records at or below `node`, with each record flattened to text fields."""
    if depth > MAX_JSON_DEPTH:
        return
    if isinstance(node, list):
        items = (_as_record(item) if isinstance(item, list) else item for item in node)
        if records := [inherited | _flatten(item, "", 0) for item in items if isinstance(item, dict)]:
            yield records
    elif isinstance(node, dict):
        own = {
            key: text
            for key, text in node.items()
            if isinstance(text, str) and _INHERITED_FIELDS.matches_whole(key)
        }
        inherited, node = (
            dict(list((inherited | own).items())[-10:]),
            [*node.values(), _columns_to_records(node)],
        )
    for child in node if isinstance(node, list) else ():
        yield from _record_lists(child, inherited, depth + 1)


def _is_scalar_list(node: object) -> bool:
    return isinstance(node, list) and len(node) > 1 and not any(isinstance(n, dict | list) for n in node)


def _as_record(row: list[object]) -> dict[str, object] | None:
    """Convert a pair such as [time, value] to a record with numbered columns. Return None for other lists."""
    if len(row) != 2 or not _is_scalar_list(row):
        return None
    return {f"column {number}": cell for number, cell in enumerate(row, 1)}


def _columns_to_records(node: dict[str, Any]) -> list[dict[str, object]]:
    """Convert an object of equally long lists, such as times and prices, to one record for each position."""
    columns = {key: cells for key, cells in node.items() if _is_scalar_list(cells)}
    if len(columns) < 2 or len(set(map(len, columns.values()))) > 1:
        return []
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _flatten(record: dict[str, object], prefix: str, depth: int) -> Fields:
    """Flatten a nested record to text fields with dotted names, omitting lists."""
    fields: Fields = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth < MAX_JSON_DEPTH:
            fields |= _flatten(value, f"{prefix}{key}.", depth + 1)
        elif not isinstance(value, dict | list):
            fields[prefix + key] = cell_text(value)
    return fields
