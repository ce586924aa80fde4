"""The control step's input (the live load) and its output (the decision)."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class LiveLoad:
    """The members' net load and the baseline (the feeder's load without the battery).

    The kW fields are the present power. The kWh fields are the energy so far in the current slot.
    """

    members_kw: float
    baseline_kw: float
    members_kwh: float = 0
    baseline_kwh: float = 0
    battery_kwh: float = 0
    # The latest baseline less the smoothed `baseline_kw`. Feeder limits act on the latest value.
    baseline_jump_kw: float = 0
    homes_kw: Mapping[str, float] = field(default_factory=dict)  # of the homes that report


@dataclass(frozen=True)
class Decision:
    """The power that the battery should run at now, and why. Positive power charges it."""

    level_kwh: float | None = None
    power_kw: float = 0.0
    idle_reason: str | None = None
    reason: str | None = None  # Shown to users when the schedule does not explain the power.
    followed: LiveLoad | None = None  # The live load that the power was based on, if any.
