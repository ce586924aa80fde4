"""What the dispatcher needs from a battery. Positive power charges it; `now` is the wall time."""

from dataclasses import dataclass
from typing import Protocol

from common.errors import SunpoolError


class BatteryError(SunpoolError):
    """The battery cannot be reached, or does not take its set-point."""


class AtLimitError(BatteryError):
    """The battery took as much of its set-point as it can carry, which is `power_kw`."""

    def __init__(self, sentence: str, power_kw: float) -> None:
        super().__init__(sentence)
        self.power_kw = power_kw


@dataclass(frozen=True, slots=True)
class BatteryState:
    level_kwh: float
    power_kw: float | None
    measured_at: float
    # A running count of net energy into the terminals, where the driver knows it exactly.
    net_kwh: float | None = None
    # The battery has recalibrated: the change in its level is no flow.
    has_jumped: bool = False

    def is_fresh(self, now: float, max_age_seconds: float) -> bool:
        return abs(now - self.measured_at) <= max_age_seconds


class Driver(Protocol):
    """A silent battery holds a call up for 3 s at most, and a slow one for 20 s. Use it from one thread."""

    def read(self, now: float) -> BatteryState | None:
        """The battery's state, or None if there is no fresh one."""

    def command(self, power_kw: float, now: float) -> None:
        """Call every few seconds: a set-point that is not repeated expires. Raises BatteryError."""

    def close(self, now: float) -> None:
        """Leaves a battery that this driver has commanded idle, if it can be reached."""
