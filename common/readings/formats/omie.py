"""OMIE's day-ahead prices for Portugal and Spain, which come without headings."""

from collections.abc import Iterator
from dataclasses import replace

from common.readings.tables.split_dates import with_whole_dates
from common.readings.unpacking.sheets import Row, Sheet, trimmed

_TITLE = ["MARGINALPDBC"]
_END = ["*"]
_HEADINGS = ["year", "month", "day", "period", "OMIE Portugal (EUR/MWh)", "OMIE Spain (EUR/MWh)"]


def is_omie(sheet: Sheet) -> bool:
    return any(row == _TITLE for _, row in sheet.head[:1])


def omie_table(sheet: Sheet) -> Sheet:
    def rows() -> Iterator[Row]:
        for row in map(trimmed, sheet.rows()):
            yield _HEADINGS if row == _TITLE else [] if row == _END else row

    return with_whole_dates(replace(sheet, rows=rows))
