"""Matches the meters in the distributor's files to the rows that the ledger stores, one day at a time."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from common.days import TradingDay
from common.errors import InputError
from common.readings import HomeReadings
from common.series import Series
from operator_agent.ledger.meter_days import ALLOCATED, CREATED_AT, MEASURED, QUALITY, MeterDays, Source
from operator_agent.ledger.meter_owners import BATTERY, MeterOwners, meter_key
from operator_agent.ledger.packed_series import DECIMALS
from operator_agent.market.optimiser.day import Vector


def identify_reading_source(owners: MeterOwners, name: str, day: date, home: str | None) -> Source:
    """Return the meter, home or battery that the readings called `name` belong to.

    `home` is the home that the user named, if any.
    """
    key = meter_key(name)
    if home == BATTERY:
        return Source(None, BATTERY)
    if enrolled := owners.enrolled_homes(key):
        if home and home not in enrolled:
            raise InputError(
                f"The meter {name!r} is enrolled as {enrolled[0]}'s, not {home}'s. "
                "Check the file, or put the meters right with `sunpool enrol --meter`."
            )
        if len(enrolled) > 1 and len(holders := owners.holders(key, day)) > 1:
            raise InputError(
                f"{holders[0]} and {holders[1]} both have the meter {key!r} on {day}. "
                "Give one of them other dates or another meter, with `sunpool enrol`."
            )
        home = None
    if (home := home or owners.home_called(key, day)) is None:
        return Source(key)
    member = owners.members[home].on(day)
    if len(member.meters) > 1 and member.is_member_on(day):
        raise InputError(
            f"{home} has {len(member.meters)} meters on {day}, and the file does not say which this is. "
            f"Name the file after its meter, such as {member.meters[0]}.csv."
        )
    return Source(None, home)


def read_day(
    meters: Mapping[str, HomeReadings], owners: MeterOwners, home: str | None, day: TradingDay, now: float
) -> tuple[list[str], MeterDays]:
    """Return the names of the meters that have readings on the day, and a row of readings for each.

    Slots that have not ended are left out. If two names in the files refer to the same meter or home, their
    readings are merged into one row under the first name.
    """
    names = list(meters)
    read = MeterDays.blank([Source(name) for name in names], day.slot_count)
    values = read.values
    for row, meter in enumerate(meters.values()):
        quality = Series(meter.demand_kwh.start, day.slot_seconds, meter.quality) if meter.quality else None
        sides = ("demand", meter.demand_kwh, meter.taken_kwh), ("pv", meter.pv_kwh, meter.given_kwh)
        for direction, (side, measured, allocated) in enumerate(sides):
            if meter.lacks != side:
                read.has_direction[row, direction] = True
                series = {
                    MEASURED: measured,
                    ALLOCATED: allocated,
                    QUALITY: quality,
                    CREATED_AT: meter.created_at,
                }
                for quantity, each in series.items():
                    if each:
                        _copy_day_from_series(each, day, values[quantity, row, direction])
    energy = values[: ALLOCATED + 1]
    energy *= 1000
    energy.round(DECIMALS, out=energy)
    values[..., max(day.slot_at(now), 0) :] = np.nan
    is_stated = read.is_stated
    values[QUALITY:, ~is_stated] = np.nan
    rows: dict[Source, int] = {}
    for row in np.flatnonzero(is_stated.any(axis=(1, 2))).tolist():
        source = identify_reading_source(owners, names[row], day.date, home)
        if (first := rows.setdefault(source, row)) != row:
            _require_same_readings(
                values[:, first], values[:, row], names[row], source.named_home or names[first], day
            )
            values[:, first] = np.where(np.isnan(values[:, first]), values[:, row], values[:, first])
            read.has_direction[first] |= read.has_direction[row]
    if any(source.named_home for source in rows):
        for source, row in rows.items():
            owner = owners.of_meter(source.meter, day.date).home if source.meter else None
            if owner and (whole := rows.get(Source(None, owner))) is not None:
                _require_same_readings(values[:, whole], values[:, row], names[row], owner, day)
    kept = list(rows.values())
    return [names[row] for row in kept], MeterDays(list(rows), values[:, kept], read.has_direction[kept])


def _copy_day_from_series(series: Series, day: TradingDay, destination: Vector) -> None:
    first = (day.start - series.start) // day.slot_seconds
    inside = series.values[max(first, 0) : max(first + len(destination), 0)]
    destination[max(-first, 0) :][: len(inside)] = list(inside) if isinstance(inside, bytes) else inside


def _require_same_readings(one: Vector, other: Vector, name: str, whose: str, day: TradingDay) -> None:
    """Raise InputError if two sets of readings for the same meter or home differ by 1 Wh or more."""
    if (np.abs(one[MEASURED] - other[MEASURED]) >= 1).any():
        raise InputError(
            f"{name!r} and another meter or file give {whose} different readings on {day.date}. Nothing was "
            "imported. If they are two meters, enrol both with --meter; if not, leave one out."
        )
