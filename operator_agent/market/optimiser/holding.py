"""Splits a slot's cost into convex pieces, when the homes' trades affect the battery's losses.

This is needed only in the `competitive` model under `gross` losses. Let b be the battery's net flow, S the
homes' net surplus, and h the part of S that the homes withhold from the battery. The battery's trade with the
grid is then g = b + h − S.

At each shadow price of stored energy, the optimum falls in one of three cases: g > 0 (charging), g < 0
(discharging), or g = 0. In each case b and h are clipped linear functions of the price, so a few breakpoints
describe them exactly.
"""

from dataclasses import dataclass

import numpy as np

from operator_agent.market.optimiser.day import Vector
from operator_agent.market.optimiser.pieces import Piece, SlotCost
from operator_agent.market.optimiser.storage import EXACT_KWH, Interval, StorageModel
from operator_agent.market.optimiser.totals import SurplusTotals


@dataclass(frozen=True)
class _ClippedLine:
    """An energy as a function of price: linear between two prices, and constant outside them."""

    prices: list[float]
    values_kwh: list[float]

    @classmethod
    def minimising(cls, square: float, linear: float, gain: float, within: Interval) -> "_ClippedLine":
        """Return the function that maps each price to the cost-minimising energy x.

        The cost is square · x² + (linear − gain · price) · x, and x is limited to the interval `within`.
        """
        if gain == 0:
            return cls([0.0], [min(max(-linear / (2 * square), within[0]), within[1])])
        values = list(within if gain > 0 else reversed(within))
        return cls([(linear + 2 * square * value) / gain for value in values], values)

    def at(self, prices: Vector) -> Vector:
        return np.interp(prices, self.prices, self.values_kwh)


class HeldEnergySlot:
    """A slot in which the optimiser chooses both the battery's flow and the energy that homes withhold.

    The slot's cost must be smooth: its price per kWh may not jump at any flow.
    """

    def __init__(self, slot: SlotCost, storage: StorageModel, totals: SurplusTotals) -> None:
        assert not slot.bends
        self._slot, self._storage = slot, storage
        self._net_kwh = net = float(totals.net_kwh[slot.index])
        holdings = float(totals.min_held_kwh[slot.index]), float(totals.max_held_kwh[slot.index])
        is_buying, wear = holdings[0] < 0, slot.wear_cost_per_kwh
        trade_factor = storage.discharge_factor if is_buying else storage.charge_factor
        self._held_square = square = slot.square / totals.home_count
        self._held_linear = linear = wear * is_buying - square * net
        self._directions = [
            (
                _ClippedLine.minimising(slot.square, slot.linear - discharge_wear, factor, slot.flows_kwh),
                _ClippedLine.minimising(square, linear - discharge_wear, factor - trade_factor, holdings),
            )
            for factor, discharge_wear in ((storage.charge_factor, 0.0), (storage.discharge_factor, wear))
        ]
        ends = np.clip(net - np.array(slot.flows_kwh), *holdings)
        self._held_when_idle = _ClippedLine.minimising(
            slot.square + square,
            linear - slot.linear - 2 * slot.square * net,
            -trade_factor,
            (ends[1], ends[0]),
        )

    def split_into_pieces(self) -> list[Piece]:
        """Return one piece if the slot's cost is convex, and otherwise a discharging and a charging piece."""
        prices = self._breakpoint_prices()
        held = self._held_when_idle.at(prices)
        idle = np.array([self._net_kwh - held, held])
        up, down = (np.array([flow.at(prices), held.at(prices)]) for flow, held in self._directions)
        charges = up.sum(axis=0) > self._net_kwh + EXACT_KWH
        discharges = down.sum(axis=0) < self._net_kwh - EXACT_KWH
        discharge_or_idle = np.where(discharges, down, idle)
        # The cost is not convex if, at some price, both charging and discharging are cheaper than not trading
        # with the grid.
        if ((charges[1:] | charges[:-1]) & (discharges[1:] | discharges[:-1])).any():
            return [
                self._build_piece(prices, *path) for path in (discharge_or_idle, np.where(charges, up, idle))
            ]
        return [self._build_piece(prices, *np.where(charges, up, discharge_or_idle))]

    def _breakpoint_prices(self) -> Vector:
        """Return the shadow prices at which the slot's optimal flows change slope.

        These are the ends of each clipped line, and the prices at which the battery's grid trade crosses
        zero.
        """
        ramps = [self._held_when_idle, *self._directions[0], *self._directions[1]]
        prices = np.unique([price for ramp in ramps for price in ramp.prices])
        breakpoints = [prices]
        for flow, held in self._directions:
            grid_trade_kwh = flow.at(prices) + held.at(prices) - self._net_kwh
            at = np.flatnonzero(grid_trade_kwh[:-1] * grid_trade_kwh[1:] < 0)
            breakpoints.append(
                prices[at]
                + (prices[at + 1] - prices[at])
                * grid_trade_kwh[at]
                / (grid_trade_kwh[at] - grid_trade_kwh[at + 1])
            )
        return np.unique(np.concatenate(breakpoints))

    def _build_piece(self, prices: Vector, flows_kwh: Vector, holdings_kwh: Vector) -> Piece:
        slot, flows, holdings = self._slot, flows_kwh.tolist(), holdings_kwh.tolist()
        gains = [self._storage.gain_kwh(slot.index, *pair) for pair in zip(flows, holdings, strict=True)]
        flow, held = flows[0], holdings[0]
        cents = (slot.square * flow + slot.linear) * flow
        cents += (self._held_square * held + self._held_linear) * held
        cents += slot.wear_cost_per_kwh * max(self._net_kwh - flow - held, 0)
        return Piece(cents, prices.tolist(), np.maximum.accumulate(gains).tolist(), flows, holdings)
