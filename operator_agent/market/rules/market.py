"""The seam between a market and the rest: its offer and plan, a slot's cost of a flow, and its bill."""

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

# A negotiation ends within the time of this many rounds that each wait for a silent home.
DEADLINE_ROUNDS = 6

MessageHeader = dict[str, Any]  # the fields that a message has under any market
OwnPlan = Any  # the market's own kind of BasePlan


class NegotiationStrategy(Protocol):
    """A market's part in one negotiation. It reads the roster, which the negotiation keeps."""

    asked: Sequence[str] | None  # the homes that the current offer is for, unless that is all of them
    expected_kwh: Vector | None  # the only sound answers to the current offer, if they can be known

    def offer(self, header: MessageHeader) -> AnyOffer: ...

    def solve(self, round_number: int, roster_held: bool, is_last_call: bool) -> tuple[float, float, bool]:
        """After a round: the revenue, how far the offer moves, and whether the rounds are over.

        At the last call there is time for only one round more.
        """

    def conclude(self, rounds: int, header: MessageHeader) -> tuple[OwnPlan, Mapping[str, AnyContract]]: ...


class SiteMonth(FrozenModel):
    """What the site's demand charge rests on, from the first of the calendar month to the end of a day."""

    peak_kw: float = 0
    idle_peak_kw: float = 0  # had the battery stood idle
    cents_per_kw: float = 0  # the days' rates, added up


@dataclass(frozen=True)
class Flows:
    """A day's energy, as metered or as expected."""

    homes: Sequence[str]
    net_kwh: Vector  # a row for each of those members
    baseline_kwh: Vector  # the whole feeder, without the battery
    battery_kwh: Vector
    unread: Collection[str] = ()  # members with a reading missing
    feeder_is_read: bool | None = None  # None where the baseline does not go by the feeder's meter
    month: SiteMonth = field(default_factory=SiteMonth)  # up to the day before
    is_estimated: NDArray[np.bool_] | None = None  # for each value of `net_kwh`

    @property
    def load_kwh(self) -> Vector:
        return self.baseline_kwh + self.battery_kwh

    @property
    def other_kwh(self) -> Vector:
        other: Vector = self.baseline_kwh - self.net_kwh.sum(axis=0)
        return other


class MarketSettlement(Protocol):
    """A day's money, in cents. Costs have one value for each member."""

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
        """The community's benefit and the operator's revenue, had the battery stood idle."""

    @property
    def month(self) -> SiteMonth:
        """With this day."""

    @property
    def others_costs(self) -> tuple[float, float]:
        """Of the homes that are not members: without the battery, and with it."""

    @property
    def turnovers(self) -> Vector:
        """Gross dealings, beside which a bill is large or small: each member's, and then the others'."""

    @property
    def details(self) -> Any:
        """What the ledger keeps of the day that is this market's own."""

    def statement(self, row: int, first_slot: int, header: MessageHeader) -> AnyStatement: ...

    def operator_millicents(self, statements: Collection[Any]) -> int:
        """What the operator keeps of these. The rest goes to the grid."""


class Market(FrozenModel):
    """One day's prices and rules. They are fixed before round 1, and never depend on an answer."""

    model: Model
    # Calibrated to a typical load. At the feeder's real load it could give any price at all.
    guessed: bool = False

    @property
    def demand_charge(self) -> float:
        """Cents per kW and day, on the month's highest `site_import_kwh`."""
        return 0.0

    @property
    def local_key(self) -> Key:
        """How the energy that stays among the members and the battery is divided."""
        return "proportional"

    @property
    def members_deal_locally(self) -> bool:
        """If not, each of them and the battery deals with the grid alone."""
        return True

    def site_import_kwh(self, members_kwh: Vector, flow_kwh: Vector) -> Vector:
        """Through the connection that the battery is behind. Negative is export."""
        return flow_kwh

    def flow_at_peak_kwh(self, members_kwh: Vector, peak_kwh: Vector | float) -> Vector:
        """The flow that brings the site's import to a peak of zero or more."""
        # Once the site imports at all, it imports every further kWh that the battery takes.
        plenty = np.abs(members_kwh)
        return peak_kwh + plenty - self.site_import_kwh(members_kwh, plenty)

    def minding_the_peak(self, cost: FlowCost, members_kwh: Vector, slot_hours: float) -> FlowCost:
        """For a day's plan: a slot that takes the site past the day's own peak pays a day's demand charge."""
        if not self.demand_charge:
            return cost
        peak = max(self.site_import_kwh(members_kwh, 0 * members_kwh).max(), 0)
        corner = self.flow_at_peak_kwh(members_kwh, peak)[:, np.newaxis]
        bends = np.hstack([cost.bends, 0 * corner + self.demand_charge / slot_hours])
        return replace(cost, corners_kwh=np.hstack([cost.corners_kwh, corner]), bends=bends)

    @abstractmethod
    def grid_price(self, load_kwh: Vector) -> Vector:
        """What a member pays for a kWh from the grid, at this load on the feeder."""

    @abstractmethod
    def from_slot(self, first: int) -> Self: ...

    @abstractmethod
    def strategy(self, day: FeederDay, roster: Roster) -> NegotiationStrategy: ...

    @abstractmethod
    def idle_plan(self, day: FeederDay, flows: Flows) -> BasePlan:
        """For slots that were never traded."""

    @abstractmethod
    def flow_cost(self, plan: OwnPlan, members_kwh: Vector, baseline_kwh: Vector) -> FlowCost:
        """At these loads, which are [..., slot], with the contracts standing. No demand charge is in it."""

    @abstractmethod
    def settle(self, plan: OwnPlan, flows: Flows) -> MarketSettlement:
        """The one road for money: plans, studies and statements all come this way."""


def require_supported(day: FeederDay, model: Model) -> None:
    if model in (Model.COOPERATIVE, Model.SHARING) and day.battery.losses == "gross":
        raise InputError(f'battery.losses: the {model} model needs "net". Set that, or choose another model.')
