"""The homes and days of a study, and what their meters recorded.

A missing reading is never treated as zero. If a day lacks only a few readings, they are estimated from
earlier weeks. If it lacks more, the day is left out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from common.days import ONE_DAY, Calendar, TradingDay, dates_between
from common.errors import InputError
from common.forecast import HISTORY_DAYS, forecast_from_history
from common.forecast.history import Follows
from common.readings import HomeReadings
from common.series import Series
from operator_agent.market.optimiser.day import Vector
from sunpool.study.readings import Readings

# A day is left out if more than this share of its readings is missing. The limit was chosen by judgement, to
# be small enough that estimating the missing readings hardly changes the day's result.
MAX_ESTIMATED_SHARE = 0.05
MAX_DAYS = 3660


@dataclass(frozen=True)
class NetLoads:
    """One day's energy per slot: the members' surpluses (one row each), and non-members' total load."""

    surpluses_kwh: Vector
    other_kwh: Vector
    # For each member and slot, the smaller of the energy imported and the energy exported in that slot.
    # Netting import against export would hide this amount. It is zero unless the member's meter records
    # import and export separately.
    two_way_kwh: Vector | None = None

    @property
    def baseline_kwh(self) -> Vector:
        """The feeder's net load in each slot, with no battery."""
        load: Vector = self.other_kwh - self.surpluses_kwh.sum(axis=0)
        return load


@dataclass(frozen=True)
class StudyPeriod:
    """The homes, days and meter readings that a study replays.

    Each matrix has a row per home, with the members first, and a column per slot from the Unix time `start`.
    """

    calendar: Calendar
    homes: dict[str, HomeReadings]
    start: int
    demand_kwh: Vector
    pv_kwh: Vector
    feeder_kwh: Vector | None
    days: tuple[TradingDay, ...]
    # The days on which a few missing readings were replaced by estimates.
    estimated: tuple[date, ...] = ()
    # The days that are not replayed, because too many of their readings are missing.
    left_out: tuple[date, ...] = ()
    # Notes that say why the period is shorter than requested, or shorter than some meters' readings.
    truncation_notes: tuple[str, ...] = ()

    def day_columns(self, day: TradingDay) -> slice:
        """Return the columns of the period's matrices that hold this day's slots."""
        first = (day.start - self.start) // day.slot_seconds
        return slice(first, first + day.slot_count)

    def loads(self, members: int, columns: slice) -> NetLoads:
        """Return the members' surpluses and the non-members' total load, in the slots that `columns` selects.

        If the feeder has a meter, the non-members' load is the feeder's load minus the members' net load.
        Otherwise it is the sum of the non-members' demand, and their PV is ignored, as in the research paper.
        """
        demand = self.demand_kwh[:, columns]
        surpluses = self.pv_kwh[:members, columns] - demand[:members]
        records_both = np.array([home.net_metered for home in self.homes.values()])[:members, np.newaxis]
        two_way = np.minimum(demand[:members], self.pv_kwh[:members, columns]).clip(0) * records_both
        if self.feeder_kwh is None:
            return NetLoads(surpluses, demand[members:].sum(axis=0), two_way)
        return NetLoads(surpluses, self.feeder_kwh[columns] + surpluses.sum(axis=0), two_way)

    def metered_loads(self, members: int, day: TradingDay) -> NetLoads:
        return self.loads(members, self.day_columns(day))

    def days_with_complete_readings(self, members: int) -> list[TradingDay]:
        return [day for day in self.days if np.isfinite(self.metered_loads(members, day).baseline_kwh).all()]


def mean_day(days: Sequence[TradingDay], rows: Sequence[Vector]) -> Vector:
    """Average one row per day into a 24-hour profile, aligning the slots by local time."""
    seconds = days[0].slot_seconds
    slot_of_day = np.concatenate([day.wall_minutes() for day in days]) * 60 // seconds
    seen = np.unique(slot_of_day)
    means = np.bincount(slot_of_day, np.concatenate(rows))[seen] / np.bincount(slot_of_day)[seen]
    return np.asarray(np.interp(np.arange(86_400 // seconds), seen, means), dtype=np.float64)


def sample_days(days: Sequence[TradingDay], most: int) -> tuple[TradingDay, ...]:
    """Return an evenly spaced sample of the days, with no more than `most` days in it.

    The spacing is never a multiple of seven days, so that the sample covers different days of the week.
    """
    step = math.ceil(len(days) / most)
    step += step % 7 == 0
    return tuple(days[(len(days) - 1) % step // 2 :: step])


def choose_period(
    readings: Readings, names: Sequence[str], members: int, first: date | None, last: date | None
) -> StudyPeriod:
    """Return the study period: the days that have enough readings, with any small gaps filled by estimates.

    The first `members` homes are the members. A day is kept or dropped according to the readings needed to
    study those members. Other readings, such as a non-member's PV, may still have gaps. They are used only if
    the participation sweep turns more homes into members.
    """
    calendar, feeder = readings.calendar, readings.feeder_kwh
    homes = {name: readings.homes[name] for name in names}
    needed = len(names) if feeder is None else members
    meters = {f"home {name!r}": homes[name].demand_kwh for name in names[:needed]}
    meters |= {} if feeder is None else {"the feeder": feeder}
    first, last, truncation_notes = _choose_date_range(meters, calendar, first, last)
    days = [calendar.day(day) for day in dates_between(first - ONE_DAY * HISTORY_DAYS, last)]
    if len({day.start % day.slot_seconds for day in days}) > 1:
        raise InputError(f"The clocks of {calendar.zone.key} change by part of a slot. Use 30-minute slots.")
    demands, pvs = [home.demand_kwh for home in homes.values()], [home.pv_kwh for home in homes.values()]
    demand, spare_demand = (
        _GapFilledReadings.of(rows, days, "clock") for rows in (demands[:needed], demands[needed:])
    )
    pv, spare_pv = (_GapFilledReadings.of(rows, days, "sun") for rows in (pvs[:members], pvs[members:]))
    feeder_load = _GapFilledReadings.of([] if feeder is None else [feeder], days, "clock")
    missing = np.maximum.reduce([demand.missing, pv.missing, feeder_load.missing])[HISTORY_DAYS:]
    shares = dict(zip(days[HISTORY_DAYS:], missing.tolist(), strict=True))
    kept = tuple(day for day, share in shares.items() if share <= MAX_ESTIMATED_SHARE)
    if not kept:
        raise InputError(
            f"No day from {first} to {last} has enough readings to replay: over {MAX_ESTIMATED_SHARE:.0%} "
            "are missing on each. `sunpool readings` shows the gaps. Choose other days, or fewer homes."
        )
    return StudyPeriod(
        calendar=calendar,
        homes=homes,
        start=days[0].start,
        demand_kwh=np.vstack([demand.kwh, spare_demand.kwh]),
        pv_kwh=np.vstack([pv.kwh, spare_pv.kwh]),
        feeder_kwh=None if feeder is None else feeder_load.kwh[0],
        days=kept,
        estimated=tuple(day.date for day in kept if shares[day]),
        left_out=tuple(day.date for day, share in shares.items() if share > MAX_ESTIMATED_SHARE),
        truncation_notes=truncation_notes,
    )


def _choose_date_range(
    meters: dict[str, Series], calendar: Calendar, first: date | None, last: date | None
) -> tuple[date, date, tuple[str, ...]]:
    """Return the first and last day to replay, with notes if a lack of readings shortened the period.

    By default, the period consists of the whole days for which every meter has readings. If the user gives
    dates, they must overlap those days.
    """
    if empty := [name for name, series in meters.items() if not len(series.values)]:
        raise InputError(f"There are no readings for {empty[0]}. Take it out of the file.")
    firsts = {name: calendar.day_at(series.start - 1).date + ONE_DAY for name, series in meters.items()}
    lasts = {name: calendar.day_at(series.end).date - ONE_DAY for name, series in meters.items()}
    latest, earliest = max(firsts, key=firsts.__getitem__), min(lasts, key=lasts.__getitem__)
    begins, ends = firsts[latest], lasts[earliest]
    if begins > ends:
        raise InputError(
            f"The readings cover no whole day together: for {latest} the first would be {begins}, and for "
            f"{earliest} the last {ends}. Give readings from midnight to midnight, and check --timezone."
        )
    if (first or begins) > ends or (last or ends) < begins:
        raise InputError(f"The readings cover {begins} to {ends}. Choose --from and --to within that.")
    oldest, newest, reasons = min(firsts.values()), max(lasts.values()), []
    if first is None and oldest < begins:
        reasons.append(f"The study begins on {begins}, with the readings of {latest}. Others begin {oldest}.")
    elif first and first < oldest:
        reasons.append(f"The study was asked to begin on {first}, but the readings begin on {oldest}.")
    if last is None and newest > ends:
        reasons.append(f"The study ends on {ends}, with the readings of {earliest}. Others end {newest}.")
    elif last and last > newest:
        reasons.append(f"The study was asked to end on {last}, but the readings end on {newest}.")
    first, last = max(first or begins, oldest), min(last or ends, newest)
    if (last - first).days >= MAX_DAYS:
        raise InputError(f"A study is limited to {MAX_DAYS:,} days. Bring --from and --to closer.")
    return first, last, tuple(reasons)


@dataclass(frozen=True)
class _GapFilledReadings:
    """Meter readings in which small gaps have been filled with estimates."""

    kwh: Vector
    # For each day, the share of its readings that were missing, or 1 if they cannot all be estimated.
    missing: Vector

    @classmethod
    def of(cls, rows: Sequence[Series], days: Sequence[TradingDay], follows: Follows) -> "_GapFilledReadings":
        """Return the readings of `rows` on `days`, with small gaps filled by estimates.

        Each estimate uses only earlier days, so forecasts made from these readings cannot see the future.
        """
        blocks, missing = [], []
        for day in days:
            block = np.array([series.on(day) for series in rows]).reshape(len(rows), day.slot_count)
            gaps = np.isnan(block)
            share = gaps.sum() / max(gaps.size, 1)
            if share <= MAX_ESTIMATED_SHARE:
                for row in np.flatnonzero(gaps.any(axis=1)).tolist():
                    if usual := forecast_from_history(rows[row], day, day.start, follows=follows):
                        block[row] = np.where(gaps[row], usual, block[row])
            blocks.append(block)
            missing.append(1.0 if np.isnan(block).any() else share)
        return cls(np.hstack(blocks), np.array(missing))
