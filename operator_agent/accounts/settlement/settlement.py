"""One day's statements and settlement, from its plan and its meters. No I/O.

Where the feeder's load is not known, it is the planned load, moved by as much as the members' meters differ
from what was expected of them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from common.days import TradingDay
from common.protocol.messages import AnyStatement
from operator_agent.ledger.imports import DayReadings
from operator_agent.ledger.privacy import SlotTotals
from operator_agent.ledger.records import MembersEnergy, Participation, Settlement, TradedDay
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.rules.choice import AnyPlan
from operator_agent.market.rules.exchange import Exchange
from operator_agent.market.rules.market import Flows, Market, SiteMonth


@dataclass(frozen=True)
class Erased:
    """Homes that were erased. Their energy still counts towards the others' bills, and their own stand."""

    statements: Mapping[str, AnyStatement]
    energy_wh: SlotTotals
    baseline_kwh: Vector  # the feeder's load with them as last settled, and the other homes as expected

    @property
    def homes(self) -> list[str]:
        """Each as an importer, and then as an exporter."""
        return [home for home, statement in self.statements.items() if not statement.void] * 2

    @property
    def net_wh(self) -> Vector:
        count = len(self.homes) // 2
        return np.repeat(self.energy_wh * [[1], [-1]] / max(count, 1), count, axis=0)


@dataclass(frozen=True)
class Measurements:
    readings: Mapping[str, DayReadings]
    battery_flow_kwh: list[float]
    # Without the battery, NaN where missing. None if the price does not go by the feeder's meter.
    feeder_kwh: list[float] | None
    month: SiteMonth
    imported: Mapping[str, DayReadings] = field(default_factory=dict)  # those that are the distributor's
    erased: Erased | None = None


def settle_day(
    day: TradingDay,
    traded: TradedDay,
    plan: AnyPlan,
    places: Mapping[str, Participation],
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

    erased = measured.erased
    baseline = erased.baseline_kwh if erased else np.array(plan.baseline_load_kwh)
    baseline = baseline + (net_wh / 1000 - expected).sum(axis=0)
    # A typical home's load will do for the feeder's. No home is billed for it, and none shares with it.
    net_wh[missing & np.array([_guessed(place) for place in places.values()], dtype=bool).reshape(shape)] = 0
    feeder_is_read = None
    if measured.feeder_kwh is not None:
        feeder = np.array(measured.feeder_kwh)
        baseline = np.where(np.isnan(feeder), baseline, feeder)
        feeder_is_read = not np.isnan(feeder[billed]).any()
    is_billed = np.arange(day.slot_count) >= first_slot
    unread = {home for home, gaps in zip(places, missing[:, billed], strict=True) if gaps.any()}
    net, battery = net_wh / 1000 * is_billed, np.where(is_billed, measured.battery_flow_kwh, 0.0)
    homes = list(places)
    if erased:
        homes, net = homes + erased.homes, np.vstack([net, erased.net_wh / 1000])
    flows = Flows(homes, net, baseline, battery, unread, feeder_is_read, measured.month, missing)
    market: Market = traded.market
    books = market.settle(plan, flows)

    heading = {"day": day.date, "serial": 1, "follows": 0, "revision": 1, "shadow": traded.shadow}
    heading |= {"start": day.slot_starts[first_slot], "slot_minutes": plan.slot_minutes}
    statements = {}
    for row, home in enumerate(places):
        gaps = np.flatnonzero(missing[row, billed]).tolist()
        imported = [slot for slot, wh in enumerate(measured.imported.get(home, [])[billed]) if wh is not None]
        energy = {
            "net_wh": net_wh[row, billed].tolist(),
            "estimated_slots": gaps,
            "distributor_slots": imported,
        }
        statements[home] = books.statement(row, first_slot, heading | energy)
    # The grid is owed for the erased homes' energy too. If their share has moved, the operator bears that.
    unknown = {"net_wh": [0] * (day.slot_count - first_slot), "estimated_slots": []}
    stand_ins = [
        books.statement(row, first_slot, heading | unknown) for row in range(len(places), len(homes))
    ]
    frozen = list(erased.statements.values()) if erased else []
    priced, bills = [*statements.values(), *stand_ins], [*statements.values(), *frozen]
    grid = sum(s.total_millicents for s in priced) - books.operator_millicents(priced)
    grid += sum(map(_to_retailer, frozen)) - sum(map(_to_retailer, stand_ins))
    paid = sum(s.total_millicents for s in bills)
    errors = np.abs(metered / 1000 - expected)[~missing]
    settlement = Settlement(
        day=day.date,
        revision=1,
        settled_at=now,
        estimated=any(statement.estimated for statement in statements.values()),
        load_kwh=flows.load_kwh.tolist(),
        baseline_load_kwh=baseline.tolist(),
        details=books.details,
        energy=MembersEnergy.of(Exchange.of(market, net, battery)),
        month=books.month,
        homes_millicents=paid,
        homes_baseline_millicents=sum(s.baseline_millicents for s in bills),
        operator_millicents=paid - grid,
        grid_millicents=grid,
        forecast_error_kwh=float(errors.mean()) if errors.size and traded.negotiation else None,
    )
    return settlement, statements


def _guessed(place: Participation) -> list[bool]:
    """The slots in which nothing but a typical load was expected of the home."""
    declared = place.contract.slot_count if place.contract else 0
    return [place.guessed] * (len(place.expected_kwh) - declared) + [False] * declared


def _to_retailer(statement: AnyStatement) -> int:
    return statement.total_millicents - statement.owed_millicents if statement.keeps_retailer else 0
