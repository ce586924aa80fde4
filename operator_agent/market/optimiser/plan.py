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
    """One home's part of a day's plan: its trade in each slot, and its costs in cents."""

    trade_kwh: list[float]
    cost: float
    baseline_cost: float
    adjustment: float


class BasePlan(FrozenModel):
    """The fields that a plan has under every market. Money is in cents."""

    format: Literal[1] = 1
    model: Model
    rounds: int
    # The method that found the schedule. It is None for an idle plan, and for one stored by release 1.0 or
    # 1.1.
    solver: Solver | None = None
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
    # The configured value of each soft limit that is broken. Records from releases 1.0 and 1.1 lack this
    # field, and have only the sentences in `relaxed`.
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

    # True if the schedule was made in shadow mode, for a simulated battery.
    shadow: bool
    from_slot: int
    # The battery's charge level at the start of `from_slot`.
    initial_kwh: float
    drift_kwh: float = 0  # the measured level less the scheduled level, when this schedule was made
    # True if this schedule was made because the settings changed and the previous schedule broke the new
    # limits.
    settings_changed: bool = False
    flow_kwh: list[float]
    level_kwh: list[float]
    relaxed: list[str]  # a sentence for each soft limit that is broken
    # The configured value of each soft limit that is broken. Records from releases 1.0 and 1.1 lack this
    # field, and have only the sentences in `relaxed`.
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
