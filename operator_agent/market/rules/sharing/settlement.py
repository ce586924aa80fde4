"""Computes a day's bills and the operator's revenue under `sharing`."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from common.billing import millicents
from common.billing.sharing import SharingBill
from common.frozen_model import FrozenModel
from common.protocol.quantities import SHARED_DECIMALS
from common.protocol.sharing import SharingStatement
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.rules.home_loads import HomeLoads
from operator_agent.market.rules.market import Flows, MessageHeader, SiteMonth
from operator_agent.market.rules.sharing.allocation import Allocation
from operator_agent.market.rules.sharing.bills import price_matrices, sharing_bills
from operator_agent.market.rules.sharing.terms import SharingTerms


class SharingDetails(FrozenModel):
    between_homes_kwh: float
    stored_kwh: float
    supplied_kwh: float
    sharing_benefit_millicents: int
    fees_millicents: int
    site_millicents: int  # the cost of the site's grid energy, at the site's retail plan
    demand_millicents: int
    # The shared energy supplied minus the shared energy received. It is non-zero only if the distributor's
    # figures do not balance. The operator bears the cost of the difference.
    imbalance_kwh: float = 0


@dataclass(frozen=True)
class SharingSettlement:
    """One day's bills and operator revenue under the `sharing` model."""

    terms: SharingTerms
    flows: Flows
    slot_hours: float
    adjustments: Mapping[str, float]

    @cached_property
    def key_allocation(self) -> Allocation:
        """Return the allocation that the community's own rule gives, ignoring the distributor's figures."""
        flows = self.flows
        return self.terms.allocate(flows.homes, flows.net_kwh, flows.battery_kwh, flows.two_way_kwh)

    @cached_property
    def allocation(self) -> Allocation:
        """Return the allocation that the bills are based on.

        If the settings say that the distributor allocates, use its figures, and fill any gaps by the
        community's own rule. Otherwise use the community's rule throughout.
        """
        by_key, flows = self.key_allocation, self.flows
        if self.terms.allocation == "own":
            return by_key
        taken, given = (
            estimate if kwh is None else np.where(np.isnan(kwh), estimate, kwh)
            for kwh, estimate in ((flows.taken_kwh, by_key.taken_kwh), (flows.given_kwh, by_key.given_kwh))
        )
        return replace(by_key, taken_kwh=taken, given_kwh=given)

    @cached_property
    def _shared_kwh(self) -> Vector:
        return self.allocation.shared_kwh.round(SHARED_DECIMALS) + 0.0

    @cached_property
    def bills(self) -> list[SharingBill]:
        homes, net, shared = self.flows.homes, self.flows.net_kwh, self._shared_kwh
        prices = price_matrices(self.terms, homes)
        if self._is_two_way.any():
            # A home that both imported and exported within a slot is billed for each direction separately.
            # Its row is doubled in length: first its imports, then its exports, in the same order as
            # `BilledSlots.split`.
            is_split, (two_way_wh, given) = self._is_two_way[:, np.newaxis], self._two_way_energy
            imports, exports = np.maximum(net, 0) + two_way_wh / 1000, np.minimum(net, 0) - two_way_wh / 1000
            net = np.hstack([np.where(is_split, imports, net), exports * is_split])
            shared = np.hstack([shared + given * is_split, -given * is_split])
            prices = np.tile(prices, 2)
        return sharing_bills(net, shared, prices, [self.adjustments.get(home, 0) for home in homes])

    @cached_property
    def _two_way_energy(self) -> tuple[Vector, Vector]:
        """Return two matrices, indexed [member, slot] and rounded as on a statement.

        The first is the Wh both imported and exported within the slot. The second is the shared kWh supplied.
        """
        energy = self.allocation
        two_way_kwh = np.minimum(energy.import_kwh, energy.export_kwh)
        return np.rint(two_way_kwh * 1000), energy.given_kwh.round(SHARED_DECIMALS)

    @cached_property
    def _allocation_sources(self) -> list[Literal["key", "distributor", "estimate"]]:
        """For each member, the source of its shared-energy figures.

        "key" is the community's own rule. "estimate" means that some of the distributor's figures are
        missing.
        """
        flows = self.flows
        if self.terms.allocation == "own":
            return ["key"] * len(flows.homes)
        if flows.taken_kwh is None or flows.given_kwh is None:
            return ["estimate"] * len(flows.homes)
        has_gaps = np.isnan((flows.taken_kwh + flows.given_kwh).sum(axis=1))
        return ["estimate" if has_gap else "distributor" for has_gap in has_gaps]

    @cached_property
    def _is_two_way(self) -> NDArray[np.bool_]:
        """Return, for each member, whether energy went both to it and from it in any one slot."""
        energy = self.allocation
        both = (energy.import_kwh + energy.taken_kwh > 0) & (energy.export_kwh + energy.given_kwh > 0)
        return np.asarray(both.any(axis=1))

    @property
    def costs(self) -> Vector:
        return np.array([each.total for each in self.bills])

    @property
    def baseline_costs(self) -> Vector:
        return np.array([each.baseline for each in self.bills])

    def _site_import_kwh(self, battery_kwh: Vector) -> Vector:
        market = self.terms.at_home_loads(HomeLoads(self.flows.homes, self.flows.net_kwh))
        return market.site_import_kwh(self.flows.net_kwh.sum(axis=0), battery_kwh)

    @cached_property
    def month(self) -> SiteMonth:
        """The site's peaks and demand-charge rate for the month so far, including this day."""
        before, battery = self.flows.month, self.flows.battery_kwh
        return SiteMonth(
            peak_kw=max(before.peak_kw, self._site_import_kwh(battery).max() / self.slot_hours),
            idle_peak_kw=max(before.idle_peak_kw, self._site_import_kwh(0 * battery).max() / self.slot_hours),
            cents_per_kw=before.cents_per_kw + self.terms.demand_charge,
        )

    @cached_property
    def _operator_expenses_cents(self) -> dict[str, float]:
        """Return the operator's expenses in cents.

        The demand charge for every day of a month is based on the month's peak. If this day raises the peak,
        its expenses therefore include the extra charge for the earlier days.
        """
        terms, energy, before = self.terms, self.allocation, self.flows.month
        bought, sold = energy.site_grid_kwh
        if terms.connection == "single":
            site = self._site_import_kwh(self.flows.battery_kwh)
            bought, sold = np.maximum(site, 0), np.maximum(-site, 0)
        taken = energy.homes_total(energy.taken_kwh)
        return {
            "fees": float(taken @ terms.fee + energy.stored_kwh @ terms.charging_fee),
            "site": float(bought @ terms.site.import_price - sold @ terms.site.export_price),
            "demand": self.month.peak_kw * self.month.cents_per_kw - before.peak_kw * before.cents_per_kw,
        }

    @cached_property
    def revenue(self) -> float:
        is_single = self.terms.connection == "single"
        receipts = (b.total if is_single else b.taken + b.given + b.adjustment for b in self.bills)
        return sum(receipts) - sum(self._operator_expenses_cents.values())

    @cached_property
    def community_benefit(self) -> float:
        return (
            self.revenue + sum(each.baseline - each.total for each in self.bills) + self._site_baseline_cents
        )

    @property
    def _site_baseline_cents(self) -> float:
        """Return what the home that hosts the battery would pay its retailer with no sharing and no battery.

        The operator pays this home's whole retail bill, which lowers the operator's revenue. This amount
        would be due anyway, so it is added back when the community's benefit is computed.
        """
        row, flows, plan = self.allocation.site_row, self.flows, self.terms.site
        if row is None:
            return 0.0
        net, two_way = (
            flows.net_kwh[row],
            np.minimum(self.allocation.import_kwh, self.allocation.export_kwh)[row],
        )
        energy = (np.maximum(net, 0) + two_way) @ plan.import_price
        energy -= (np.maximum(-net, 0) + two_way) @ plan.export_price
        before, after = (month.idle_peak_kw * month.cents_per_kw for month in (flows.month, self.month))
        return float(energy + after - before)

    @cached_property
    def without_battery(self) -> tuple[float, float]:
        flows = self.flows
        month = flows.month.model_copy(update={"peak_kw": flows.month.idle_peak_kw})
        is_idle = not flows.battery_kwh.any() and month == flows.month
        if is_idle:
            return self.community_benefit, self.revenue
        # The distributor's figures reflect what the battery really did, so they fit the idle-battery case
        # only in slots where the battery was idle. Set the other slots to NaN, so that the community's own
        # rule allocates them.
        taken, given = (
            None if kwh is None else np.where(flows.battery_kwh == 0, kwh, np.nan)
            for kwh in (flows.taken_kwh, flows.given_kwh)
        )
        idle_flows = replace(
            flows, battery_kwh=0 * flows.battery_kwh, month=month, taken_kwh=taken, given_kwh=given
        )
        idle = replace(self, flows=idle_flows)
        return idle.community_benefit, idle.revenue

    @property
    def non_member_costs(self) -> tuple[float, float]:
        """Return zeros: non-members' retail plans are unknown, and sharing does not change their bills."""
        return 0.0, 0.0

    @property
    def turnovers(self) -> Vector:
        """The value in cents of each member's imports plus exports, with a final 0 for the non-members."""
        return np.append(np.abs(self.flows.net_kwh) @ np.abs(self.terms.community.import_price), 0)

    @property
    def details(self) -> SharingDetails:
        energy = self.allocation
        return SharingDetails(
            between_homes_kwh=energy.between_homes_kwh.sum(),
            stored_kwh=energy.stored_kwh.sum(),
            supplied_kwh=energy.supplied_kwh.sum(),
            imbalance_kwh=energy.imbalance_kwh.sum(),
            sharing_benefit_millicents=millicents(self.without_battery[0]),
            **{
                f"{name}_millicents": millicents(cents)
                for name, cents in self._operator_expenses_cents.items()
            },
        )

    def statement(self, row: int, first_slot: int, header: MessageHeader) -> SharingStatement:
        terms = self.terms
        home = self.flows.homes[row]
        series = terms.billed_prices(home) | {"shared_kwh": self._shared_kwh[row].tolist()}
        if self._is_two_way[row]:
            two_way_wh, given_kwh = (matrix[row] for matrix in self._two_way_energy)
            series |= {"two_way_wh": two_way_wh.astype(int).tolist(), "given_kwh": given_kwh.tolist()}
        if first_slot:
            series = {name: values[first_slot:] for name, values in series.items()}
        allocated_by = self._allocation_sources[row]
        # When Sunpool divides the shared energy itself, each home's part depends on all the readings. One
        # missing reading therefore makes every home's part an estimate.
        key_is_estimated = bool(self.flows.unread) and terms.key != "none"
        return SharingStatement(
            **header | series | self.bills[row].amounts,
            connection=terms.connection,
            daily_charge_millicents=0
            if home == terms.site_home
            else millicents(terms.plan_of(home).daily_charge),
            allocated_by=allocated_by,
            retail_plan_known=terms.knows_plan_of(home),
            price_estimated=key_is_estimated if allocated_by == "key" else allocated_by == "estimate",
        )

    def operator_millicents(self, statements: Collection[SharingStatement]) -> int:
        is_single = self.terms.connection == "single"
        receipts = sum(s.total_millicents - (0 if is_single else s.own_plan_millicents) for s in statements)
        return receipts - sum(map(millicents, self._operator_expenses_cents.values()))
