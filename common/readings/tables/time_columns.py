"""Which columns of a table tell the time, and how."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo

from common.readings.channel import DAY_SECONDS, HOUR_SECONDS, Label
from common.readings.options import TableOptions
from common.readings.tables.header import Column, Header
from common.readings.text import words
from common.readings.text.dates import (
    clock_in_heading,
    looks_like_date,
    parse_moment,
    range_start,
    time_of_day,
    utc_offset,
)

_FEWEST_COLUMNS_IN_A_DAY = 12
_BARE_CLOCK = re.compile(r"[01]?\d|2[0-5]|[0-2]\d[0-5]\d")


@dataclass(frozen=True)
class Stamp:
    """A date, perhaps with its time of day and its zone in further columns.

    With `numbered_seconds`, the `clock` column counts the day's intervals of that length from 1.
    """

    date: Column
    clock: Column | None = None
    zone: Column | None = None
    numbered_seconds: int = 0

    @property
    def columns(self) -> list[Column]:
        return [column for column in (self.date, self.clock, self.zone) if column]


@dataclass(frozen=True)
class Timing:
    """`across` maps columns to seconds past midnight, in a table that gives a whole day to a row."""

    stamp: Stamp
    end: Stamp | None
    across: dict[Column, float]
    label: Label | None
    clock: tzinfo | None
    within_days: bool
    columns: frozenset[Column]


def find_timing(header: Header, options: TableOptions) -> Timing:
    dates = [c for c in header.columns if c.mostly(looks_like_date) or _holds_bare_dates(c)]
    clocks = [c for c in header.columns if _holds_clock(c)]
    zones = [c for c in header.columns if words.ZONE.make_up(c.name)]
    zones = [c for c in zones if c.mostly(lambda cell: utc_offset(cell) is not None)]
    used = frozenset([*dates, *clocks, *zones])
    if options.time_column:
        chosen = header.required(options.time_column, "--time-column")
        if chosen in clocks:
            clocks = [chosen]
        else:
            dates = [chosen, *(c for c in dates if _is_end(c) and not _is_end(chosen))]
        used |= {chosen}
    if not dates:
        raise header.refusal(f"no column holds dates. Give --time-column one of: {header.names}.")
    stamp, end = _stamps(dates, clocks, zones[0] if zones else None)
    if not end and not _has_times(stamp.date):
        for column in [stamp.clock] if stamp.clock else header.columns:
            if seconds := _numbered_seconds(column):
                stamp, used = replace(stamp, clock=column, numbered_seconds=seconds), used | {column}
    timed = bool(stamp.clock) or _has_times(stamp.date)
    label = "start" if end else options.label or header.dialect.label or _label(stamp)
    across: dict[Column, float] = {}
    if not timed:
        across, label = _times_across(header, [c for c in header.columns if c not in used], options, label)
    return Timing(
        stamp=stamp,
        end=None if across else end,
        across=across,
        label=label,
        clock=clock_in_heading(" ".join(column.name for column in stamp.columns)) or header.dialect.clock,
        within_days=timed or bool(across),
        columns=used | frozenset(across),
    )


def _holds_bare_dates(column: Column) -> bool:
    named = words.TIME.within(column.name) or column.name == "column 1"
    holds_energy = words.unit_of(column.name) or words.VALUE.make_up(column.name)
    return named and not holds_energy and column.mostly(lambda cell: looks_like_date(cell, True))


def _holds_clock(column: Column) -> bool:
    """Times such as 13:30, or under a heading such as 'Hour' also 13 or 1330."""
    if words.HOUR.make_up(column.name) and column.mostly(_BARE_CLOCK.fullmatch):
        return True
    return column.mostly(lambda cell: time_of_day(cell) is not None)


def _numbered_seconds(column: Column) -> int:
    """The length of the intervals, if the column counts a day's from 1."""
    named = words.NUMBERED.make_up(column.name) or words.HOUR.make_up(column.name)
    if not named or not all(cell.isdecimal() and len(cell) < 4 for cell in column.sample):
        return 0
    numbers = set(map(int, column.sample))
    fits = (n for n in (1, 2, 4, 12) if 23 * n <= len(numbers) <= max(numbers) <= 25 * n and 0 not in numbers)
    per_hour = next(fits, 0) if numbers else 0
    return HOUR_SECONDS // per_hour if per_hour and numbers != set(range(1, 24)) else 0


def _is_end(column: Column) -> bool:
    return words.END.within(column.name) and not words.START.within(column.name)


def _sample_moments(column: Column) -> list[tuple[float, float | None]]:
    moments: list[tuple[float, float | None]] = []
    for cell in column.sample:
        for order in ("dmy", "mdy", "ymd"):
            try:
                moments.append(parse_moment(cell, order))
                break
            except ValueError:
                continue
    return moments


def _has_times(column: Column) -> bool:
    return any(wall % DAY_SECONDS for wall, _ in _sample_moments(column))


def _is_exact(column: Column) -> bool:
    return bool(clock_in_heading(column.name)) or any(o is not None for _, o in _sample_moments(column))


def _stamps(dates: list[Column], clocks: list[Column], zone: Column | None) -> tuple[Stamp, Stamp | None]:
    dates = [column for column in dates if not words.BOOKKEEPING.within(column.name)] or dates
    clocks = [column for column in clocks if not words.LENGTH.make_up(column.name)]
    timed = [column for column in dates if _has_times(column)]
    # A time that is the same on every row gives the period of the export.
    if full := [column for column in timed if column.varies] or ([] if clocks else timed):
        if not any(column.varies for column in full):
            full = dates
        # Of a local time and an exact one, the exact one is safer.
        full.sort(key=lambda column: not _is_exact(column))
        starts = [column for column in full if not _is_end(column)] or full
        # Of several, the one that says it is a start goes with the end.
        named = (c for c in starts if words.START.within(c.name) and _is_exact(c) == _is_exact(starts[0]))
        first = next(named, starts[0])
        ends = (c for c in full if _is_end(c) and clock_in_heading(c.name) == clock_in_heading(first.name))
        last = next(ends, first)
        return Stamp(first, zone=zone), Stamp(last, zone=zone) if last != first else None
    if len(clocks) > 1:
        start_clock, end_clock = sorted(clocks[:2], key=_is_end)
        start_date, end_date = sorted((dates * 2)[:2], key=_is_end)
        if _is_end(end_clock) or end_date != start_date:
            return Stamp(start_date, start_clock, zone), Stamp(end_date, end_clock, zone)
    return Stamp(min(dates, key=_is_end), clocks[0] if clocks else None, zone), None


def _label(stamp: Stamp) -> Label | None:
    column = stamp.clock or stamp.date
    if stamp.numbered_seconds:
        return "end"
    if words.START.within(column.name) or column.mostly(lambda cell: range_start(cell) != cell):
        return "start"
    counts_hours_to_24 = "24" in column.sample and "0" not in column.sample
    return "end" if _is_end(column) or counts_hours_to_24 else None


def _times_across(
    header: Header, columns: list[Column], options: TableOptions, otherwise: Label | None
) -> tuple[dict[Column, float], Label | None]:
    """The columns whose headings are times of day, or count the day's intervals, and what those label."""
    found = {c: re.search(r"\d\d?[:h.]\d\d.*|\d\d? ?[ap]m.*", c.name.lower()) for c in columns}
    texts = {c: re.sub(r"^(\d+)\.", r"\1:", words.without_unit(text[0])) for c, text in found.items() if text}
    times = {c: seconds for c, text in texts.items() if (seconds := time_of_day(text)) is not None}
    if len(times) < _FEWEST_COLUMNS_IN_A_DAY:
        numbered = _numbered(columns)
        return numbered, "start" if numbered else otherwise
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
        raise header.refusal("the times in the header may be starts or ends. Say which with --label.")
    return times, options.label


def _numbered(columns: list[Column]) -> dict[Column, float]:
    pattern = re.compile(r"(?:interval|period|hour|hh|he|[hiptv]|value|kwh)? ?(\d{1,3})(?: kwh)?")
    found = {c: int(number[1]) for c in columns if (number := pattern.fullmatch(words.plain(c.name)))}
    numbers = list(found.values())
    if len(numbers) not in (24, 48, 96, 288) or numbers != list(range(numbers[0], numbers[-1] + 1)):
        return {}
    return {column: index * DAY_SECONDS / len(numbers) for index, column in enumerate(found)}
