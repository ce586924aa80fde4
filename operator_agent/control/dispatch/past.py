"""Loads the follower's history from the ledger: recent days' loads, and this month's peak import."""

from collections.abc import Collection
from functools import reduce

import numpy as np

from common.days import ONE_DAY, TradingDay, dates_between
from operator_agent.control.dispatch.follower import Follower
from operator_agent.control.dispatch.load_scenarios import MEMBERS, PAST_DAYS, LoadDay
from operator_agent.ledger import Ledger
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.plan import BasePlan
from operator_agent.market.rules.home_loads import HomeLoads
from operator_agent.market.rules.market import Market
from operator_agent.settings import OperatorSettings


def load_follower(
    settings: OperatorSettings, ledger: Ledger, now: float, feeder: FeederDay, market: Market, plan: BasePlan
) -> Follower:
    """Build today's meter-following controller from the ledger alone, so that a restart loses no state."""
    today = settings.calendar.day_at(now)
    month_start, homes = today.date.replace(day=1), ledger.days.absences(today.date)
    past, peak_kwh = [], 0.0
    for day in map(
        settings.calendar.day, dates_between(min(today.date - ONE_DAY * PAST_DAYS, month_start), today.date)
    ):
        traded, loads = ledger.days.get(day.date), metered_kwh(settings, ledger, day, homes, now)
        by_home = _metered_by_home_kwh(ledger, day) if market.home_loads else {}
        past.append(LoadDay(day, loads, traded.plan if traded else None, by_home))
        if day.date >= month_start:
            flows = np.array(ledger.meters.battery_flows(day, settings.is_shadow))
            members, as_metered = loads[MEMBERS], market
            if expected := market.home_loads:
                net_kwh = np.nan_to_num(past[-1].home_loads_aligned_to(day, expected.homes))
                members, as_metered = (
                    net_kwh.sum(axis=0),
                    market.at_home_loads(HomeLoads(expected.homes, net_kwh)),
                )
            imports = as_metered.site_import_kwh(members, flows)
            peak_kwh = float(np.nanmax([peak_kwh, *imports]))
    return Follower(today, feeder, market, plan, past, peak_kwh)


def _metered_by_home_kwh(ledger: Ledger, day: TradingDay) -> dict[str, Vector]:
    """Return each home's net load per slot, with NaN where it has no reading."""
    return {
        home: np.array(wh, dtype=float) / 1000 for home, wh in ledger.meters.best_readings(day.date).items()
    }


def metered_kwh(
    settings: OperatorSettings, ledger: Ledger, day: TradingDay, homes: Collection[str], now: float
) -> Vector:
    """Return the members' and the feeder's load per slot from the best available source, or else NaN."""
    unknown = np.full(day.slot_count, np.nan)
    readings = ledger.meters.best_readings(day.date)
    rows = np.array([readings[home] for home in homes if home in readings], dtype=float).reshape(
        -1, day.slot_count
    )
    read = np.isfinite(rows).sum(axis=0)
    scaled = np.nansum(rows, axis=0) / 1000 * len(homes) / np.maximum(read, 1)
    all_homes, most_homes = (
        np.where(read >= max(share * len(homes), 1), scaled, np.nan) for share in (1, 0.5)
    )
    followed = np.array([unknown, unknown])
    for slot in ledger.following.between(day.start, min(day.end, settings.calendar.slot_start(now))):
        if slot.seconds >= day.slot_seconds / 2:
            loads = np.array([slot.members_kwh, slot.baseline_kwh])
            followed[:, day.slot_at(slot.start)] = loads * day.slot_seconds / slot.seconds
    feeder = np.array(ledger.meters.feeder_without_battery(day.start, day.end).on(day))
    members_by_feeder_meter, feeder_by_home_meters = (
        (unknown, unknown) if settings.feeder.other_homes else (feeder, all_homes)
    )
    return np.array(
        [
            _first_available(all_homes, members_by_feeder_meter, followed[0], most_homes),
            _first_available(feeder, feeder_by_home_meters, followed[1]),
        ]
    )


def _first_available(*sources: Vector) -> Vector:
    """Take each slot's value from the first source in which it is not NaN."""
    return reduce(lambda better, worse: np.where(np.isnan(better), worse, better), sources)
