"""The power and durations of the commissioning test. The constants were set by judgement."""

import math
from dataclasses import dataclass
from typing import Self

from common.errors import InputError
from operator_agent.settings import OperatorSettings

# The time allowed for the battery and meter to show a new power. Earlier samples are not evaluated.
SETTLE_SECONDS = 60
REST_SECONDS = 2 * SETTLE_SECONDS
_TIMER_MARGIN_SECONDS = 30
_LONGEST_PHASE_SECONDS = 1800
# The test charges the battery by the first of these shares of its capacity, and discharges it by the second.
# Both are large enough to show in a level that is reported in whole percents. The charge comes first and is
# larger, so the test can start with an empty battery.
_CHARGED_SHARE, _DISCHARGED_SHARE = 0.04, 0.03
# The test stays below this share of the capacity, because batteries charge more slowly when nearly full.
_MAX_LEVEL_SHARE = 0.95


@dataclass(frozen=True)
class Programme:
    """The power and the durations of the commissioning test.

    The steps are: rest, charge, rest, discharge, rest, charge, send no set-points (the "silence"), check that
    the battery has stopped, and rest.
    """

    power_kw: float
    charge_seconds: float
    discharge_seconds: float
    silence_seconds: float
    max_start_level_kwh: float

    @classmethod
    def from_settings(cls, settings: OperatorSettings, power_kw: float | None) -> Self:
        battery = settings.battery
        if power_kw is None:
            power_kw = min(battery.max_power_kw, battery.capacity_kwh) / 2
        if not 0 < power_kw <= battery.max_power_kw:
            raise InputError(
                f"--power is {power_kw:g}. Give more than 0, and at most {battery.max_power_kw:g} kW."
            )
        charge_seconds, discharge_seconds = (
            min(max(share * battery.capacity_kwh / power_kw * 3600, REST_SECONDS), _LONGEST_PHASE_SECONDS)
            for share in (_CHARGED_SHARE, _DISCHARGED_SHARE)
        )
        silence_seconds = settings.dispatch.expiry_seconds + _TIMER_MARGIN_SECONDS
        room_kwh = power_kw * (charge_seconds + REST_SECONDS + silence_seconds) / 3600
        max_start_level_kwh = _MAX_LEVEL_SHARE * battery.capacity_kwh - room_kwh
        if max_start_level_kwh <= 0:
            raise InputError(
                f"At {power_kw:g} kW the trial would fill the battery. Lower --power, or setpoint_seconds."
            )
        return cls(power_kw, charge_seconds, discharge_seconds, silence_seconds, max_start_level_kwh)

    @property
    def watch_seconds(self) -> float:
        """How long to watch the battery after set-points stop, so that any flow shows in its level."""
        return self.discharge_seconds

    @property
    def description(self) -> str:
        driven_seconds = self.charge_seconds + self.discharge_seconds + 5 * REST_SECONDS
        minutes = math.ceil((driven_seconds + self.silence_seconds + self.watch_seconds) / 60)
        return (
            f"This charges the battery at {self.power_kw:g} kW for {self.charge_seconds / 60:.0f} minutes, "
            f"and discharges it for {self.discharge_seconds / 60:.0f}. It then charges again and stops "
            f"talking, to see whether the battery stops by itself. It takes about {minutes} minutes. "
            "Stay within reach of the battery's switch. Ctrl-C ends the trial and sets the battery to zero."
        )
