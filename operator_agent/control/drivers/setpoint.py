"""A set-point that expires, and when to write it again."""

import math
from dataclasses import dataclass

from operator_agent.control.drivers.driver import BatteryError


@dataclass(frozen=True, slots=True)
class Setpoint:
    power_kw: float
    written_at: float
    valid_seconds: int

    @property
    def expires_at(self) -> float:
        return self.written_at + self.valid_seconds

    def is_current_for(self, power_kw: float, now: float) -> bool:
        """Return whether this set-point already gives `power_kw` and does not need renewing yet.

        A set-point is renewed after a third of its lifetime, so that losing one renewal does no harm.
        """
        return abs(power_kw - self.power_kw) < 0.0005 and 0 <= now - self.written_at < self.valid_seconds / 3


def require_finite(power_kw: float) -> None:
    if not math.isfinite(power_kw):
        raise BatteryError(f"A set-point of {power_kw} kW was not sent to the battery. Check the plan.")
