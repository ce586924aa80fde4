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
    # The latest raw measurement of the load minus `baseline_kw`, which is smoothed. The controller uses this
    # to react at once to a sudden change that would take the feeder past a limit.
    baseline_jump_kw: float = 0
    # The present net load of each home whose gateway sends live reports.
    homes_kw: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Decision:
    """The power that the battery should run at now, and why. Positive power charges it."""

    level_kwh: float | None = None
    power_kw: float = 0.0
    idle_reason: str | None = None
    # The explanation shown to users when the battery is not simply running its day-ahead schedule.
    reason: str | None = None
    followed: LiveLoad | None = None  # The live load that the power was based on, if any.
