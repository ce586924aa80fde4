"""Divides the locally shared energy among the homes. Matrices have a row per home and a column per slot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.market_model import Key
from operator_agent.market.optimiser.day import Vector

# A home whose allocation weight is zero is given this tiny weight instead. The home then still receives any
# energy that no other home needs.
_MIN_WEIGHT = 1e-9
_NOISE_DECIMALS = 12  # any difference of kWh beyond these decimals is floating-point error
# This is added before an amount is rounded down to whole steps. Without it, 0.29 kWh in steps of 0.01 would
# become 0.28, because in floating point 0.29 / 0.01 is just under 29.
_ROUNDING_SLACK = 1e-7


@dataclass(frozen=True)
class AllocationRule:
    """The settings that decide how shared energy is divided among the members."""

    key: Key
    # Each member's weight when the shared energy is divided, in the order of the matrices' rows.
    shares: Vector
    # The number of allocation rounds. Each round divides the energy left over from the previous round among
    # the members. None means that rounds continue until no more energy can be shared.
    rounds: int | None = None
    round_down_kwh: float | None = None
    # The row of the member whose meter the battery is behind, or None if there is no such member.
    site_row: int | None = None


@dataclass(frozen=True)
class Allocation:
    """What passed through each member's meter, and how much of it was shared. No value is negative.

    "The site" means the battery. If the battery is behind a member's meter, the site also includes that
    member: `site_row` is then the member's row, and that row includes the battery's flow.
    """

    import_kwh: Vector
    export_kwh: Vector
    taken_kwh: Vector
    given_kwh: Vector
    # The battery's flow in each slot, which is positive when it charges.
    battery_kwh: Vector
    site_row: int | None

    @property
    def shared_kwh(self) -> Vector:
        """Return the shared energy that each member received, minus the shared energy that it supplied."""
        return self.taken_kwh - self.given_kwh

    def homes_total(self, kwh: Vector) -> Vector:
        """Sum the members' rows, leaving out the member whose meter the battery is behind."""
        total: Vector = kwh.sum(axis=0) - (0 if self.site_row is None else kwh[self.site_row])
        return total

    @cached_property
    def _given_less_taken_kwh(self) -> Vector:
        surplus: Vector = (self.given_kwh.sum(axis=0) - self.taken_kwh.sum(axis=0)).round(_NOISE_DECIMALS)
        return surplus + 0.0

    @property
    def stored_kwh(self) -> Vector:
        """Return what the site took from the homes in each slot."""
        if self.site_row is None:
            return np.clip(self.battery_kwh, 0, np.maximum(self._given_less_taken_kwh, 0))
        return np.asarray(self.taken_kwh[self.site_row])

    @property
    def supplied_kwh(self) -> Vector:
        """Return what the site gave to the homes in each slot."""
        if self.site_row is None:
            return np.clip(-self.battery_kwh, 0, np.maximum(-self._given_less_taken_kwh, 0))
        return np.asarray(self.given_kwh[self.site_row])

    @property
    def between_homes_kwh(self) -> Vector:
        """Return what the homes took from other homes in each slot."""
        return np.maximum(self.homes_total(self.taken_kwh) - self.supplied_kwh, 0)

    @property
    def imbalance_kwh(self) -> Vector:
        """Return the shared energy supplied minus the shared energy received, per slot.

        This is zero unless the allocation uses figures from the distributor, which may not balance.
        """
        battery = self.supplied_kwh - self.stored_kwh if self.site_row is None else 0
        return (self._given_less_taken_kwh + battery).round(_NOISE_DECIMALS) + 0.0

    @property
    def site_grid_kwh(self) -> tuple[Vector, Vector]:
        """Return what the site buys from its retailer in each slot, and what it sells."""
        if self.site_row is None:
            bought, sold = np.maximum(self.battery_kwh, 0), np.maximum(-self.battery_kwh, 0)
        else:
            bought, sold = self.import_kwh[self.site_row], self.export_kwh[self.site_row]
        return bought - self.stored_kwh, sold - self.supplied_kwh


def allocate(
    net_kwh: Vector, battery_kwh: Vector, rule: AllocationRule, two_way_kwh: Vector | float = 0
) -> Allocation:
    """Match the members' exports to their imports in each slot.

    `two_way_kwh` is energy that a member both imported and exported within a slot, so it is added to both.

    A battery behind a member's meter is part of that member's net load. A battery with its own meter is
    matched after the homes. It stores the exports that no home took, and supplies the imports that no home
    covered.
    """
    standalone_battery_kwh = battery_kwh
    if rule.site_row is not None:
        net_kwh, standalone_battery_kwh = net_kwh.astype(float), 0 * battery_kwh
        net_kwh[rule.site_row] += battery_kwh
    imports, exports = np.maximum(net_kwh, 0) + two_way_kwh, np.maximum(-net_kwh, 0) + two_way_kwh
    spare, discharged = exports.sum(axis=0), np.maximum(-standalone_battery_kwh, 0)
    if rule.key == "none":
        return Allocation(imports, exports, 0 * imports, 0 * exports, battery_kwh, rule.site_row)
    taken = _divide_by_key(spare + discharged, imports, rule)
    total = taken.sum(axis=0)
    given = _divide_in_proportion(np.minimum(total + np.maximum(standalone_battery_kwh, 0), spare), exports)
    return Allocation(imports, exports, taken, given, battery_kwh, rule.site_row)


def _divide_by_key(offered_kwh: Vector, needs_kwh: Vector, rule: AllocationRule) -> Vector:
    """Return how much of `offered_kwh` each member receives, using the division method in `rule.key`."""
    total_kwh = np.minimum(offered_kwh, needs_kwh.sum(axis=0))
    if rule.key == "proportional" or not len(needs_kwh):
        return _divide_in_proportion(total_kwh, needs_kwh)
    if rule.rounds is None:
        return _round_down(_divide_by_weight(total_kwh, needs_kwh, rule.shares), rule.round_down_kwh)
    fractions = (rule.shares / (rule.shares.sum() or 1))[:, np.newaxis]
    taken = np.zeros(needs_kwh.shape)
    for _ in range(rule.rounds):
        left_kwh = offered_kwh - taken.sum(axis=0)
        wanted_kwh = np.maximum(np.minimum(needs_kwh - taken, fractions * left_kwh), 0)
        taken += _round_down(wanted_kwh, rule.round_down_kwh)
    return taken


def _round_down(kwh: Vector, step_kwh: float | None) -> Vector:
    return kwh if step_kwh is None else np.minimum(np.floor(kwh / step_kwh + _ROUNDING_SLACK) * step_kwh, kwh)


def _divide_in_proportion(total_kwh: Vector, each_kwh: Vector) -> Vector:
    """Divide the total in proportion to `each_kwh`, giving no home more than its own amount."""
    sums = each_kwh.sum(axis=0)
    parts: Vector = each_kwh * np.minimum(total_kwh / np.where(sums > 0, sums, 1), 1)
    return parts


def _divide_by_weight(total_kwh: Vector, needs_kwh: Vector, weights: Vector) -> Vector:
    """Divide the total by weighted water-filling: each home gets min(need, λ · weight).

    λ is the energy per unit of weight at which the homes' parts add up to the total. To find λ, sort the
    homes by need divided by weight. For each k, suppose that the first k homes get their full need and the
    others share the rest by weight. Each k gives a lower bound on λ, and the largest bound equals λ.
    """
    weight = np.maximum(weights / (weights.max() or 1), _MIN_WEIGHT)[:, np.newaxis]
    order = np.argsort(needs_kwh / weight, axis=0)
    needs, ordered = np.take_along_axis(needs_kwh, order, axis=0), weight[order, 0]
    filled, others = needs.cumsum(axis=0) - needs, ordered[::-1].cumsum(axis=0)[::-1]
    level = ((total_kwh - filled) / others).max(axis=0)
    parts: Vector = np.minimum(needs_kwh, level * weight)
    return parts
