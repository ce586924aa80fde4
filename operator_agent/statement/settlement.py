"""One day's statements and settlement, from its plan and its meters. No I/O.

Where the feeder's load is not known, it is the planned load, moved by as much as the members' meters differ
from what was expected of them.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from common.days import TradingDay
from common.protocol.messages import AnyStatement
from operator_agent.ledger.meters import DayReadings
from operator_agent.ledger.records import MembersEnergy, Place, Settlement, TradedDay
from operator_agent.markets.choice import AnyPlan
from operator_agent.markets.exchange import Exchange
from operator_agent.markets.market import Flows, Market, SiteMonth


@dataclass(frozen=True)
class Measurements:
    readings: Mapping[str, DayReadings]
    battery_flow_kwh: list[float]
    # Without the battery, NaN where missing. None if the price does not go by the feeder's meter.
    feeder_kwh: list[float] | None
    month: SiteMonth


def settle_day(
    day: TradingDay,
    traded: TradedDay,
    plan: AnyPlan,
    places: Mapping[str, Place],
    measured: Measurements,
    first_slot: int,
    now: float,
) -> tuple[Settlement, dict[str, AnyStatement]]:
    """Bills the slots from `first_slot` on. The caller numbers the revisions and serials."""
    billed, shape = slice(first_slot, None), (len(places), day.slot_count)
    blank = [None] * day.slot_count
    expected = np.array([place.expected_kwh for place in places.values()]).reshape(shape)
    metered = np.array([measured.readings.get(home, blank) for home in places], dtype=float).reshape(shape)
    missing = np.isnan(metered)
    net_wh = np.rint(np.where(missing, expected * 1000, metered)).astype(int)

    baseline = np.array(plan.baseline_load_kwh) + (net_wh / 1000 - expected).sum(axis=0)
    feeder_is_read = None
    if measured.feeder_kwh is not None:
        feeder = np.array(measured.feeder_kwh)
        baseline = np.where(np.isnan(feeder), baseline, feeder)
        feeder_is_read = not np.isnan(feeder[billed]).any()
    is_billed = np.arange(day.slot_count) >= first_slot
    unread = {home for home, gaps in zip(places, missing[:, billed], strict=True) if gaps.any()}
    net, battery = net_wh / 1000 * is_billed, np.where(is_billed, measured.battery_flow_kwh, 0.0)
    flows = Flows(list(places), net, baseline, battery, unread, feeder_is_read, measured.month)
    market: Market = traded.market
    books = market.settle(plan, flows)

    heading = {"day": day.date, "serial": 1, "follows": 0, "revision": 1, "shadow": traded.shadow}
    heading |= {"start": day.slot_starts[first_slot], "slot_minutes": plan.slot_minutes}
    statements = {}
    for row, home in enumerate(places):
        gaps = np.flatnonzero(missing[row, billed]).tolist()
        energy = {"net_wh": net_wh[row, billed].tolist(), "estimated_slots": gaps}
        statements[home] = books.statement(row, first_slot, heading | energy)
    bills = statements.values()
    paid, kept = sum(s.total_millicents for s in bills), books.operator_millicents(bills)
    errors = np.abs(metered / 1000 - expected)[~missing]
    settlement = Settlement(
        day=day.date,
        revision=1,
        settled_at=now,
        estimated=any(statement.estimated for statement in bills),
        load_kwh=flows.load_kwh.tolist(),
        baseline_load_kwh=baseline.tolist(),
        details=books.details,
        energy=MembersEnergy.of(Exchange.of(market, net, battery)),
        month=books.month,
        homes_millicents=paid,
        homes_baseline_millicents=sum(s.baseline_millicents for s in bills),
        operator_millicents=kept,
        grid_millicents=paid - kept,
        forecast_error_kwh=float(errors.mean()) if errors.size else None,
    )
    return settlement, statements
