"""Reads the times and numbers of a distributor's table, in which each row is one interval."""

from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from itertools import islice

from common.errors import InputError
from common.readings.options import DateOrder
from common.readings.report import Report, format_date_and_time, quoted
from common.readings.tables.cells import ParseCache
from common.readings.text.dates import PLAUSIBLE_TIMES, ParsedTime, parse_time
from common.readings.text.numbers import is_number, parse_number
from common.readings.unpacking.sheets import Row, Sheet


def row_error(sheet: Sheet, number: int, sentences: str) -> InputError:
    return InputError(f"{sheet.name}, row {number}: {sentences}")


def data_rows(sheet: Sheet, heading_number: int, headings: Row) -> Iterator[tuple[int, Row]]:
    """Yield each row below the headings with its number, padded to their width.

    Empty rows and repeats of the headings are skipped. A number that has no heading raises InputError.
    """
    width = len(headings)
    for number, row in enumerate(islice(sheet.rows(), heading_number, None), heading_number + 1):
        if any(map(is_number, row[width:])):
            raise row_error(sheet, number, "a number stands in a column without a heading. Mend the row.")
        if any(map(str.strip, row)) and row[:width] != headings:
            yield number, row + [""] * (width - len(row))


def parse_start(sheet: Sheet, number: int, text: str, order: DateOrder | None, clock: str = "") -> ParsedTime:
    """Return the time in row `number`, or raise an InputError that names the row."""
    try:
        time = _parse_time(text.strip(), order, clock.strip())
    except ValueError:
        time = None
    if time is None or int(time.wall) not in PLAUSIBLE_TIMES:
        written = quoted(f"{text} {clock}".strip())
        raise row_error(sheet, number, f"{written} is not a date and time. Mend the row, or delete it.")
    return time


# Parsed times are cached, because a table with one row per meter and interval repeats each timestamp for
# every meter. The cache holds a year of quarter-hours.
_parse_time = lru_cache(36_000)(parse_time)


class KwhParser:
    """Parses table cells that hold kWh.

    Both a point and a comma are read as the decimal mark, because one interval's energy is too small to have
    a thousands separator.
    """

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._cache: ParseCache[str] = ParseCache(lambda cell: parse_number(cell.replace(",", "."), "point"))

    def parse(self, number: int, cells: Sequence[str]) -> list[float]:
        """Return the values of cells in row `number`, with NaN for each empty cell."""
        try:
            return list(map(self._cache.__getitem__, cells))
        except ValueError as error:
            advice = "Mend it, or leave the cell empty if the value is missing."
            raise row_error(self._sheet, number, f"{quoted(str(error))} is not a number. {advice}") from None


class RowTimes:
    """Places a table's rows in Unix time. A time without an offset from UTC is wall-clock time in `zone`.

    When the clocks go back, the first row for a repeated time is the earlier interval. If there is only one
    row, its energy is shared equally between both intervals. Rows for times that the clocks skipped must be
    empty or zero.
    """

    def __init__(self, times: Sequence[ParsedTime], zone: tzinfo, report: Report) -> None:
        self.starts: list[int] = []
        self._report = report
        self._rows: list[int] = []
        self._halved: list[int] = []
        self._skipped: dict[int, float] = {}
        counts, seen = Counter(times), set()
        newest_first = bool(times) and times[0].wall > times[-1].wall
        for row in range(len(times))[:: -1 if newest_first else 1]:
            wall, offset = time = times[row]
            first, second = _possible_unix_times(wall, zone) if offset is None else (int(wall - offset),) * 2
            if first > second:
                self._skipped[row] = wall
            elif first < second and counts[time] == 1:
                self._halved += [len(self._rows), len(self._rows) + 1]
                self._rows += [row, row]
                self.starts += [first, second]
                report.note(
                    "The hour that the clocks repeat is given once, and is shared between both hours."
                )
            else:
                self._rows.append(row)
                self.starts.append(second if time in seen else first)
                seen.add(time)

    def arrange_kwh(self, column: Sequence[float]) -> "array[float]":
        """Return the column's kWh values, reordered to match `self.starts`.

        A single row that stands for both occurrences of a repeated time is split into two halves.
        """
        for row, wall in self._skipped.items():
            if abs(column[row]) > 0:
                raise self._report.input_error(
                    f"it has energy at {format_date_and_time(wall, UTC)}, a time that the clocks skipped. "
                    "Ask the sender for a file in local time."
                )
        kwh = array("d", map(column.__getitem__, self._rows))
        for position in self._halved:
            kwh[position] /= 2
        return kwh

    def arrange_quality(self, column: Sequence[int]) -> bytes:
        """Return the column's quality codes, reordered to match `self.starts`. An empty column gives b""."""
        return bytes(map(column.__getitem__, self._rows)) if column else b""


@lru_cache(36_000)
def _possible_unix_times(wall: float, zone: tzinfo) -> tuple[int, int]:
    """Return the Unix times of a local time under the UTC offsets before and after a clock change.

    The two results are equal unless a clock change skips or repeats that local time.
    """
    local = datetime.fromtimestamp(wall, UTC).replace(tzinfo=zone)
    return int(local.timestamp()), int(local.replace(fold=1).timestamp())
