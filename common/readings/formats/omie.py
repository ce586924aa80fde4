"""Reads OMIE's day-ahead prices for Portugal and Spain, which have no headings."""

from collections.abc import Iterator
from dataclasses import replace

from common.readings.tables.split_dates import join_split_dates
from common.readings.unpacking.sheets import Row, Sheet, strip_row

_TITLE_ROW = ["MARGINALPDBC"]
_END_ROW = ["*"]
_HEADINGS = ["year", "month", "day", "period", "OMIE Portugal (EUR/MWh)", "OMIE Spain (EUR/MWh)"]


def is_omie(sheet: Sheet) -> bool:
    return any(row == _TITLE_ROW for _, row in sheet.head[:1])


def omie_table(sheet: Sheet) -> Sheet:
    """Return the sheet as an ordinary table, with headings and a single date column."""

    def rows() -> Iterator[Row]:
        for row in map(strip_row, sheet.rows()):
            yield _HEADINGS if row == _TITLE_ROW else [] if row == _END_ROW else row

    return join_split_dates(replace(sheet, rows=rows))
