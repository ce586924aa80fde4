"""Finds the columns of a table that give each reading's time, and how they are to be combined."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo

from common.readings.channel import DAY_SECONDS, HOUR_SECONDS, Label
from common.readings.options import TableOptions
from common.readings.questions import LABEL_ANSWERS, question_error
from common.readings.tables.header import Column, Header
from common.readings.text import words
from common.readings.text.dates import (
    looks_like_date,
    parse_time,
    range_start,
    time_of_day,
    utc_offset,
    zone_in_heading,
)

# If at least this many headings are times of day, the table is read as having one row for each day. The
# number was chosen by judgement, to allow intervals of up to two hours.
_MIN_COLUMNS_PER_DAY = 12
_CLOCK_WITHOUT_COLON = re.compile(r"[01]?\d|2[0-5]|[0-2]\d[0-5]\d")


@dataclass(frozen=True)
class TimestampColumns:
    """The columns that make up one timestamp: a date, and optionally a time of day (`clock`) and a zone.

    If `numbered_seconds` is not 0, the `clock` column holds interval numbers counted from 1, and each
    interval lasts that many seconds.
    """

    date: Column
    clock: Column | None = None
    zone: Column | None = None
    numbered_seconds: int = 0

    @property
    def columns(self) -> list[Column]:
        return [column for column in (self.date, self.clock, self.zone) if column]


@dataclass(frozen=True)
class TimeLayout:
    """How a table gives its times.

    `stamp` is each row's time, and `end` its end time if the table has both. In a table with one row for each
    day, `time_of_day_columns` maps each value column to its seconds past midnight. `clock` is the time zone
    given by the headings or dialect, and `columns` are all the columns that concern time.
    """

    stamp: TimestampColumns
    end: TimestampColumns | None
    time_of_day_columns: dict[Column, float]
    label: Label | None
    clock: tzinfo | None
    has_times_of_day: bool
    columns: frozenset[Column]


def find_time_layout(header: Header, options: TableOptions) -> TimeLayout:
    dates = [c for c in header.columns if c.most_cells(looks_like_date) or _holds_numeric_dates(c)]
    clocks = [c for c in header.columns if _holds_time_of_day(c)]
    zones = [c for c in header.columns if words.ZONE.matches_whole(c.name)]
    zones = [c for c in zones if c.most_cells(lambda cell: utc_offset(cell) is not None)]
    used = frozenset([*dates, *clocks, *zones])
    if options.time_column:
        chosen = header.require_column(options.time_column, "--time-column")
        if chosen in clocks:
            clocks = [chosen]
        else:
            dates = [chosen, *(c for c in dates if _is_headed_as_end(c) and not _is_headed_as_end(chosen))]
        used |= {chosen}
    if not dates:
        raise header.input_error(f"no column holds dates. Give --time-column one of: {header.names}.")
    stamp, end = _choose_timestamps(dates, clocks, zones[0] if zones else None)
    if not end and not _dates_include_times(stamp.date):
        for column in [stamp.clock] if stamp.clock else header.columns:
            if seconds := _numbered_interval_seconds(column):
                stamp, used = replace(stamp, clock=column, numbered_seconds=seconds), used | {column}
    timed = bool(stamp.clock) or _dates_include_times(stamp.date)
    label = "start" if end else options.label or header.dialect.label or _stated_start_or_end(stamp)
    time_of_day_columns: dict[Column, float] = {}
    if not timed:
        time_of_day_columns, label = _find_time_of_day_columns(
            header, [c for c in header.columns if c not in used], options, label
        )
    return TimeLayout(
        stamp=stamp,
        end=None if time_of_day_columns else end,
        time_of_day_columns=time_of_day_columns,
        label=label,
        clock=zone_in_heading(" ".join(column.name for column in stamp.columns)) or header.dialect.clock,
        has_times_of_day=timed or bool(time_of_day_columns),
        columns=used | frozenset(time_of_day_columns),
    )


def _holds_numeric_dates(column: Column) -> bool:
    """Return whether the column holds dates written as plain numbers, such as Unix time or 20240131."""
    named = words.TIME.found_in(column.name) or column.name == "column 1"
    holds_energy = words.unit_of(column.name) or words.VALUE.matches_whole(column.name)
    return named and not holds_energy and column.most_cells(lambda cell: looks_like_date(cell, True))


def _holds_time_of_day(column: Column) -> bool:
    """Return whether the column holds times such as 13:30. If it is headed 'Hour', 13 and 1330 count too."""
    if words.HOUR.matches_whole(column.name) and column.most_cells(_CLOCK_WITHOUT_COLON.fullmatch):
        return True
    return column.most_cells(lambda cell: time_of_day(cell) is not None)


def _numbered_interval_seconds(column: Column) -> int:
    """Return the interval length in seconds if the column numbers each day's intervals from 1, or else 0."""
    named = words.INTERVAL_NUMBER.matches_whole(column.name) or words.HOUR.matches_whole(column.name)
    if not named or not all(cell.isdecimal() and len(cell) < 4 for cell in column.sample):
        return 0
    numbers = set(map(int, column.sample))
    fits = (n for n in (1, 2, 4, 12) if 23 * n <= len(numbers) <= max(numbers) <= 25 * n and 0 not in numbers)
    per_hour = next(fits, 0) if numbers else 0
    return HOUR_SECONDS // per_hour if per_hour and numbers != set(range(1, 24)) else 0


def _is_headed_as_end(column: Column) -> bool:
    return words.END.found_in(column.name) and not words.START.found_in(column.name)


def _sample_times(column: Column) -> list[tuple[float, float | None]]:
    """Return the wall-clock time and UTC offset of each sampled cell that parses as a date."""
    parsed: list[tuple[float, float | None]] = []
    for cell in column.sample:
        for order in ("dmy", "mdy", "ymd"):
            try:
                parsed.append(parse_time(cell, order))
                break
            except ValueError:
                continue
    return parsed


def _dates_include_times(column: Column) -> bool:
    return any(wall % DAY_SECONDS for wall, _ in _sample_times(column))


def _states_zone(column: Column) -> bool:
    """Return whether the column's heading or cells state a time zone or UTC offset."""
    return bool(zone_in_heading(column.name)) or any(o is not None for _, o in _sample_times(column))


def _choose_timestamps(
    dates: list[Column], clocks: list[Column], zone: Column | None
) -> tuple[TimestampColumns, TimestampColumns | None]:
    """Choose the columns for each row's timestamp, and for its end time if there is one."""
    dates = [column for column in dates if not words.RECORD_DATE.found_in(column.name)] or dates
    clocks = [column for column in clocks if not words.DURATION.matches_whole(column.name)]
    timed = [column for column in dates if _dates_include_times(column)]
    # Prefer columns whose time differs between rows. A constant time, such as the time of download, describes
    # the whole file.
    if date_times := [column for column in timed if column.varies] or ([] if clocks else timed):
        if not any(column.varies for column in date_times):
            date_times = dates
        # Prefer a column with a stated zone or offset, because it is unambiguous at clock changes.
        date_times.sort(key=lambda column: not _states_zone(column))
        starts = [column for column in date_times if not _is_headed_as_end(column)] or date_times
        # Among equally good columns, prefer the one headed as a start, which pairs with the end column.
        named = (
            c for c in starts if words.START.found_in(c.name) and _states_zone(c) == _states_zone(starts[0])
        )
        first = next(named, starts[0])
        ends = (
            c
            for c in date_times
            if _is_headed_as_end(c) and zone_in_heading(c.name) == zone_in_heading(first.name)
        )
        last = next(ends, first)
        return TimestampColumns(first, zone=zone), TimestampColumns(
            last, zone=zone
        ) if last != first else None
    if len(clocks) > 1:
        start_clock, end_clock = sorted(clocks[:2], key=_is_headed_as_end)
        start_date, end_date = sorted((dates * 2)[:2], key=_is_headed_as_end)
        if _is_headed_as_end(end_clock) or end_date != start_date:
            return TimestampColumns(start_date, start_clock, zone), TimestampColumns(
                end_date, end_clock, zone
            )
    return TimestampColumns(min(dates, key=_is_headed_as_end), clocks[0] if clocks else None, zone), None


def _stated_start_or_end(stamp: TimestampColumns) -> Label | None:
    """Return whether the heading or cells mark the times as starts or ends, or None if they do not."""
    column = stamp.clock or stamp.date
    if stamp.numbered_seconds:
        return "end"
    if words.START.found_in(column.name) or column.most_cells(lambda cell: range_start(cell) != cell):
        return "start"
    counts_hours_to_24 = "24" in column.sample and "0" not in column.sample
    return "end" if _is_headed_as_end(column) or counts_hours_to_24 else None


def _find_time_of_day_columns(
    header: Header, columns: list[Column], options: TableOptions, default_label: Label | None
) -> tuple[dict[Column, float], Label | None]:
    """Find the value columns of a table with one row for each day, headed by times or interval numbers.

    Return their seconds past midnight, and whether those are starts or ends.
    """
    found = {c: re.search(r"\d\d?[:h.]\d\d.*|\d\d? ?[ap]m.*", c.name.lower()) for c in columns}
    texts = {c: re.sub(r"^(\d+)\.", r"\1:", words.without_unit(text[0])) for c, text in found.items() if text}
    times = {c: seconds for c, text in texts.items() if (seconds := time_of_day(text)) is not None}
    if len(times) < _MIN_COLUMNS_PER_DAY:
        numbered = _numbered_columns(columns)
        return numbered, "start" if numbered else default_label
    *_, last_but_one, last = times
    if times[last_but_one] > times[last] > 0:
        times = dict(reversed(times.items()))
    first, *_, last = times
    if range_start(texts[first]) != texts[first]:
        return times, "start"
    if times[first] == 0:
        return times, options.label or "start"
    if times[last] in (0, DAY_SECONDS):
        return times | {last: DAY_SECONDS}, options.label or "end"
    if options.label is None:
        cause = "the times in the header may be starts or ends."
        raise question_error(header.sheet.name, cause, "What do the times mark?", "label", LABEL_ANSWERS)
    return times, options.label


def _numbered_columns(columns: list[Column]) -> dict[Column, float]:
    """Return the start, in seconds past midnight, of each column headed by a consecutive interval number."""
    pattern = re.compile(r"(?:interval|period|hour|hh|he|[hiptv]|value|kwh)? ?(\d{1,3})(?: kwh)?")
    found = {c: int(number[1]) for c in columns if (number := pattern.fullmatch(words.normalise(c.name)))}
    numbers = list(found.values())
    if len(numbers) not in (24, 48, 96, 288) or numbers != list(range(numbers[0], numbers[-1] + 1)):
        return {}
    return {column: index * DAY_SECONDS / len(numbers) for index, column in enumerate(found)}
