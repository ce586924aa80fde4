"""`sunpool operator import`: the distributor's files, into the ledger and on to the statements.

The files are checked whole before anything is stored. Each day is then stored and settled in one transaction,
so an import that is cut short has done whole days, and running it again does the rest.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime

import numpy as np

from common.clock import Clock
from common.days import TradingDay, dates_between
from common.errors import InputError
from common.meter.meter import OVERLOAD_FACTOR
from common.readings import HomeReadings
from operator_agent.accounts.readings.comparison import Comparison
from operator_agent.accounts.readings.matching import Matcher, meter_key
from operator_agent.accounts.settlement.settler import Settler
from operator_agent.ledger import Ledger
from operator_agent.ledger.imports import BATTERY, DayReadings, MeterDay
from operator_agent.ledger.settlements import StatementChanges
from operator_agent.market.optimiser.day import Vector
from operator_agent.settings import OperatorSettings
from operator_agent.trading.timetable import first_open_day


@dataclass
class Imported:
    """What an import found and did."""

    days: list[date] = field(default_factory=list)  # with a member's readings
    changed_days: list[date] = field(default_factory=list)
    homes: set[str] = field(default_factory=set)
    unknown: list[str] = field(default_factory=list)
    outside: dict[str, int] = field(default_factory=dict)  # days on which a meter was no member's
    lacking: Counter[str] = field(default_factory=Counter)  # days without one of a member's several meters
    closed_days: int = 0
    has_future: bool = False
    comparisons: dict[str, Comparison] = field(default_factory=lambda: defaultdict(Comparison))
    changes: list[StatementChanges] = field(default_factory=list)


class Importer:
    def __init__(self, settings: OperatorSettings, ledger: Ledger, clock: Clock) -> None:
        self._settings, self._ledger, self._clock = settings, ledger, clock
        self._settler = Settler(settings, ledger, clock)
        self._members = self._settler.members()
        self.matcher = Matcher(self._members, settings.readings.battery_meter)

    def run(
        self,
        meters: Mapping[str, HomeReadings],
        home: str | None = None,
        first: date = date.min,
        last: date = date.max,
    ) -> Imported:
        """With `home`, every meter is that home's. Only the days from `first` to `last` are taken."""
        ledger, now, done = self._ledger, self._clock.now(), Imported()
        done.unknown = [name for name in meters if not (home or self.matcher.knows(name))]
        known = {name: meter for name, meter in meters.items() if home or self.matcher.knows(name)}
        days = list(self._days(known, first, last, done))
        for day in days:
            self._gather(known, home, day, now, done)
        mark, first_open = ledger.accounts.mark(), first_open_day(self._settings.calendar, now)
        sides: dict[str, tuple[bool, bool]] = {}
        for day in days:
            if not (energies := self._gather(known, home, day, now, Imported())):
                continue
            fresh = {key: self._meter_day(*each, sides) for key, each in energies.items()}
            homes = {each.home for each in fresh.values()}
            with ledger.database.transaction():
                if ledger.imports.add(
                    day.date, fresh, {h: self.matcher.meters_of(h, day.date) for h in homes}
                ):
                    done.changed_days.append(day.date)
                    if day.date < first_open:
                        self._settler.settle(day.date)
            done.days.append(day.date)
            done.homes |= homes
            self._compare(day.date, homes, done)
            self._settler.let_others_write()
        self._settler.catch_up()
        done.changes = ledger.accounts.changes_since(mark)
        return done

    def _days(
        self, meters: Mapping[str, HomeReadings], first: date, last: date, done: Imported
    ) -> Iterator[TradingDay]:
        calendar, now, closed_before = (
            self._settings.calendar,
            self._clock.now(),
            self._ledger.privacy.closed_before(),
        )
        series = [meter.demand_kwh for meter in meters.values() if meter.demand_kwh.values]
        if not series:
            return
        start, end = min(each.start for each in series), max(each.end for each in series)
        done.has_future = end > now and last >= calendar.day_at(now).date
        span = max(first, calendar.day_at(start).date), min(last, calendar.day_at(min(end - 1, now)).date)
        for day in dates_between(*span):
            if day < closed_before:
                done.closed_days += 1
            else:
                yield calendar.day(day)

    def _gather(
        self,
        meters: Mapping[str, HomeReadings],
        home: str | None,
        day: TradingDay,
        now: float,
        done: Imported,
    ) -> dict[str, tuple[str, list[Vector | None]]]:
        """By the meter's key: its home, and its import and export in Wh."""
        gathered: dict[str, tuple[str, list[Vector | None]]] = {}
        for name, meter in meters.items():
            sides = _sides(meter, day, now)
            if all(side is None or np.isnan(side).all() for side in sides):
                continue
            if (match := self.matcher.match(name, day.date, home)) is None:
                done.outside[name] = done.outside.get(name, 0) + 1
                continue
            owner, key = match
            self._require_plausible(name, owner, day, sides)
            if key in gathered:
                sides = [
                    _joined(*pair, name, owner, day) for pair in zip(gathered[key][1], sides, strict=True)
                ]
            gathered[key] = owner, sides
        return gathered

    def _require_plausible(self, name: str, home: str, day: TradingDay, sides: list[Vector | None]) -> None:
        is_battery = home == BATTERY
        rating_kw = self._settings.battery.max_power_kw if is_battery else self._members[home].rating_kw
        for side in sides:
            if (
                side is not None
                and (over := np.abs(side) * 3.6 / day.slot_seconds > rating_kw * OVERLOAD_FACTOR).any()
            ):
                slot = int(over.argmax())
                at = datetime.fromtimestamp(day.slot_starts[slot], day.zone)
                setting = "battery.max_power_kw" if is_battery else f"{home}'s --rating-kw"
                raise InputError(
                    f"The meter {name!r} has {abs(side[slot]) * 3.6 / day.slot_seconds:,.0f} kW "
                    f"at {at:%Y-%m-%d %H:%M}, on a connection of {rating_kw:g} kW. "
                    f"Nothing was imported. Check --unit, or raise {setting}."
                )

    def _meter_day(
        self, home: str, sides: list[Vector | None], seen: dict[str, tuple[bool, bool]]
    ) -> MeterDay:
        """A side that other files have given is still to come. Only one that none has is taken as zero."""
        stored = [None if side is None else _whole(side) for side in sides]
        if None in stored:
            if home not in seen:
                seen[home] = self._ledger.imports.sides_of(home)
            awaited: DayReadings = [None] * len(stored[0] or stored[1] or [])
            stored = [
                side or (awaited if is_seen else None)
                for side, is_seen in zip(stored, seen[home], strict=True)
            ]
        return MeterDay(home, *stored)

    def _compare(self, day: date, homes: set[str], done: Imported) -> None:
        reported, held = self._ledger.meters.readings(day), self._ledger.imports.meters(day)
        for home in sorted(homes - {BATTERY}):
            meters = self._members[home].on(day).meters
            done.lacking.update(f"{home}'s {meter!r}" for meter in meters if meter_key(meter) not in held)
        if both := homes & reported.keys():
            for home, imported in self._ledger.imports.readings(day, both).items():
                done.comparisons[home].add(reported[home], imported)


def _sides(meter: HomeReadings, day: TradingDay, now: float) -> list[Vector | None]:
    """NaN where there is no reading, or the slot has not ended."""
    sides: list[Vector | None] = []
    for side, series in (("demand", meter.demand_kwh), ("pv", meter.pv_kwh)):
        wh = np.rint(np.array(series.on(day)) * 1000)
        wh[day.slot_at(now) :] = np.nan
        sides.append(None if meter.lacks == side else wh)
    return sides


def _joined(one: Vector | None, other: Vector | None, name: str, home: str, day: TradingDay) -> Vector | None:
    if one is None or other is None:
        return other if one is None else one
    if (np.abs(one - other) > 0).any():
        raise InputError(
            f"{name!r} and another meter or file give {home} different readings on {day.date}. Nothing was "
            "imported. If they are two meters, enrol both with --meter; if not, leave one out."
        )
    return np.where(np.isnan(one), other, one)


def _whole(wh: Vector) -> DayReadings:
    missing = np.isnan(wh)
    whole: DayReadings = np.where(missing, 0, wh).astype(int).tolist()
    for slot in np.flatnonzero(missing):
        whole[slot] = None
    return whole
