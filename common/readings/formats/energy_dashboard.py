"""The download from Home Assistant's energy dashboard: a row for each sensor, and a column for each hour."""

from collections.abc import Iterator
from dataclasses import replace

from common.readings.report import Report
from common.readings.text.dates import looks_like_date
from common.readings.unpacking.sheets import Row, Sheet, trimmed

_HEADINGS = ["entity_id", "type", "unit"]
# The other types are costs, single devices, batteries, gas, and sums of these three.
_TYPES = ("grid_consumption", "grid_return", "solar_production")


def is_energy_dashboard(sheet: Sheet) -> bool:
    first = sheet.head[0][1] if sheet.head else []
    return [cell.lower() for cell in first[:3]] == _HEADINGS and looks_like_date("".join(first[3:4]))


def as_long_table(sheet: Sheet, report: Report) -> Sheet:
    header_row, header = sheet.head[0]

    def rows() -> Iterator[Row]:
        yield ["start", "series", "unit", "value"]
        for number, row in enumerate(map(trimmed, sheet.rows()), 1):
            if number <= header_row or len(row) < len(_HEADINGS):
                continue
            entity, kind, unit, *values = row
            if kind.lower() not in _TYPES:
                report.leave_out(f"{entity} {kind}".strip())
                continue
            for start, value in zip(header[len(_HEADINGS) :], values, strict=False):
                yield [start, f"{kind}, row {number}", unit, value]

    return replace(sheet, rows=rows)
