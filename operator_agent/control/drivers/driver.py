"""The interface between the dispatcher and a battery. Positive power charges; `now` is Unix time."""

from dataclasses import dataclass
from typing import Protocol

from common.errors import SunpoolError


class BatteryError(SunpoolError):
    """The battery cannot be reached, or does not accept its set-point."""


class AtLimitError(BatteryError):
    """The set-point exceeded the battery's own limit, so the battery is running at `power_kw` instead."""

    def __init__(self, sentence: str, power_kw: float) -> None:
        super().__init__(sentence)
        self.power_kw = power_kw


@dataclass(frozen=True, slots=True)
class BatteryState:
    level_kwh: float
    power_kw: float | None
    measured_at: float
    # Cumulative net energy into the battery's terminals, if the driver knows it exactly.
    net_kwh: float | None = None
    # True if the reported level jumped because the battery recalibrated it, and not because energy flowed.
    has_jumped: bool = False

    def is_fresh(self, now: float, max_age_seconds: float) -> bool:
        return abs(now - self.measured_at) <= max_age_seconds


class Driver(Protocol):
    """A battery driver, to be used from one thread.

    A call blocks for at most 3 s if the battery does not answer, and at most 20 s if it answers slowly.
    """

    def read(self, now: float) -> BatteryState | None:
        """Return the battery's state, or None if there is no fresh one."""

    def command(self, power_kw: float, now: float) -> None:
        """Send a set-point, or raise BatteryError. Call every few seconds, because set-points expire."""

    def close(self, now: float) -> None:
        """Set the battery to zero, if this driver has commanded it and can still reach it."""
