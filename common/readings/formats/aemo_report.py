"""Reads AEMO's market reports, in which C records are comments, I records headings and D records data."""

from collections.abc import Iterator
from dataclasses import replace

from common.readings.unpacking.sheets import Row, Sheet, strip_row

_PRICE_HEADINGS = ["SETTLEMENTDATE", "REGIONID", "RRP"]
# The cells in which a heading (I) or data (D) record gives its table's name and version.
_TABLE_ID_CELLS = slice(1, 4)


def is_aemo_report(sheet: Sheet) -> bool:
    return [row[0].upper() for _, row in sheet.head[:3]] in (["C", "I", "D"], ["I", "D", "D"])


def aemo_price_table(sheet: Sheet) -> Sheet:
    """Return the report's first table of regional prices.

    Other rows are blanked, which preserves the row numbers in error messages.
    """

    def rows() -> Iterator[Row]:
        table: Row = []
        names: Row = []
        for raw in sheet.rows():
            row = [cell.upper() for cell in strip_row(raw)]
            if not names and row[:1] == ["I"] and set(row) >= set(_PRICE_HEADINGS):
                table, names = row[_TABLE_ID_CELLS], row
                yield _PRICE_HEADINGS
                continue
            cells = dict(zip(names, row, strict=False))
            # When AEMO intervenes in the market it publishes a second set of rows, which do not set the
            # price.
            is_price_row = (
                row[:1] == ["D"] and row[_TABLE_ID_CELLS] == table and cells.get("INTERVENTION") != "1"
            )
            yield [cells.get(name, "") for name in _PRICE_HEADINGS] if is_price_row else []

    return replace(sheet, rows=rows)
