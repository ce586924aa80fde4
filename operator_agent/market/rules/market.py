"""The interface that each market implements: offers, the plan, the cost of battery flows, and bills."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError
from common.frozen_model import FrozenModel
from common.market_model import Key, Model
from common.protocol.messages import AnyContract, AnyOffer, AnyStatement
from operator_agent.market.optimiser.cost import FlowCost
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.plan import BasePlan
from operator_agent.market.roster import Roster
from operator_agent.market.rules.home_loads import HomeLoads

# A negotiation must end within `DEADLINE_ROUNDS * round_seconds` of its start. The number was chosen by
# judgement. A negotiation normally needs only two rounds, except under `sharing`. The spare rounds leave time
# to make new offers when homes drop out.
DEADLINE_ROUNDS = 6

MessageHeader = dict[str, Any]  # the fields that every market's messages have
MarketPlan = Any  # the market's own subclass of BasePlan


class NegotiationStrategy(Protocol):
    """The market-specific steps of one negotiation.

    A strategy reads the roster (the homes taking part, and their answers), but never changes it.
    """

    asked_homes: Sequence[str] | None  # the homes that the current offer goes to; None means all
    # The energy that each home is expected to trade in reply to the current offer. None if the market cannot
    # predict the replies.
    expected_kwh: Vector | None

    def offer(self, header: MessageHeader) -> AnyOffer: ...

    def evaluate_round(
        self, round_number: int, roster_unchanged: bool, is_nearly_out_of_time: bool
    ) -> tuple[float, float, bool]:
        """Update the plan from the homes' answers in this round.

        Return the operator's revenue in cents, the relative change in the offer, and whether the negotiation
        is over. `roster_unchanged` means that no home dropped out in this round. `is_nearly_out_of_time`
        means that there is time for only one more round.
        """

    def plan_and_contracts(
        self, rounds: int, header: MessageHeader
    ) -> tuple[MarketPlan, Mapping[str, AnyContract]]:
        """Return the final plan, and the contract of each home that gets one."""


class SiteMonth(FrozenModel):
    """The month-to-date figures for the demand charge, which is a charge on the site's peak import."""

    peak_kw: float = 0
    idle_peak_kw: float = 0  # what the peak would have been with an idle battery
    cents_per_kw: float = 0  # the sum of the daily demand-charge rates so far


@dataclass(frozen=True)
class Flows:
    """A day's energy flows per slot, either metered or forecast."""

    homes: Sequence[str]
    net_kwh: Vector  # net load, with a row for each of `homes`
    baseline_kwh: Vector  # the whole feeder, without the battery
    battery_kwh: Vector
    # The members for which at least one meter reading is missing.
    unread: Collection[str] = ()
    # True if every slot of `baseline_kwh` was measured by the feeder's meter, and False if some readings are
    # missing. None if `baseline_kwh` does not come from a feeder meter.
    feeder_is_read: bool | None = None
    # The site's peak import and demand-charge rate for this month, up to the end of the previous day.
    month: SiteMonth = field(default_factory=SiteMonth)
    # True for each value of `net_kwh` that is an estimate and not a meter reading.
    is_estimated: NDArray[np.bool_] | None = None
    # `two_way_kwh`, `taken_kwh` and `given_kwh` have the shape of `net_kwh`, and are never negative.
    # `two_way_kwh` is the energy that a member both imported and exported within a slot, which cancels out of
    # `net_kwh`.
    two_way_kwh: Vector | None = None
    # The shared energy that each member took and gave, according to the distributor. A value is NaN if the
    # distributor has not supplied it, and is then estimated by the community's own allocation rule.
    taken_kwh: Vector | None = None
    given_kwh: Vector | None = None

    @property
    def load_kwh(self) -> Vector:
        return self.baseline_kwh + self.battery_kwh

    @property
    def other_kwh(self) -> Vector:
        """Return the load of the homes that are not members."""
        other: Vector = self.baseline_kwh - self.net_kwh.sum(axis=0)
        return other


class MarketSettlement(Protocol):
    """A day's costs and revenue, in cents. The costs have one value for each member."""

    @property
    def flows(self) -> Flows: ...
    @property
    def costs(self) -> Vector: ...
    @property
    def baseline_costs(self) -> Vector: ...
    @property
    def revenue(self) -> float: ...
    @property
    def community_benefit(self) -> float: ...
    @property
    def without_battery(self) -> tuple[float, float]:
        """Return what the community's benefit and the operator's revenue would be with an idle battery."""

    @property
    def month(self) -> SiteMonth:
        """Return the month's demand-charge inputs, including this day."""

    @property
    def non_member_costs(self) -> tuple[float, float]:
        """Return the total cost of the homes that are not members: without the battery, and with it."""

    @property
    def turnovers(self) -> Vector:
        """Return the value in cents of each member's imports plus exports.

        One extra entry at the end is for all non-members together.

        If a bill is tiny compared with this value, a saving stated as a percentage of that bill would be
        misleading.
        """

    @property
    def details(self) -> Any:
        """Return the market-specific figures that the ledger stores for the day."""

    def statement(self, row: int, first_slot: int, header: MessageHeader) -> AnyStatement: ...

    def operator_millicents(self, statements: Collection[Any]) -> int:
        """Return how much of these statements' total the operator keeps after paying for grid energy."""


class Market(FrozenModel):
    """One day's prices and rules. They are fixed before round 1, so that no home's answer can change them."""

    model: Model
    # True if the tariff was calibrated to an assumed typical load, not a measured one. The tariff may then
    # give unreasonable prices if the feeder's real load is very different.
    guessed: bool = False

    @property
    def demand_charge(self) -> float:
        """Return the charge on the month's peak import at the site, in cents per kW per day."""
        return 0.0

    @property
    def local_key(self) -> Key:
        """Return the rule that divides the energy shared among the members and the battery."""
        return "proportional"

    @property
    def members_share_locally(self) -> bool:
        """Return False if each member, and the battery, trades only with the grid."""
        return True

    @property
    def needs_home_loads(self) -> bool:
        """Return whether the battery's value depends on each home's load, and not only on their total."""
        return False

    @property
    def home_loads(self) -> HomeLoads | None:
        """Return the loads given to `at_home_loads`, or None if this market needs only the members' total."""
        return None

    def at_home_loads(self, loads: HomeLoads | None) -> Self:
        """Return this market with each home's load attached, if the market needs those loads.

        `flow_cost` and `site_import_kwh` scale the attached loads to add up to their `members_kwh` argument.
        If `needs_home_loads` is true and no loads are attached, both methods raise RuntimeError.
        """
        return self

    def site_import_kwh(self, members_kwh: Vector, flow_kwh: Vector) -> Vector:
        """Return the import through the grid connection that the battery is behind. Export is negative."""
        return flow_kwh

    def flow_at_peak_kwh(self, members_kwh: Vector, peak_kwh: Vector | float) -> Vector:
        """Return the battery flow that makes the site's import equal `peak_kwh` (zero or more)."""
        # Find the site's import at a flow large enough to absorb all of the members' surplus. Beyond that
        # flow, each further kWh of charging adds one kWh of import, so the answer follows by subtraction.
        loads = self.home_loads
        importing_flow = np.abs(loads.scaled_to(members_kwh)).sum(axis=0) if loads else np.abs(members_kwh)
        return peak_kwh + importing_flow - self.site_import_kwh(members_kwh, importing_flow)

    def add_demand_charge(self, cost: FlowCost, members_kwh: Vector, slot_hours: float) -> FlowCost:
        """Return `cost` plus one day's demand charge for battery flows that raise the site's peak import.

        The charge applies to any import above the highest that the site would reach that day with an idle
        battery.
        """
        if not self.demand_charge:
            return cost
        peak = max(self.site_import_kwh(members_kwh, 0 * members_kwh).max(), 0)
        corner = self.flow_at_peak_kwh(members_kwh, peak)[:, np.newaxis]
        bends = np.hstack([cost.bends, 0 * corner + self.demand_charge / slot_hours])
        return replace(cost, corners_kwh=np.hstack([cost.corners_kwh, corner]), bends=bends)

    @abstractmethod
    def grid_price(self, load_kwh: Vector) -> Vector:
        """Return what a member pays for a kWh from the grid in each slot, at this load on the feeder."""

    @abstractmethod
    def from_slot(self, first: int) -> Self:
        """Return this market for the part of the day that starts at slot `first`."""

    @abstractmethod
    def strategy(self, day: FeederDay, roster: Roster) -> NegotiationStrategy: ...

    @abstractmethod
    def idle_plan(self, day: FeederDay, flows: Flows) -> BasePlan:
        """Return a plan with an idle battery and no trades, for slots that were never negotiated."""

    @abstractmethod
    def flow_cost(self, plan: MarketPlan, members_kwh: Vector, baseline_kwh: Vector) -> FlowCost:
        """Return the cost as a function of the battery's flow, given these loads and the plan's contracts.

        The loads are indexed [..., slot]. The cost leaves out the demand charge.
        """

    @abstractmethod
    def settle(self, plan: MarketPlan, flows: Flows) -> MarketSettlement:
        """Compute the day's bills and revenue from these flows, for both simulations and real billing."""


def require_supported(day: FeederDay, model: Model) -> None:
    """Raise InputError if the market model does not support the `battery.losses` setting."""
    if model in (Model.COOPERATIVE, Model.SHARING) and day.battery.losses == "gross":
        raise InputError(f'battery.losses: the {model} model needs "net". Set that, or choose another model.')
