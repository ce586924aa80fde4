"""Calculates one day's statements and settlement from its plan and its measurements, without any I/O.

Where the feeder's load was not measured, it is estimated as the planned load plus the difference between the
members' metered and expected loads.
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
class ErasedHomes:
    """The homes whose data was erased. Their bills are frozen, but their energy still affects the others'."""

    statements: Mapping[str, AnyStatement]
    energy_wh: SlotTotals
    # The feeder's load without the battery, with the erased homes as last settled and the other homes as
    # expected.
    baseline_kwh: Vector

    @property
    def homes(self) -> list[str]:
        """Label the rows of `net_wh`: each home first as an importer, and then as an exporter."""
        return [home for home, statement in self.statements.items() if not statement.void] * 2

    @property
    def net_wh(self) -> Vector:
        """Split the homes' total imports, and then their total exports, equally into a row for each home."""
        count = len(self.homes) // 2
        return np.repeat(self.energy_wh * [[1], [-1]] / max(count, 1), count, axis=0)


@dataclass(frozen=True)
class Measurements:
    readings: Mapping[str, DayReadings]
    battery_flow_kwh: list[float]
    # The feeder's load without the battery, NaN where missing. None if prices do not depend on its meter.
    feeder_kwh: list[float] | None
    month: SiteMonth  # the month's state before this day, for the demand charge
    imported: Mapping[str, DayReadings] = field(default_factory=dict)  # the distributor's readings alone
    erased: ErasedHomes | None = None


def settle_day(
    day: TradingDay,
    traded: TradedDay,
    plan: AnyPlan,
    participations: Mapping[str, Participation],
    measured: Measurements,
    first_slot: int,
    now: float,
) -> tuple[Settlement, dict[str, AnyStatement]]:
    """Bill the slots from `first_slot` on. The caller assigns the revision and serial numbers."""
    billed, shape = slice(first_slot, None), (len(participations), day.slot_count)
    no_readings = [None] * day.slot_count
    expected = np.array([participation.expected_kwh for participation in participations.values()]).reshape(
        shape
    )
    metered = np.array(
        [measured.readings.get(home, no_readings) for home in participations], dtype=float
    ).reshape(shape)
    missing = np.isnan(metered)
    net_wh = np.rint(np.where(missing, expected * 1000, metered)).astype(int)

    erased = measured.erased
    baseline = erased.baseline_kwh if erased else np.array(plan.baseline_load_kwh)
    baseline = baseline + (net_wh / 1000 - expected).sum(axis=0)
    # A typical home's load is good enough for estimating the feeder's load, but not for billing. So an unread
    # slot with no better estimate is billed, and shared, as zero.
    net_wh[
        missing
        & np.array(
            [_typical_load_slots(participation) for participation in participations.values()], dtype=bool
        ).reshape(shape)
    ] = 0
    feeder_is_read = None
    if measured.feeder_kwh is not None:
        feeder = np.array(measured.feeder_kwh)
        baseline = np.where(np.isnan(feeder), baseline, feeder)
        feeder_is_read = not np.isnan(feeder[billed]).any()
    is_billed = np.arange(day.slot_count) >= first_slot
    unread = {home for home, gaps in zip(participations, missing[:, billed], strict=True) if gaps.any()}
    net, battery = net_wh / 1000 * is_billed, np.where(is_billed, measured.battery_flow_kwh, 0.0)
    homes = list(participations)
    if erased:
        homes, net = homes + erased.homes, np.vstack([net, erased.net_wh / 1000])
    flows = Flows(homes, net, baseline, battery, unread, feeder_is_read, measured.month, missing)
    market: Market = traded.market
    market_result = market.settle(plan, flows)

    header = {"day": day.date, "serial": 1, "follows": 0, "revision": 1, "shadow": traded.shadow}
    header |= {"start": day.slot_starts[first_slot], "slot_minutes": plan.slot_minutes}
    statements = {}
    for row, home in enumerate(participations):
        gaps = np.flatnonzero(missing[row, billed]).tolist()
        imported = [slot for slot, wh in enumerate(measured.imported.get(home, [])[billed]) if wh is not None]
        energy = {
            "net_wh": net_wh[row, billed].tolist(),
            "estimated_slots": gaps,
            "distributor_slots": imported,
        }
        statements[home] = market_result.statement(row, first_slot, header | energy)
    # The grid must be paid for the erased homes' energy too, so price it with placeholder statements. Their
    # real bills are frozen, and the operator bears any difference.
    no_energy = {"net_wh": [0] * (day.slot_count - first_slot), "estimated_slots": []}
    placeholders = [
        market_result.statement(row, first_slot, header | no_energy)
        for row in range(len(participations), len(homes))
    ]
    frozen_statements = list(erased.statements.values()) if erased else []
    priced, bills = [*statements.values(), *placeholders], [*statements.values(), *frozen_statements]
    grid_millicents = sum(s.total_millicents for s in priced) - market_result.operator_millicents(priced)
    grid_millicents += sum(map(_retailer_millicents, frozen_statements)) - sum(
        map(_retailer_millicents, placeholders)
    )
    homes_millicents = sum(s.total_millicents for s in bills)
    errors = np.abs(metered / 1000 - expected)[~missing]
    settlement = Settlement(
        day=day.date,
        revision=1,
        settled_at=now,
        estimated=any(statement.estimated for statement in statements.values()),
        load_kwh=flows.load_kwh.tolist(),
        baseline_load_kwh=baseline.tolist(),
        details=market_result.details,
        energy=MembersEnergy.of(Exchange.of(market, net, battery)),
        month=market_result.month,
        homes_millicents=homes_millicents,
        homes_baseline_millicents=sum(s.baseline_millicents for s in bills),
        operator_millicents=homes_millicents - grid_millicents,
        grid_millicents=grid_millicents,
        forecast_error_kwh=float(errors.mean()) if errors.size and traded.negotiation else None,
    )
    return settlement, statements


def _typical_load_slots(participation: Participation) -> list[bool]:
    """Return, for each slot, whether the home's expected load is only that of a typical home."""
    declared = participation.contract.slot_count if participation.contract else 0
    return [participation.guessed] * (len(participation.expected_kwh) - declared) + [False] * declared


def _retailer_millicents(statement: AnyStatement) -> int:
    """Return the part of the statement's total that the home pays to its own retailer."""
    return statement.total_millicents - statement.owed_millicents if statement.keeps_retailer else 0
