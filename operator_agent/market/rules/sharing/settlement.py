"""Computes a day's bills and the operator's revenue under `sharing`."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from common.billing import millicents
from common.billing.sharing import SharingBill, SlotPrices, sharing_bill
from common.frozen_model import FrozenModel
from common.protocol.sharing import SharingStatement
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.rules.market import Flows, MessageHeader, SiteMonth
from operator_agent.market.rules.sharing.allocation import Allocation
from operator_agent.market.rules.sharing.terms import SharingTerms

# Shared energy is rounded before it is billed, so that a statement shows exactly what was billed.
_SHARED_DECIMALS = 6


class SharingDetails(FrozenModel):
    between_homes_kwh: float
    stored_kwh: float
    supplied_kwh: float
    sharing_benefit_millicents: int
    fees_millicents: int
    site_millicents: int  # the cost of the site's grid energy, at the site's retail plan
    demand_millicents: int


@dataclass(frozen=True)
class SharingSettlement:
    terms: SharingTerms
    flows: Flows
    slot_hours: float
    adjustments: Mapping[str, float]

    @cached_property
    def allocation(self) -> Allocation:
        return self.terms.allocate(self.flows.homes, self.flows.net_kwh, self.flows.battery_kwh)

    @cached_property
    def _shared_kwh(self) -> list[list[float]]:
        rows: list[list[float]] = (self.allocation.shared_kwh.round(_SHARED_DECIMALS) + 0.0).tolist()
        return rows

    @cached_property
    def bills(self) -> list[SharingBill]:
        terms, rows = (
            self.terms,
            zip(self.flows.homes, self.flows.net_kwh.tolist(), self._shared_kwh, strict=True),
        )
        return [
            sharing_bill(
                net,
                shared,
                SlotPrices(**terms.prices_for(terms.plan_of(home))),
                self.adjustments.get(home, 0),
            )
            for home, net, shared in rows
        ]

    @property
    def costs(self) -> Vector:
        return np.array([each.total for each in self.bills])

    @property
    def baseline_costs(self) -> Vector:
        return np.array([each.baseline for each in self.bills])

    def _site_kwh(self, battery_kwh: Vector) -> Vector:
        return self.terms.site_import_kwh(self.flows.net_kwh.sum(axis=0), battery_kwh)

    @cached_property
    def month(self) -> SiteMonth:
        before, battery = self.flows.month, self.flows.battery_kwh
        return SiteMonth(
            peak_kw=max(before.peak_kw, self._site_kwh(battery).max() / self.slot_hours),
            idle_peak_kw=max(before.idle_peak_kw, self._site_kwh(0 * battery).max() / self.slot_hours),
            cents_per_kw=before.cents_per_kw + self.terms.demand_charge,
        )

    @cached_property
    def _expenses(self) -> dict[str, float]:
        """Return the operator's expenses in cents.

        A day that raises the month's peak also pays the higher demand charge for the month's earlier days.
        """
        terms, energy, before = self.terms, self.allocation, self.flows.month
        site = self._site_kwh(self.flows.battery_kwh)
        taken = energy.between_homes_kwh + energy.supplied_kwh
        return {
            "fees": float(taken @ terms.fee + energy.stored_kwh @ terms.charging_fee),
            "site": float(site @ np.where(site > 0, terms.site.import_price, terms.site.export_price)),
            "demand": self.month.peak_kw * self.month.cents_per_kw - before.peak_kw * before.cents_per_kw,
        }

    @cached_property
    def revenue(self) -> float:
        is_single = self.terms.connection == "single"
        receipts = (b.total if is_single else b.taken + b.given + b.adjustment for b in self.bills)
        return sum(receipts) - sum(self._expenses.values())

    @property
    def community_benefit(self) -> float:
        return self.revenue + sum(each.baseline - each.total for each in self.bills)

    @cached_property
    def without_battery(self) -> tuple[float, float]:
        flows = self.flows
        month = flows.month.model_copy(update={"peak_kw": flows.month.idle_peak_kw})
        is_idle = not flows.battery_kwh.any() and month == flows.month
        idle = (
            self
            if is_idle
            else replace(self, flows=replace(flows, battery_kwh=0 * flows.battery_kwh, month=month))
        )
        return idle.community_benefit, idle.revenue

    @property
    def non_member_costs(self) -> tuple[float, float]:
        """Return zeros: non-members' retail plans are unknown, and sharing does not change their bills."""
        return 0.0, 0.0

    @property
    def turnovers(self) -> Vector:
        return np.append(np.abs(self.flows.net_kwh) @ np.abs(self.terms.community.import_price), 0)

    @property
    def details(self) -> SharingDetails:
        energy = self.allocation
        return SharingDetails(
            between_homes_kwh=energy.between_homes_kwh.sum(),
            stored_kwh=energy.stored_kwh.sum(),
            supplied_kwh=energy.supplied_kwh.sum(),
            sharing_benefit_millicents=millicents(self.without_battery[0]),
            **{f"{name}_millicents": millicents(cents) for name, cents in self._expenses.items()},
        )

    def statement(self, row: int, first_slot: int, header: MessageHeader) -> SharingStatement:
        terms = self.terms
        plan = terms.plan_of(self.flows.homes[row])
        series = terms.prices_for(plan) | {"shared_kwh": self._shared_kwh[row]}
        series = {name: values[first_slot:] for name, values in series.items()}
        return SharingStatement(
            **header | series | self.bills[row].amounts,
            connection=terms.connection,
            daily_charge_millicents=millicents(plan.daily_charge),
            # One missing reading makes every home's allocation an estimate.
            price_estimated=bool(self.flows.unread) and terms.key != "none",
        )

    def operator_millicents(self, statements: Collection[SharingStatement]) -> int:
        is_single = self.terms.connection == "single"
        receipts = sum(s.total_millicents - (0 if is_single else s.own_plan_millicents) for s in statements)
        return receipts - sum(map(millicents, self._expenses.values()))
