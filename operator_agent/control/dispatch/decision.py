"""What the control step sees of the running slot, and what it decides."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LiveLoad:
    """The load of the members, and of the feeder without the battery: now, and in the slot so far."""

    members_kw: float
    baseline_kw: float
    members_kwh: float = 0
    baseline_kwh: float = 0
    battery_kwh: float = 0


@dataclass(frozen=True)
class Decision:
    level_kwh: float | None = None
    power_kw: float = 0.0
    idle_reason: str | None = None
    reason: str | None = None  # where the plan does not explain the power
    followed: LiveLoad | None = None
