"""One day's books, from its contracts and its meters. No I/O.

The realised price is φL + δ at the feeder's metered load. Where that is not known, L is the planned load,
moved by as much as the members' meters differ from what was expected of them.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from common.billing import bill, over_whole_day, priced
from common.days import TradingDay
from common.protocol.messages import Statement
from operator_agent.ledger.meters import DayReadings
from operator_agent.ledger.records import Place, Settlement, TradedDay

_PRICE_DECIMALS = 6


@dataclass(frozen=True)
class Measurements:
    readings: Mapping[str, DayReadings]
    battery_flow_kwh: list[float]
    # Without the battery, NaN where missing. None if the price does not go by the feeder's meter.
    feeder_kwh: list[float] | None


def draw_up_books(
    day: TradingDay,
    traded: TradedDay,
    places: Mapping[str, Place],
    measured: Measurements,
    first_slot: int,
    now: float,
) -> tuple[Settlement, dict[str, Statement]]:
    """Bills the slots from `first_slot` on. The caller numbers the revisions and serials."""
    billed, shape = slice(first_slot, None), (len(places), day.slot_count)
    unread = [None] * day.slot_count
    expected = np.array([place.expected_kwh for place in places.values()]).reshape(shape)
    metered = np.array([measured.readings.get(home, unread) for home in places], dtype=float).reshape(shape)
    missing = np.isnan(metered)
    net_wh = np.rint(np.where(missing, expected * 1000, metered)).astype(int)

    baseline = np.array(traded.plan.baseline_load_kwh) + (net_wh / 1000 - expected).sum(axis=0)
    if measured.feeder_kwh is None:
        contracted = [place.contract is not None for place in places.values()]
        price_estimated = bool(missing[contracted, billed].any())
    else:
        feeder = np.array(measured.feeder_kwh)
        baseline = np.where(np.isnan(feeder), baseline, feeder)
        price_estimated = bool(np.isnan(feeder[billed]).any())
    load = baseline + measured.battery_flow_kwh
    price, baseline_price = (
        np.round(np.multiply(traded.price_slope, kwh) + traded.price_base, _PRICE_DECIMALS).tolist()
        for kwh in (load, baseline)
    )

    statements = {}
    for row, (home, place) in enumerate(places.items()):
        energy = net_wh[row, billed].tolist()
        amounts = bill(place.contract, energy, price[billed], baseline_price[billed])
        statements[home] = Statement(
            day=day.date,
            serial=1,
            follows=0,
            revision=1,
            start=day.slot_starts[first_slot],
            slot_minutes=traded.plan.slot_minutes,
            net_wh=energy,
            estimated_slots=np.flatnonzero(missing[row, billed]).tolist(),
            grid_price=price[billed],
            baseline_price=baseline_price[billed],
            price_estimated=price_estimated,
            battery_millicents=amounts.battery_millicents,
            grid_millicents=amounts.grid_millicents,
            adjustment_millicents=amounts.adjustment_millicents,
            total_millicents=amounts.total_millicents,
            baseline_millicents=amounts.baseline_millicents,
            shadow=traded.shadow,
        )

    trades = [over_whole_day(p.contract.trade_kwh, day.slot_count) for p in places.values() if p.contract]
    battery_grid_kwh = measured.battery_flow_kwh - np.array(trades).reshape(-1, day.slot_count).sum(axis=0)
    operator_pays_grid = priced(battery_grid_kwh[billed].tolist(), price[billed])
    bills = statements.values()
    errors = np.abs(metered / 1000 - expected)[~missing]
    settlement = Settlement(
        day=day.date,
        revision=1,
        settled_at=now,
        provisional=price_estimated or any(statement.provisional for statement in bills),
        load_kwh=load.tolist(),
        baseline_load_kwh=baseline.tolist(),
        grid_price=price,
        baseline_price=baseline_price,
        homes_millicents=sum(s.total_millicents for s in bills),
        homes_baseline_millicents=sum(s.baseline_millicents for s in bills),
        operator_millicents=sum(s.battery_millicents + s.adjustment_millicents for s in bills)
        - operator_pays_grid,
        grid_millicents=sum(s.grid_millicents for s in bills) + operator_pays_grid,
        forecast_error_kwh=float(errors.mean()) if errors.size else None,
    )
    return settlement, statements
