"""Reads the Home Assistant energy dashboard's download, which has a row per sensor and a column per hour."""

from collections.abc import Iterator
from dataclasses import replace

from common.readings.report import Report
from common.readings.text.dates import looks_like_date
from common.readings.unpacking.sheets import Row, Sheet, strip_row

_HEADINGS = ["entity_id", "type", "unit"]
# The row types to read. Other rows hold costs, single devices, batteries, gas, or sums of these three types.
_ROW_TYPES = ("grid_consumption", "grid_return", "solar_production")


def is_energy_dashboard(sheet: Sheet) -> bool:
    first = sheet.head[0][1] if sheet.head else []
    return [cell.lower() for cell in first[:3]] == _HEADINGS and looks_like_date("".join(first[3:4]))


def energy_dashboard_table(sheet: Sheet, report: Report) -> Sheet:
    """Return the sheet reshaped to one row for each sensor and hour."""
    header_row, header = sheet.head[0]

    def rows() -> Iterator[Row]:
        yield ["start", "series", "unit", "value"]
        for number, row in enumerate(map(strip_row, sheet.rows()), 1):
            if number <= header_row or len(row) < len(_HEADINGS):
                continue
            entity, kind, unit, *values = row
            if kind.lower() not in _ROW_TYPES:
                report.note_unused(f"{entity} {kind}".strip())
                continue
            for start, value in zip(header[len(_HEADINGS) :], values, strict=False):
                yield [start, f"{kind}, row {number}", unit, value]

    return replace(sheet, rows=rows)
