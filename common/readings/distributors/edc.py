"""Reads the sharing export of EDC, the Czech electricity data centre.

After `Datum;Cas od;Cas do`, each meter has a column IN, the measured kWh, and a column OUT, the kWh left
after sharing. A producer's headings end in -D. A consumer's end in -O, and its values are negative.
"""

import re
from array import array

from common.days import zone_named
from common.errors import InputError
from common.readings.channel import HOUR_SECONDS
from common.readings.distributors.delivery import QUARTER_HOUR_SECONDS, Delivery, Register
from common.readings.distributors.timed_rows import KwhParser, RowTimes, data_rows, parse_start, row_error
from common.readings.report import Report, quoted
from common.readings.text.words import normalise_unspaced
from common.readings.unpacking.sheets import Row, Sheet

_TIME_HEADINGS = ["datum", "casod", "casdo"]
_METER_HEADING_PATTERN = re.compile(r"(IN|OUT)-(\d+)-([DO])")
_REGISTERS = {
    ("IN", "O"): Register.IMPORT,
    ("OUT", "O"): Register.UNSHARED_IMPORT,
    ("IN", "D"): Register.EXPORT,
    ("OUT", "D"): Register.UNSHARED_EXPORT,
}


def is_edc_sheet(sheet: Sheet) -> bool:
    return _find_headings(sheet) is not None


def read_edc_sheet(sheet: Sheet, report: Report) -> list[Delivery]:
    heading_number, headings = _find_headings(sheet) or (0, [])
    columns = []
    for heading in headings[3:]:
        if not (found := _METER_HEADING_PATTERN.fullmatch(heading.upper())):
            raise InputError(
                f"{sheet.name}: the heading {quoted(heading)} is not like IN-<EAN>-D or OUT-<EAN>-O. "
                "Delete that column, or download the export again."
            )
        columns.append(found.groups())
    for stage, ean, side in columns:
        if stage == "IN" and ("OUT", ean, side) not in columns:
            sentence = (
                "A meter has no OUT column, so its shared energy is unknown. Download the export again."
            )
            report.note(sentence, quoted(ean))
    times, values, parser = [], array("d"), KwhParser(sheet)
    for number, row in data_rows(sheet, heading_number, headings):
        start, end = (parse_start(sheet, number, row[0], "dmy", clock) for clock in row[1:3])
        # Check that the row lasts 15 minutes, ignoring whole hours. At midnight or a clock change, the
        # written end time can be off by a whole number of hours.
        if (end.wall - start.wall) % HOUR_SECONDS != QUARTER_HOUR_SECONDS:
            raise row_error(sheet, number, "it is not a quarter-hour. Download the export by quarter-hours.")
        times.append(start)
        values.fromlist(parser.parse(number, row[3 : len(headings)]))
    row_times = RowTimes(times, zone_named("Europe/Prague"), report)
    deliveries = []
    for position, (stage, ean, side) in enumerate(columns):
        kwh = row_times.arrange_kwh(values[position :: len(columns)])
        if side == "O":
            kwh = array("d", (0 - value for value in kwh))
        register = _REGISTERS[stage, side]
        deliveries.append(Delivery(sheet.name, ean, register, QUARTER_HOUR_SECONDS, row_times.starts, kwh))
    report.describe("This is a Czech EDC export of shared electricity.")
    return deliveries


def _find_headings(sheet: Sheet) -> tuple[int, Row] | None:
    """Return the header row's number and cells, or None if the sheet has no EDC header."""
    for number, row in sheet.head[:10]:
        if list(map(normalise_unspaced, row[:3])) == _TIME_HEADINGS and any(
            _METER_HEADING_PATTERN.fullmatch(cell.upper()) for cell in row
        ):
            return number, row
    return None
