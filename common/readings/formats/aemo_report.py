"""AEMO's market reports: a C record is a comment, an I record heads a table, and D records fill it."""

from collections.abc import Iterator
from dataclasses import replace

from common.readings.unpacking.sheets import Row, Sheet, trimmed

_WANTED = ["SETTLEMENTDATE", "REGIONID", "RRP"]
# An I or D record names its table and that table's version in these cells.
_TABLE = slice(1, 4)


def is_aemo_report(sheet: Sheet) -> bool:
    return [row[0].upper() for _, row in sheet.head[:3]] in (["C", "I", "D"], ["I", "D", "D"])


def price_table(sheet: Sheet) -> Sheet:
    """The report's first table of regional prices. Other rows are left blank, so row numbers stay true."""

    def rows() -> Iterator[Row]:
        table: Row = []
        names: Row = []
        for raw in sheet.rows():
            row = [cell.upper() for cell in trimmed(raw)]
            if not names and row[:1] == ["I"] and set(row) >= set(_WANTED):
                table, names = row[_TABLE], row
                yield _WANTED
                continue
            cells = dict(zip(names, row, strict=False))
            # When AEMO intervenes it publishes a second run, which does not set the price.
            priced = row[:1] == ["D"] and row[_TABLE] == table and cells.get("INTERVENTION") != "1"
            yield [cells.get(name, "") for name in _WANTED] if priced else []

    return replace(sheet, rows=rows)
