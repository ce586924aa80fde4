"""Reads AEMO's NEM12 format.

A 200 record starts a channel, each 300 record holds one day of its readings, and 400 records give quality
flags for parts of that day.
"""

import re
from array import array
from datetime import tzinfo
from operator import itemgetter

from common.errors import InputError
from common.readings.channel import DAY_SECONDS, HOUR_SECONDS, Channel, Role
from common.readings.options import ReadOptions
from common.readings.report import Report, quoted
from common.readings.tables.cells import ParseCache
from common.readings.tables.dialects import NEM_TIME_ZONE
from common.readings.text import words
from common.readings.text.dates import PLAUSIBLE_TIMES, fixed_offset_zone, parse_time
from common.readings.text.numbers import is_number, parse_number, without_decimal_zero
from common.readings.unpacking.sheets import Row, Sheet, strip_row
from common.series import MISSING

# Maps the first letter of a channel's NMI suffix (such as E1 or B1) to its role. AEMO names directions from
# the grid's point of view, so E ('export') is energy that the home imports.
_ROLES = {"E": Role.IMPORT, "B": Role.EXPORT, "D": Role.IMPORT, "A": Role.EXPORT, "N": Role.NET}
_QUALITY_FLAG_PATTERN = re.compile(r"[AEFNSV](?:\d\d)?", re.IGNORECASE)
# A row with an unknown record type is normally skipped as a title. If it holds more numbers than this, it is
# reported as a damaged row of readings instead. Chosen by judgement: a day of hourly readings has 24 numbers.
_MAX_NUMBERS_IN_TITLE = 20
_WESTERN_AUSTRALIA_ZONE = fixed_offset_zone(8 * HOUR_SECONDS)


def is_nem12(sheet: Sheet) -> bool:
    rows = [_strip_decimals_from_codes(row) for _, row in sheet.head[:30]]
    if any(row[0] == "100" and row[1:2] in (["NEM13"], ["nem13"]) for row in rows):
        raise InputError(f"{sheet.name} is NEM13, which has no interval readings. Ask for a NEM12 file.")
    opens_channel = any(row[0] == "200" and len(row) > 8 and row[4][:1].isalpha() for row in rows)
    has_header = any(row[0] == "100" and "".join(row[1:2]).upper() == "NEM12" for row in rows)
    return has_header or (opens_channel and any(row[0] == "300" for row in rows))


class Nem12Reader:
    """Parses the records of a NEM12 file into one channel for each register of each meter."""

    def __init__(self, sheet: Sheet, zone: tzinfo, options: ReadOptions, report: Report) -> None:
        self._sheet, self._options, self._report = sheet, options, report
        # Western Australia is outside the national market, and writes NEM12 in its own standard time.
        self._clock = _WESTERN_AUSTRALIA_ZONE if str(zone) == "Australia/Perth" else NEM_TIME_ZONE
        self._channels: dict[tuple[str, str, str], Channel] = {}
        self._channel: Channel | None = None
        self._intervals_per_day = 0
        self._numbers = ParseCache(self._parse_value)

    def channels(self) -> list[Channel]:
        """Parse the file, and return one channel for each register of each meter."""
        self._report.describe("This is an AEMO NEM12 file.")
        for number, row in filter(itemgetter(1), enumerate(map(strip_row, self._sheet.rows()), 1)):
            try:
                self._read_record(_strip_decimals_from_codes(row), f"row {number}")
            except ValueError as error:
                raise InputError(
                    f"{self._sheet.name}, row {number}: {error}. Mend it, or download the file again."
                ) from None
        return list(self._channels.values())

    def _read_record(self, row: Row, location: str) -> None:
        if row[0] == "100" and any(cell.upper() == "WPNTKS" for cell in row):
            self._clock = _WESTERN_AUSTRALIA_ZONE
        elif row[0] == "200":
            self._open_channel(row + [""] * 9)
        elif row[0] == "300" and not self._intervals_per_day:
            raise ValueError("this 300 record has no 200 record before it to name its meter")
        elif row[0] == "300" and self._channel:
            self._add_day(self._channel, row, location)
        elif row[0] == "400" and self._channel and self._channel.values:
            first, last, quality = [*row, "", "", ""][1:4]
            if not (
                first.isdecimal()
                and last.isdecimal()
                and 1 <= int(first) <= int(last) <= self._intervals_per_day
            ):
                raise ValueError(f"this 400 record must name intervals from 1 to {self._intervals_per_day}")
            self._apply_quality_flag(self._channel, int(first), int(last), quality, location)
        elif row[0] not in ("100", "300", "400", "500", "900"):
            if sum(map(is_number, row)) > _MAX_NUMBERS_IN_TITLE:
                raise ValueError(f"it holds readings, but begins with {quoted(row[0])} instead of 300")
            self._report.note("A row that is no NEM12 record is left out.", f"{location}, {quoted(row[0])}")

    def _open_channel(self, row: Row) -> None:
        """Start the channel that a 200 record describes. The 300 records that follow add to it."""
        home, suffix, minutes = row[1], (row[4] or row[3]).upper(), row[8]
        if not minutes.isdecimal() or not int(minutes) or 1440 % int(minutes):
            raise ValueError(f"{quoted(minutes)} is not an interval length in minutes")
        self._intervals_per_day = 1440 // int(minutes)
        role, unit = _ROLES.get(suffix[:1]), words.unit_of(row[7])
        if role is None or (row[7] and not unit):
            self._channel = None
            self._report.note_unused(f"{suffix} {row[7]}".strip())
            return
        new = Channel(
            home, suffix, role=role, unit=unit, clock=self._clock, label="start", origin="register",
            never_cumulative=True, revisable=True,
        )  # fmt: skip
        self._channel = self._channels.setdefault((home, suffix, unit or ""), new)

    def _add_day(self, channel: Channel, row: Row, location: str) -> None:
        try:
            midnight = parse_time("".join(row[1:2]), self._options.date_order).wall
            if int(midnight) not in PLAUSIBLE_TIMES:
                raise ValueError
        except ValueError:
            raise ValueError(f"{quoted(''.join(row[1:2]))} is not a date such as 20240131") from None
        cells, quality = _split_values_and_quality(row)
        if len(cells) != self._intervals_per_day:
            problem = "short" if len(cells) < self._intervals_per_day else "too long"
            self._report.note(
                f"A day whose row is {problem} is missing.",
                f"{location}, with {len(cells)} values instead of {self._intervals_per_day}",
            )
            cells = [""] * self._intervals_per_day
        length = DAY_SECONDS // self._intervals_per_day
        channel.times.extend(range(int(midnight), int(midnight) + DAY_SECONDS, length))
        channel.lengths.extend([length] * self._intervals_per_day)
        channel.values.extend(map(self._numbers.__getitem__, cells))
        self._apply_quality_flag(channel, 1, self._intervals_per_day, quality, location)

    def _parse_value(self, cell: str) -> float:
        # NEM12 has no thousands separators, so a comma is a decimal comma added by a spreadsheet.
        has_comma = "," in cell and "." not in cell
        try:
            return parse_number(cell, self._options.decimal or ("comma" if has_comma else "point"))
        except ValueError:
            raise ValueError(f"{quoted(cell)} is not a number") from None

    def _apply_quality_flag(
        self, channel: Channel, first: int, last: int, quality: str, location: str
    ) -> None:
        """Apply a quality flag to the latest day's intervals `first` to `last`, counted from 1."""
        count, flag = last - first + 1, quality[:1].upper()
        if flag == "N":
            start = len(channel.values) - self._intervals_per_day + first - 1
            channel.values[start : start + count] = array("d", [MISSING] * count)
            self._report.note("Readings flagged as null are missing.", location, count)
        elif flag in ("E", "F", "S"):
            self._report.note("Readings that the provider estimated are used as given.", location, count)


def _strip_decimals_from_codes(row: Row) -> Row:
    """Remove the '.00' that a spreadsheet may add to codes. A 300 record's values are left unchanged."""
    codes = 2 if without_decimal_zero(row[0]) == "300" else len(row)
    return [*map(without_decimal_zero, row[:codes]), *row[codes:]]


def _split_values_and_quality(row: Row) -> tuple[Row, str]:
    """Return a 300 record's values, and the quality flag that follows them."""
    for index in range(len(row) - 1, 1, -1):
        if _QUALITY_FLAG_PATTERN.fullmatch(row[index]):
            return row[2:index], row[index]
    return row[2:], ""
