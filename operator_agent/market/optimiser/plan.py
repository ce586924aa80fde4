"""A day's plan (flows, trades and each party's gain) and the battery's schedule. See docs/formats.md."""

from abc import abstractmethod
from typing import Literal

import numpy as np
from pydantic import Field

from common.days import SlotMinutes
from common.frozen_model import FrozenModel
from common.market_model import Model
from operator_agent.market.optimiser.breaches import SoftLimit
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.optimiser.storage import Solver


class HomePlan(FrozenModel):
    trade_kwh: list[float]
    cost: float
    baseline_cost: float
    adjustment: float


class BasePlan(FrozenModel):
    """The fields that a plan has under every market. Money is in cents."""

    format: Literal[1] = 1
    model: Model
    rounds: int
    solver: Solver | None = None  # None for an idle plan, and for a plan stored by release 1.0 or 1.1
    slot_minutes: SlotMinutes
    battery_flow_kwh: list[float]
    load_kwh: list[float]
    baseline_load_kwh: list[float]
    charge_kwh: list[float]
    homes: dict[str, HomePlan]
    operator_revenue: float
    wear_cost: float
    community_benefit: float
    par_reduction_percent: float | None
    relaxed: list[str]  # a sentence for each soft limit that is broken
    # The same limits as codes, each with its setting. Releases 1.0 and 1.1 stored only the sentences.
    relaxed_limits: dict[SoftLimit, float] = Field(default_factory=dict)

    @property
    def has_battery(self) -> bool:
        """Return whether the battery holds or moves any energy during the day."""
        return any(self.charge_kwh) or any(self.battery_flow_kwh)

    @property
    @abstractmethod
    def members_kwh(self) -> Vector:
        """Return the members' net load in each slot, as the plan assumes it."""

    @property
    def moved_kwh(self) -> Vector:
        """Return the change in the members' load that comes from contracted load shifting."""
        return np.zeros(len(self.load_kwh))


class BatterySchedule(FrozenModel):
    """The flows that the battery should follow: the plan's at first, and new ones after each replanning."""

    shadow: bool  # for a simulated battery, in shadow mode
    from_slot: int
    initial_kwh: float  # at the start of `from_slot`
    drift_kwh: float = 0  # the measured level less the scheduled level, when this schedule was made
    settings_changed: bool = False  # replanned because new settings ruled out the previous schedule
    flow_kwh: list[float]
    level_kwh: list[float]
    relaxed: list[str]  # a sentence for each soft limit that is broken
    # The same limits as codes, each with its setting. Releases 1.0 and 1.1 stored only the sentences.
    relaxed_limits: dict[SoftLimit, float] = Field(default_factory=dict)

    @classmethod
    def of(
        cls, plan: BasePlan, initial_kwh: float, from_slot: int = 0, shadow: bool = False
    ) -> "BatterySchedule":
        """Return the schedule that follows the plan as it was negotiated."""
        return cls(
            shadow=shadow,
            from_slot=from_slot,
            initial_kwh=initial_kwh,
            flow_kwh=plan.battery_flow_kwh,
            level_kwh=plan.charge_kwh,
            relaxed=plan.relaxed,
            relaxed_limits=plan.relaxed_limits,
        )

    def level_before(self, slot: int) -> float:
        """Return the scheduled level in kWh at the start of the slot."""
        return self.initial_kwh if slot <= self.from_slot else self.level_kwh[slot - 1]


def par_reduction_percent(baseline_kwh: Vector, load_kwh: Vector) -> float | None:
    """Return the fall in the load's peak-to-average ratio (PAR), in percent.

    Return None if either mean load is at most 5% of its peak, because the ratio is then meaningless.
    """
    if any(load.mean() <= 0.05 * np.abs(load).max() for load in (baseline_kwh, load_kwh)):
        return None
    before, after = (load.max() / load.mean() for load in (baseline_kwh, load_kwh))
    return float(100 * (1 - after / before))
