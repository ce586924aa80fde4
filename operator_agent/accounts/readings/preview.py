"""Checks the distributor's readings and summarises them, without storing anything."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Literal, NamedTuple

import numpy as np

from common.days import ONE_DAY, TradingDay, dates_between
from common.errors import InputError
from common.meter.meter import OVERLOAD_FACTOR
from common.readings import HomeReadings, Quality
from operator_agent.accounts.readings.matching import read_day
from operator_agent.ledger.imports import owner_of
from operator_agent.ledger.meter_days import ALLOCATED, MEASURED, QUALITY, MeterDays
from operator_agent.ledger.meter_owners import BATTERY, MeterOwners, meter_key
from operator_agent.market.optimiser.day import Vector
from operator_agent.settings import OperatorSettings

_HOURS_PER_DAY = 24


class Progress(NamedTuple):
    """The progress of one stage of an import: `done` of `total` steps are finished.

    Checking and storing take one step for each day. Reading the files is a single step.
    """

    stage: Literal["reading", "checking", "storing"]
    done: int
    total: int


OnProgress = Callable[[Progress], None]


def ignore_progress(_: Progress) -> None:
    """Do nothing. This is the default for callers that show no progress."""


@dataclass(frozen=True)
class ImportRequest:
    """A request to import the meters' readings for the days from `first` to `last`.

    If `home` is given, all the meters belong to that home.
    """

    meters: Mapping[str, HomeReadings]
    home: str | None = None
    first: date = date.min
    last: date = date.max
    description: tuple[str, ...] = ()  # how the files were read, and what was assumed
    notes: tuple[str, ...] = ()  # the reader's warnings


@dataclass
class MeterSummary:
    """A summary of one meter's readings in the files. Each pair of values is (import, export)."""

    name: str
    is_known: bool  # False if no member has this meter at any time
    # The members who had this meter on any of the days in the files.
    homes: list[str] = field(default_factory=list)
    days: list[date] = field(default_factory=list)
    days_without_member: int = 0
    measured_kwh: tuple[float, float] = (0, 0)
    # The shared energy that the distributor allocated, as (taken, given). None if the files do not state it.
    allocated_kwh: tuple[float, float] | None = None
    peak_kw: float = 0
    provisional_slots: int = 0
    # The meter's average daily profile: two lists (import and export) of the mean power in each of the 24
    # local hours. An hour with no readings is None.
    mean_day_kw: list[list[float | None]] = field(default_factory=list)


@dataclass(frozen=True)
class ImportPreview:
    meters: list[MeterSummary]
    days: list[date]  # the days that have readings to store
    # The number of days that were left out because they are older than `readings.keep_days`.
    expired_days: int
    has_future_slots: bool

    @property
    def unknown_meters(self) -> list[str]:
        return [meter.name for meter in self.meters if not meter.is_known]


def preview_readings(
    settings: OperatorSettings,
    request: ImportRequest,
    owners: MeterOwners,
    expired_before: date,
    now: float,
    on_progress: OnProgress,
) -> ImportPreview:
    """Summarise each meter's readings. Raise InputError if they are implausible or contradictory."""
    calendar, totals = settings.calendar, _MeterTotals(request, owners)
    series = [meter.demand_kwh for meter in request.meters.values() if meter.demand_kwh.values]
    if not series:
        return ImportPreview(totals.summaries(), [], 0, False)
    start, end = min(each.start for each in series), max(each.end for each in series)
    first = max(request.first, calendar.day_at(start).date)
    last = min(request.last, calendar.day_at(min(end - 1, now)).date)
    days, with_readings = dates_between(max(first, expired_before), last), []
    for done, day in enumerate(map(calendar.day, days), 1):
        names, read = read_day(request.meters, owners, request.home, day, now)
        if names:
            _require_plausible_power(settings, owners, names, read, totals.add(names, read, day), day)
            with_readings.append(day.date)
        on_progress(Progress("checking", done, len(days)))
    expired_days = max((min(last + ONE_DAY, expired_before) - first).days, 0)
    has_future_slots = end > now and request.last >= calendar.day_at(now).date
    return ImportPreview(totals.summaries(), with_readings, expired_days, has_future_slots)


class _MeterTotals:
    """Adds up each meter's readings, one day at a time."""

    def __init__(self, request: ImportRequest, owners: MeterOwners) -> None:
        self._owners, count = owners, len(request.meters)
        self._rows = {name: row for row, name in enumerate(request.meters)}
        self._meters = [
            MeterSummary(n, bool(request.home) or owners.knows(meter_key(n))) for n in request.meters
        ]
        self._wh_by_hour, self._hours_read = np.zeros((2, count, 2, _HOURS_PER_DAY))
        self._allocated_wh, self._has_allocation = np.zeros((count, 2)), np.zeros(count, dtype=bool)
        self._peak_kw, self._provisional_slots = np.zeros(count), np.zeros(count, dtype=int)

    def add(self, names: list[str], read: MeterDays, day: TradingDay) -> list[str | None]:
        """Add one day's readings to the totals, and return the home that owns each meter in `names`."""
        rows = [self._rows[name] for name in names]
        is_read = ~np.isnan(read.values[MEASURED])
        measured_wh = np.where(is_read, read.values[MEASURED], 0)
        hour_of_slot: Vector = np.eye(_HOURS_PER_DAY)[np.array(day.wall_minutes()) // 60]
        self._wh_by_hour[rows] += measured_wh @ hour_of_slot
        self._hours_read[rows] += is_read @ hour_of_slot * day.slot_seconds / 3600
        peak_kw = np.abs(measured_wh).max(axis=(1, 2)) * 3.6 / day.slot_seconds
        self._peak_kw[rows] = np.maximum(self._peak_kw[rows], peak_kw)
        self._allocated_wh[rows] += np.nansum(read.values[ALLOCATED], axis=2)
        self._has_allocation[rows] |= ~np.isnan(read.values[ALLOCATED]).all(axis=(1, 2))
        self._provisional_slots[rows] += (
            (read.values[QUALITY] == Quality.PROVISIONAL.value).any(axis=1).sum(axis=1)
        )
        owners = [owner_of(source, day.date, self._owners) for source in read.sources]
        for row, owner in zip(rows, owners, strict=True):
            meter = self._meters[row]
            meter.days.append(day.date)
            if not (owner.home and owner.is_member):
                meter.days_without_member += 1
            elif owner.home not in meter.homes:
                meter.homes.append(owner.home)
        return [owner.home for owner in owners]

    def summaries(self) -> list[MeterSummary]:
        measured_kwh = (self._wh_by_hour.sum(axis=2) / 1000).round(6).tolist()
        allocated_kwh = (self._allocated_wh / 1000).round(6).tolist()
        has_hour = self._hours_read > 0
        mean_kw = (self._wh_by_hour / np.where(has_hour, self._hours_read, 1) / 1000).astype(object)
        mean_kw[~has_hour] = None
        for row, meter in enumerate(self._meters):
            meter.measured_kwh, meter.mean_day_kw = tuple(measured_kwh[row]), mean_kw[row].tolist()
            meter.allocated_kwh = tuple(allocated_kwh[row]) if self._has_allocation[row] else None
            meter.peak_kw, meter.provisional_slots = (
                float(self._peak_kw[row]),
                int(self._provisional_slots[row]),
            )
        return self._meters


def _require_plausible_power(
    settings: OperatorSettings,
    owners: MeterOwners,
    names: list[str],
    read: MeterDays,
    homes: list[str | None],
    day: TradingDay,
) -> None:
    """Refuse readings far above the connection's rating, which usually mean a wrong unit."""
    battery_kw, site_home = settings.battery.max_power_kw, settings.sharing.site_home
    power_kw = np.abs(read.values[MEASURED]) * 3.6 / day.slot_seconds
    for row, (home, peak_kw) in enumerate(
        zip(homes, np.fmax.reduce(power_kw, axis=(1, 2)).tolist(), strict=True)
    ):
        if home is None:
            continue
        own_kw = 0 if home == BATTERY else owners.members[home].rating_kw
        rating_kw = own_kw + battery_kw * (home in (BATTERY, site_home))
        if peak_kw > rating_kw * OVERLOAD_FACTOR:
            slot = int((power_kw[row] == peak_kw).any(axis=0).argmax())
            at = datetime.fromtimestamp(day.slot_starts[slot], day.zone)
            setting = "battery.max_power_kw" if home == BATTERY else f"{home}'s --rating-kw"
            raise InputError(
                f"The meter {names[row]!r} has {peak_kw:,.0f} kW at {at:%Y-%m-%d %H:%M}, on a connection of "
                f"{rating_kw:g} kW. Nothing was imported. Check --unit, or raise {setting}."
            )
