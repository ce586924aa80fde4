"""Reads the energy report of an Austrian community, as EDA's portal or eegfaktura exports it.

Heading rows are found by their label in column A, because their number varies. Below them, each row is a
quarter-hour in Austrian time, and each column is one quantity of one metering point.
"""

import math
from array import array
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import filterfalse, takewhile

from common.days import zone_named
from common.errors import InputError
from common.readings.distributors import eda_codes
from common.readings.distributors.delivery import QUARTER_HOUR_SECONDS, Delivery
from common.readings.distributors.timed_rows import KwhParser, RowTimes, data_rows, parse_start, row_error
from common.readings.report import Report, quoted
from common.readings.text.dates import looks_like_date
from common.readings.text.numbers import marks_that_fit, parse_number
from common.readings.text.words import normalise_unspaced
from common.readings.unpacking.sheets import Row, Sheet

SHEET_TITLE = "Energiedaten"

# Maps the opening words of a column's "Metercode" heading to its OBIS code. The columns for the community's
# total use the same headings as those for single meters.
_CODE_BY_WORDS = {
    "Gesamtverbrauch": "1.9.0 G.01",
    "Verbrauch lt. Messung entsprechend dem Teilnahmefaktor": "1.9.0 G.01T",
    "Anteil gemeinschaftliche Erzeugung": "2.9.0 G.02",
    "Eigendeckung gemeinschaftliche Erzeugung": "2.9.0 G.03",
    "Eigendeckung aus erneuerbarer Energie": "2.9.0 G.03R",
    "Gesamte gemeinschaftliche Erzeugung": "2.9.0 G.01",
    "Erzeugung lt. Messung entsprechend dem Teilnahmefaktor": "2.9.0 G.01T",
    "Gesamt/Überschusserzeugung": "2.9.0 P.01",
    "Gemeinschaftsüberschuss": "2.9.0 P.01",
    "Restüberschuss bei EG": "2.9.0 P.01T",
}
_NO_DATA_HEADINGS = ("keinedaten", "nodata")
_GENERATION_CODES = ("2.9.0 G.01", "2.9.0 G.01T", "2.9.0 P.01", "2.9.0 P.01T")
_COMMUNITY_TOTAL = "TOTAL"
# The workbook rounds its sums to the Wh, so rounding cannot explain a difference larger than this tolerance.
# It was chosen by judgement.
_SUM_TOLERANCE_KWH = 0.01


@dataclass(frozen=True)
class _Column:
    """One column of energy values: its metering point, its OBIS code and the sum in its heading."""

    index: int
    meter: str
    code: str
    has_quality: bool
    stated_sum: str


def is_eda_sheet(sheet: Sheet) -> bool:
    return {"meteringpointid", "energydirection", "metercode"} <= _heading_rows(sheet).keys()


def read_eda_sheet(sheet: Sheet, report: Report) -> list[Delivery]:
    headings = _heading_rows(sheet)
    columns = _find_columns(sheet, {label: row for label, (_, row) in headings.items()}, report)
    indices, quality_indices = [c.index for c in columns], [c.index + 1 for c in columns if c.has_quality]
    times, values, qualities, parser = [], array("d"), bytearray(), KwhParser(sheet)
    widest = max((row for _, row in headings.values()), key=len)
    for number, row in data_rows(sheet, max(number for number, _ in headings.values()), widest):
        times.append(parse_start(sheet, number, row[0], "dmy"))
        values.fromlist(parser.parse(number, [row[index] for index in indices]))
        try:
            qualities.extend([eda_codes.QUALITY_BY_CODE[row[index].strip()] for index in quality_indices])
        except KeyError as error:
            cause = f"the quality {quoted(error.args[0])} is not L1, L2 or L3. Download the report again."
            raise row_error(sheet, number, cause) from None
    row_times = RowTimes(times, zone_named("Europe/Vienna"), report)
    by_meter: dict[str, list[eda_codes.CodedDelivery]] = defaultdict(list)
    sums: dict[_Column, float] = {}
    for position, column in enumerate(columns):
        kwh = values[position :: len(columns)]
        sums[column] = math.fsum(filterfalse(math.isnan, kwh))
        if column.meter != _COMMUNITY_TOTAL:
            quality = bytearray()
            if column.has_quality:
                quality = qualities[quality_indices.index(column.index + 1) :: len(quality_indices)]
            delivery = Delivery(
                sheet.name, column.meter, eda_codes.REGISTER_BY_CODE[column.code], QUARTER_HOUR_SECONDS,
                row_times.starts, row_times.arrange_kwh(kwh), row_times.arrange_quality(quality),
            )  # fmt: skip
            by_meter[column.meter].append((column.code, delivery))
    _check_sums(sums, report)
    report.describe("This is an Austrian community's energy report, in the layout of EDA.")
    return [delivery for coded in by_meter.values() for delivery in eda_codes.resolve_codes(coded)]


def _heading_rows(sheet: Sheet) -> dict[str, tuple[int, Row]]:
    """Return the heading rows, which are all the rows above the first one that starts with a date.

    The result maps each row's normalised label in column A to (row number, cells).
    """
    rows = takewhile(lambda pair: not looks_like_date(pair[1][0]), sheet.head)
    return {normalise_unspaced(row[0]): (number, row) for number, row in rows}


def _find_columns(sheet: Sheet, headings: dict[str, Row], report: Report) -> list[_Column]:
    """Return the columns to read. Raise InputError for a column whose meaning is unknown."""

    def cell(label: str, index: int) -> str:
        row = next((row for name, row in headings.items() if name.startswith(label)), [])
        return row[index] if index < len(row) else ""

    def holds_quality(index: int) -> bool:
        return "MM" in (cell("meteringpointid", index).upper(), cell("metercode", index).upper())

    columns = []
    for index in filterfalse(holds_quality, range(1, max(map(len, headings.values())))):
        meter, name = cell("meteringpointid", index), cell("metercode", index)
        direction, interval = cell("energydirection", index).upper(), cell("meteringinterval", index)
        if not (meter or name):
            continue
        if normalise_unspaced(name).startswith(_NO_DATA_HEADINGS):
            report.note("The report has no data for a metering point.", quoted(meter))
            continue
        code = _find_obis_code(sheet, name, direction)
        meter = _COMMUNITY_TOTAL if meter.upper() == _COMMUNITY_TOTAL else meter
        fitting = "GENERATION" if code in _GENERATION_CODES else "CONSUMPTION"
        if not meter or (meter != _COMMUNITY_TOTAL and direction != fitting):
            raise InputError(
                f"{sheet.name}, column {index + 1}: {quoted(name)} needs a MeteringpointID and the "
                f"Energy direction {fitting}. Download the report again."
            )
        if interval and not interval.upper().startswith("QH"):
            raise InputError(
                f"{sheet.name}: {quoted(meter)} has the interval {quoted(interval)}. "
                "Download the report with quarter-hours (QH)."
            )
        if code not in eda_codes.UNUSED_CODES:
            columns.append(_Column(index, meter, code, holds_quality(index + 1), cell("spaltensumme", index)))
    return columns


def _find_obis_code(sheet: Sheet, name: str, direction: str) -> str:
    text = normalise_unspaced(name)
    code = next(
        (c for words, c in _CODE_BY_WORDS.items() if text.startswith(normalise_unspaced(words))), None
    )
    if code is None or not text.endswith("kwh"):
        raise InputError(
            f"{sheet.name}: the Metercode {name[:200]!r} is unknown. {eda_codes.UNKNOWN_CODE_ADVICE}"
        )
    # Some exports from the eegfaktura billing software wrongly give a generation column the heading for
    # consumption. Read such a column as generation.
    return "2.9.0 G.01" if (code, direction) == ("1.9.0 G.01", "GENERATION") else code


def _check_sums(sums: dict[_Column, float], report: Report) -> None:
    """Warn if a column does not add up to the sum stated in its heading.

    Also warn if a TOTAL column differs from the sum of the individual meters' columns.
    """
    for column, kwh in sums.items():
        stated: Sequence[float] = [
            parse_number(column.stated_sum, m) for m in marks_that_fit(column.stated_sum)
        ]
        comparisons = [(kwh, stated)]
        if column.meter == _COMMUNITY_TOTAL:
            parts = (sums[c] for c in sums if c.code == column.code and c.meter != _COMMUNITY_TOTAL)
            comparisons.append((math.fsum(parts), [kwh]))
        for found, totals in comparisons:
            if totals and all(abs(found - total) > _SUM_TOLERANCE_KWH for total in totals):
                report.note_wrong_total(
                    f"column {column.index + 1}, {quoted(column.meter)}", found, totals[0]
                )
