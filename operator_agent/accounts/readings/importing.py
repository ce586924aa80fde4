"""Stores the distributor's readings in the ledger and settles their days (`sunpool operator import`).

All the readings are checked before any are stored. Each day is then stored and settled in one transaction, so
an interrupted import leaves only whole days, and running it again completes it.

A meter has two channels: the energy imported from the grid, and the energy exported to it.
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
from operator_agent.accounts.readings.comparison import MeterComparison
from operator_agent.accounts.readings.matching import MeterMatcher, meter_key
from operator_agent.accounts.settlement.settler import Settler
from operator_agent.ledger import Ledger
from operator_agent.ledger.imports import BATTERY, DayReadings, MeterDay
from operator_agent.ledger.settlements import StatementChanges
from operator_agent.market.optimiser.day import Vector
from operator_agent.settings import OperatorSettings
from operator_agent.trading.timetable import first_day_too_recent_to_settle


@dataclass
class ImportResult:
    """What an import found and did."""

    days: list[date] = field(default_factory=list)  # the days for which the files had readings of a member
    changed_days: list[date] = field(default_factory=list)
    homes: set[str] = field(default_factory=set)
    unknown_meters: list[str] = field(default_factory=list)
    # For each meter, the number of days on which it belonged to no member.
    days_outside_membership: dict[str, int] = field(default_factory=dict)
    # For each enrolled meter, the number of days on which only the home's other meters had readings.
    days_without_readings: Counter[str] = field(default_factory=Counter)
    expired_days: int = 0  # left out because they are older than `readings.keep_days`
    has_future_slots: bool = False
    comparisons: dict[str, MeterComparison] = field(default_factory=lambda: defaultdict(MeterComparison))
    changes: list[StatementChanges] = field(default_factory=list)


class Importer:
    def __init__(self, settings: OperatorSettings, ledger: Ledger, clock: Clock) -> None:
        self._settings, self._ledger, self._clock = settings, ledger, clock
        self._settler = Settler(settings, ledger, clock)
        self._members = self._settler.members()
        self.matcher = MeterMatcher(self._members, settings.readings.battery_meter)

    def run(
        self,
        meters: Mapping[str, HomeReadings],
        home: str | None = None,
        first: date = date.min,
        last: date = date.max,
    ) -> ImportResult:
        """Import the days from `first` to `last`. If `home` is given, all the meters belong to that home."""
        ledger, now, result = self._ledger, self._clock.now(), ImportResult()
        result.unknown_meters = [name for name in meters if not (home or self.matcher.knows(name))]
        known = {name: meter for name, meter in meters.items() if home or self.matcher.knows(name)}
        days = list(self._days_to_import(known, first, last, result))
        for day in days:  # a first pass only checks, so that a bad file stores nothing
            self._collect_day(known, home, day, now, result)
        checkpoint, first_open = (
            ledger.settlements.checkpoint(),
            first_day_too_recent_to_settle(self._settings.calendar, now),
        )
        channels: dict[str, tuple[bool, bool]] = {}
        for day in days:
            if not (energies := self._collect_day(known, home, day, now, ImportResult())):
                continue
            fresh = {key: self._make_meter_day(*each, channels) for key, each in energies.items()}
            homes = {each.home for each in fresh.values()}
            with ledger.database.transaction():
                if ledger.imports.add(
                    day.date, fresh, {h: self.matcher.meters_of(h, day.date) for h in homes}
                ):
                    result.changed_days.append(day.date)
                    if day.date < first_open:
                        self._settler.settle(day.date)
            result.days.append(day.date)
            result.homes |= homes
            self._compare(day.date, homes, result)
            self._settler.let_others_write()
        self._settler.catch_up()
        result.changes = ledger.settlements.changes_since(checkpoint)
        return result

    def _days_to_import(
        self, meters: Mapping[str, HomeReadings], first: date, last: date, result: ImportResult
    ) -> Iterator[TradingDay]:
        """Yield the days between `first` and `last` that the files cover, except future and expired days."""
        calendar, now, expired_before = (
            self._settings.calendar,
            self._clock.now(),
            self._ledger.privacy.expired_before(),
        )
        series = [meter.demand_kwh for meter in meters.values() if meter.demand_kwh.values]
        if not series:
            return
        start, end = min(each.start for each in series), max(each.end for each in series)
        result.has_future_slots = end > now and last >= calendar.day_at(now).date
        span = max(first, calendar.day_at(start).date), min(last, calendar.day_at(min(end - 1, now)).date)
        for day in dates_between(*span):
            if day < expired_before:
                result.expired_days += 1
            else:
                yield calendar.day(day)

    def _collect_day(
        self,
        meters: Mapping[str, HomeReadings],
        home: str | None,
        day: TradingDay,
        now: float,
        result: ImportResult,
    ) -> dict[str, tuple[str, list[Vector | None]]]:
        """Match and check a day's readings.

        Return each meter's home and channels (Wh), by the meter's key.
        """
        gathered: dict[str, tuple[str, list[Vector | None]]] = {}
        for name, meter in meters.items():
            channels = _read_channels(meter, day, now)
            if all(channel is None or np.isnan(channel).all() for channel in channels):
                continue
            if (match := self.matcher.match(name, day.date, home)) is None:
                result.days_outside_membership[name] = result.days_outside_membership.get(name, 0) + 1
                continue
            owner, key = match
            self._require_plausible(name, owner, day, channels)
            if key in gathered:
                channels = [
                    _merge_channel(*pair, name, owner, day)
                    for pair in zip(gathered[key][1], channels, strict=True)
                ]
            gathered[key] = owner, channels
        return gathered

    def _require_plausible(
        self, name: str, home: str, day: TradingDay, channels: list[Vector | None]
    ) -> None:
        """Refuse readings far above the connection's rating, which usually mean a wrong unit."""
        is_battery = home == BATTERY
        rating_kw = self._settings.battery.max_power_kw if is_battery else self._members[home].rating_kw
        for channel in channels:
            if (
                channel is not None
                and (over := np.abs(channel) * 3.6 / day.slot_seconds > rating_kw * OVERLOAD_FACTOR).any()
            ):
                slot = int(over.argmax())
                at = datetime.fromtimestamp(day.slot_starts[slot], day.zone)
                setting = "battery.max_power_kw" if is_battery else f"{home}'s --rating-kw"
                raise InputError(
                    f"The meter {name!r} has {abs(channel[slot]) * 3.6 / day.slot_seconds:,.0f} kW "
                    f"at {at:%Y-%m-%d %H:%M}, on a connection of {rating_kw:g} kW. "
                    f"Nothing was imported. Check --unit, or raise {setting}."
                )

    def _make_meter_day(
        self, home: str, channels: list[Vector | None], seen: dict[str, tuple[bool, bool]]
    ) -> MeterDay:
        """Convert a meter's channels to the form that is stored.

        If this file lacks a channel that earlier files had for the home, the channel is stored as unread
        slots, since its readings may come later. A channel that no file has had is stored as None, and counts
        as zero.
        """
        stored = [None if channel is None else _to_day_readings(channel) for channel in channels]
        if None in stored:
            if home not in seen:
                seen[home] = self._ledger.imports.channels_ever_imported(home)
            unread: DayReadings = [None] * len(stored[0] or stored[1] or [])
            stored = [
                channel or (unread if is_seen else None)
                for channel, is_seen in zip(stored, seen[home], strict=True)
            ]
        return MeterDay(home, *stored)

    def _compare(self, day: date, homes: set[str], result: ImportResult) -> None:
        """Note the enrolled meters with no readings, and compare gateways' readings with the files'."""
        reported, stored_meters = self._ledger.meters.readings(day), self._ledger.imports.meters(day)
        for home in sorted(homes - {BATTERY}):
            meters = self._members[home].on(day).meters
            result.days_without_readings.update(
                f"{home}'s {meter!r}" for meter in meters if meter_key(meter) not in stored_meters
            )
        if both := homes & reported.keys():
            for home, imported in self._ledger.imports.readings(day, both).items():
                result.comparisons[home].add(reported[home], imported)


def _read_channels(meter: HomeReadings, day: TradingDay, now: float) -> list[Vector | None]:
    """Return a day's import and export channels in Wh, with NaN for unread or unfinished slots."""
    channels: list[Vector | None] = []
    for channel, series in (("demand", meter.demand_kwh), ("pv", meter.pv_kwh)):
        wh = np.rint(np.array(series.on(day)) * 1000)
        wh[day.slot_at(now) :] = np.nan
        channels.append(None if meter.lacks == channel else wh)
    return channels


def _merge_channel(
    one: Vector | None, other: Vector | None, name: str, home: str, day: TradingDay
) -> Vector | None:
    """Merge two files' readings of the same channel. Refuse them if they disagree in any slot."""
    if one is None or other is None:
        return other if one is None else one
    if (np.abs(one - other) > 0).any():
        raise InputError(
            f"{name!r} and another meter or file give {home} different readings on {day.date}. Nothing was "
            "imported. If they are two meters, enrol both with --meter; if not, leave one out."
        )
    return np.where(np.isnan(one), other, one)


def _to_day_readings(wh: Vector) -> DayReadings:
    """Convert an array to a list of integers, with None in place of NaN."""
    missing = np.isnan(wh)
    readings: DayReadings = np.where(missing, 0, wh).astype(int).tolist()
    for slot in np.flatnonzero(missing):
        readings[slot] = None
    return readings
