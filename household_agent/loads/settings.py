"""The `[[loads]]` settings: how much energy a flexible load needs, and when it may run."""

from datetime import date
from typing import Literal, Self

from pydantic import ConfigDict, Field, model_validator

from common.protocol.topics import Name
from common.settings import Section, WallTime
from common.tariffs.price import DAY_GROUPS, HOLIDAYS, WEEK, Days
from household_agent.loads.switch_settings import SwitchSettings

MAX_LOADS = 8


class Load(Section):
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    name: Name = Field(description="Your name for the load. It is never sent to the operator.")
    enabled: bool = Field(
        False,
        description="Let the gateway switch the load and trade its running times. Otherwise the load is "
        "left alone.",
    )
    energy_kwh: float = Field(
        ge=0.01, le=10_000, description="The energy that the load needs in each window."
    )
    power_kw: float = Field(
        ge=0.01, le=1000, description="The load's power when on, or its maximum power if variable."
    )
    opens: WallTime = Field(
        alias="from", description="The time of day from which the load may run: the start of its window."
    )
    closes: WallTime = Field(
        alias="until",
        description="The time of day at which the window ends. It is on the next day unless it is later "
        "than `from`.",
    )
    days: Days | None = Field(
        None,
        description="The days on which the window opens: `mon` to `sun`, `weekdays`, `weekends`. By "
        "default, every day.",
    )
    kind: Literal["on-off", "variable"] = Field(
        "on-off", description="`variable` if the load's power can be turned down."
    )
    min_power_kw: float = Field(0, ge=0, description="The lowest power at which a variable load can run.")
    min_run_minutes: float = Field(
        0, ge=0, le=1440, description="The shortest time that the load stays on once started."
    )
    switch: SwitchSettings | None = Field(
        None, description="[The device that switches the load](loads.md#switching)."
    )

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if HOLIDAYS in (self.days or ()):
            raise ValueError("a load knows no holidays. List days of the week.")
        if self.kind == "on-off" and self.min_power_kw:
            raise ValueError('an on-off load has one power. Remove min_power_kw, or set kind = "variable".')
        if self.min_power_kw > self.power_kw:
            raise ValueError(f"min_power_kw is above power_kw ({self.power_kw:g}). Lower it.")
        if self.min_run_minutes and not self.lowest_power_kw:
            raise ValueError("min_run_minutes means nothing at no power. Give min_power_kw too.")
        if (least_kwh := self.lowest_power_kw * self.min_run_minutes / 60) > self.energy_kwh + 1e-9:
            raise ValueError(
                f"one run of {self.min_run_minutes:g} minutes takes {least_kwh:g} kWh, which is more than "
                f"energy_kwh ({self.energy_kwh:g}). Shorten min_run_minutes."
            )
        if self.switch and self.kind == "variable":
            self.switch.require_setpoint()
        return self

    @property
    def lowest_power_kw(self) -> float:
        return self.power_kw if self.kind == "on-off" else self.min_power_kw

    def opens_on(self, day: date) -> bool:
        weekday = WEEK[day.weekday()]
        return self.days is None or any(weekday in DAY_GROUPS.get(name, (name,)) for name in self.days)
