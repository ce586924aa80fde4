"""Calculates one day's statements and settlement from its plan and its measurements, without any I/O.

Where the feeder's load was not measured, it is estimated as the planned load plus the difference between the
members' metered and expected loads.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np

from common.days import TradingDay
from common.protocol.messages import AnyStatement
from operator_agent.accounts.settlement.billed_energy import BilledEnergy
from operator_agent.ledger.home_energy import DayReadings, HomeEnergy
from operator_agent.ledger.privacy import SlotTotals
from operator_agent.ledger.records import MembersEnergy, Participation, Settlement, TradedDay
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.rules.choice import AnyPlan
from operator_agent.market.rules.exchange import Exchange
from operator_agent.market.rules.market import Flows, Market, SiteMonth
from operator_agent.market.rules.sharing.terms import SharingTerms


@dataclass(frozen=True)
class ErasedHomes:
    """The homes whose personal data was erased.

    Their bills can no longer change, but their energy is still needed to calculate the other homes' bills.
    """

    statements: Mapping[str, AnyStatement]
    energy_wh: SlotTotals
    # The feeder's load without the battery. It includes the erased homes' loads from the day's last
    # settlement, and the other homes' forecast loads.
    baseline_kwh: Vector

    @property
    def homes(self) -> list[str]:
        """Return the home of each row of `net_wh`. Each home appears twice: for imports and for exports."""
        return [home for home, statement in self.statements.items() if not statement.void] * 2

    @property
    def net_wh(self) -> Vector:
        """Return a row of imports for each erased home, followed by a row of exports for each.

        Only the erased homes' combined energy is known, so it is divided equally among them.
        """
        count = len(self.homes) // 2
        return np.repeat(self.energy_wh * [[1], [-1]] / max(count, 1), count, axis=0)


@dataclass(frozen=True)
class Measurements:
    """The measured data that is needed to settle one day."""

    # The readings that each home's gateway reported.
    reported: Mapping[str, DayReadings]
    # The readings that were imported from the distributor's files.
    imported: HomeEnergy
    battery_flow_kwh: list[float]
    # The feeder's load without the battery in each slot, or NaN where a reading is missing. The whole field
    # is None if the day's prices do not depend on the feeder's meter.
    feeder_kwh: list[float] | None
    # The site's state in this month before this day. The demand charge depends on the month's peak so far.
    month: SiteMonth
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
    energy = BilledEnergy(participations, measured.reported, measured.imported, day.slot_count, first_slot)
    erased, market = measured.erased, traded.market
    baseline = erased.baseline_kwh if erased else np.array(plan.baseline_load_kwh)
    baseline = baseline + energy.unexpected_kwh
    feeder_is_read = None
    if measured.feeder_kwh is not None:
        feeder = np.array(measured.feeder_kwh)
        baseline = np.where(np.isnan(feeder), baseline, feeder)
        feeder_is_read = not np.isnan(feeder[first_slot:]).any()
    homes = list(participations) + (erased.homes if erased else [])

    def add_erased_rows(wh: Vector, erased_wh: Vector | float) -> Vector:
        """Return the matrix in kWh, with the erased homes' rows added."""
        return np.vstack([wh, np.broadcast_to(erased_wh, (len(homes) - len(wh), day.slot_count))]) / 1000

    flows = Flows(
        homes,
        add_erased_rows(energy.net_wh, erased.net_wh if erased else 0),
        baseline,
        np.where(energy.is_billed, measured.battery_flow_kwh, 0.0),
        energy.unread_homes,
        feeder_is_read,
        measured.month,
        energy.is_estimated,
        two_way_kwh=add_erased_rows(energy.two_way_wh, 0),
        taken_kwh=add_erased_rows(energy.allocated_wh[:, 0], np.nan),
        given_kwh=add_erased_rows(energy.allocated_wh[:, 1], np.nan),
    )
    market_result = cast(Market, market).settle(plan, flows)

    header = {"day": day.date, "serial": 1, "follows": 0, "revision": 1, "shadow": traded.shadow}
    header |= {"start": day.slot_starts[first_slot], "slot_minutes": plan.slot_minutes}
    # The meter at the battery's site belongs to the operator, who bears its costs, so it gets no statement.
    site_home = market.site_home if isinstance(market, SharingTerms) else None
    statements = {
        home: market_result.statement(row, first_slot, header | fields)
        for row, (home, fields) in enumerate(zip(participations, energy.statement_fields(), strict=True))
        if home != site_home
    }
    # The amount owed to the grid must include the energy of homes whose data was erased. Temporary statements
    # are made for those homes only to price that energy. Their real bills are frozen, so the operator bears
    # any difference between the temporary statements and the real bills.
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
    settlement = Settlement(
        day=day.date,
        revision=1,
        settled_at=now,
        estimated=any(statement.estimated for statement in statements.values()),
        load_kwh=flows.load_kwh.tolist(),
        baseline_load_kwh=baseline.tolist(),
        details=market_result.details,
        energy=MembersEnergy.of(Exchange.of_settlement(market, market_result)),
        month=market_result.month,
        homes_millicents=homes_millicents,
        homes_baseline_millicents=sum(s.baseline_millicents for s in bills),
        operator_millicents=homes_millicents - grid_millicents,
        grid_millicents=grid_millicents,
        forecast_error_kwh=energy.forecast_error_kwh if traded.negotiation else None,
    )
    return settlement, statements


def _retailer_millicents(statement: AnyStatement) -> int:
    """Return the part of the statement's total that the home pays to its own retailer."""
    return statement.total_millicents - statement.owed_millicents if statement.keeps_retailer else 0
