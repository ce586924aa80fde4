"""Reads the plain table in which any sharing scheme can state its allocation.

Each row is one interval of one meter. The headings are `meter`, `start`, any of `import_kwh`, `export_kwh`,
`taken_kwh` and `given_kwh`, and optionally `quality`.
"""

import math
from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

from common.errors import InputError
from common.readings.channel import float_array
from common.readings.distributors.delivery import Delivery, Register
from common.readings.distributors.timed_rows import KwhParser, RowTimes, data_rows, parse_start, row_error
from common.readings.options import DateOrder, ReadOptions
from common.readings.report import Report, quoted
from common.readings.results import Quality
from common.readings.tables.cells import ask_date_order, needs_date_order
from common.readings.tables.rows import clean_identifier
from common.readings.text.dates import ParsedTime, possible_orders
from common.readings.text.words import normalise_unspaced
from common.readings.unpacking.sheets import Row, Sheet

_REGISTER_BY_HEADING = {
    "importkwh": Register.IMPORT,
    "exportkwh": Register.EXPORT,
    "takenkwh": Register.TAKEN,
    "givenkwh": Register.GIVEN,
}
_QUALITY_BY_WORD = {"": Quality.MEASURED} | {quality.name.lower(): quality for quality in Quality}


@dataclass
class _MeterRows:
    """The times, kWh values and quality codes collected from one meter's rows of the table."""

    times: list[ParsedTime] = field(default_factory=list)
    values: "array[float]" = field(default_factory=float_array)
    quality: bytearray = field(default_factory=bytearray)


def is_plain_table(sheet: Sheet) -> bool:
    return _find_headings(sheet) is not None


def read_plain_table(sheet: Sheet, options: ReadOptions, report: Report) -> list[Delivery]:
    heading_number, headings = _find_headings(sheet) or (0, [])
    names = list(map(normalise_unspaced, headings))
    for heading, name in zip(headings, names, strict=True):
        if name not in ("meter", "start", "quality", *_REGISTER_BY_HEADING) or names.count(name) > 1:
            raise InputError(
                f"{sheet.name}: the column {quoted(heading)} is unknown or repeated. Keep only meter, start, "
                "import_kwh, export_kwh, taken_kwh, given_kwh and quality."
            )
    registers = {
        i: _REGISTER_BY_HEADING[name] for i, name in enumerate(names) if name in _REGISTER_BY_HEADING
    }
    meter_index, start_index = names.index("meter"), names.index("start")
    order = options.date_order or _find_date_order(sheet, heading_number, headings, start_index)
    meters: dict[str, _MeterRows] = defaultdict(_MeterRows)
    parser = KwhParser(sheet)
    for number, row in data_rows(sheet, heading_number, headings):
        if not (meter := clean_identifier(row[meter_index])):
            raise row_error(sheet, number, "it names no meter. Fill the meter in, or delete the row.")
        rows = meters[meter]
        rows.times.append(parse_start(sheet, number, row[start_index], order))
        rows.values.fromlist(parser.parse(number, [row[index] for index in registers]))
        if "quality" in names:
            if (word := row[names.index("quality")].strip().lower()) not in _QUALITY_BY_WORD:
                cause = f"the quality {quoted(word)} is unknown. Write measured, substituted or provisional."
                raise row_error(sheet, number, cause)
            rows.quality.append(_QUALITY_BY_WORD[word])
    deliveries = []
    for meter, rows in meters.items():
        times = RowTimes(rows.times, report.zone, report)
        seconds = round((options.interval_minutes or 0) * 60) or _infer_interval_seconds(
            sheet, meter, times.starts
        )
        quality = times.arrange_quality(rows.quality)
        for position, register in enumerate(registers.values()):
            kwh = times.arrange_kwh(rows.values[position :: len(registers)])
            deliveries.append(Delivery(sheet.name, meter, register, seconds, times.starts, kwh, quality))
    report.describe("This is a plain table of each meter's energy and allocation.")
    return deliveries


def _find_headings(sheet: Sheet) -> tuple[int, Row] | None:
    """Return the header row's number and cells, or None if the sheet is not a plain table."""
    for number, row in sheet.head[:10]:
        names = set(map(normalise_unspaced, row[:20]))
        if (
            names >= {"meter", "start"}
            and names & {"takenkwh", "givenkwh"}
            and names & {"importkwh", "exportkwh"}
        ):
            return number, row
    return None


def _find_date_order(sheet: Sheet, heading_number: int, headings: Row, index: int) -> DateOrder | None:
    """Infer the order of day, month and year in a column of dates, and raise an error if it is unclear.

    Return None if the dates' format is unambiguous, as ISO 8601 is.
    """
    cells = (row[index].strip() for _, row in data_rows(sheet, heading_number, headings))
    if not needs_date_order(first := next(cells, "")):
        return None
    orders = possible_orders(dict.fromkeys([first, *cells]), True)
    if len(orders) != 1:
        raise ask_date_order(sheet.name, first)
    return orders[0]


def _infer_interval_seconds(sheet: Sheet, meter: str, starts: list[int]) -> int:
    """Return the greatest common divisor of the gaps between the meter's start times, in seconds."""
    if step := math.gcd(*(later - earlier for earlier, later in pairwise(starts))):
        return step
    raise InputError(
        f"{sheet.name}: {quoted(meter)} has only one time, so the length of its interval is unknown. "
        "Give --interval-minutes."
    )
