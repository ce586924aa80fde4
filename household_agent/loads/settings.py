"""[[loads]]: what a device needs, and when it may have it."""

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

    name: Name = Field(description="What the householder calls it. It never leaves the home.")
    enabled: bool = Field(
        False, description="The gateway switches it, and trades its hours. Otherwise it is left alone."
    )
    energy_kwh: float = Field(ge=0.01, le=10_000, description="What it needs in each window.")
    power_kw: float = Field(ge=0.01, le=1000, description="What it draws when on, or at most.")
    opens: WallTime = Field(alias="from", description="When its window opens.")
    closes: WallTime = Field(
        alias="until", description="When it closes: the next day, unless this is later than `from`."
    )
    days: Days | None = Field(
        None, description="The window opens only on these: `mon` to `sun`, `weekdays`, `weekends`."
    )
    kind: Literal["on-off", "variable"] = Field("on-off", description="Whether its power can be turned down.")
    min_power_kw: float = Field(0, ge=0, description="The least at which a variable load can run.")
    min_run_minutes: float = Field(0, ge=0, le=1440, description="Once on, it stays on for this long.")
    switch: SwitchSettings | None = Field(None, description="[Its device](loads.md#switching).")

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if HOLIDAYS in (self.days or ()):
            raise ValueError("a load knows no holidays. List days of the week.")
        if self.kind == "on-off" and self.min_power_kw:
            raise ValueError('an on-off load has one power. Remove min_power_kw, or set kind = "variable".')
        if self.min_power_kw > self.power_kw:
            raise ValueError(f"min_power_kw is above power_kw ({self.power_kw:g}). Lower it.")
        if self.min_run_minutes and not self.least_power_kw:
            raise ValueError("min_run_minutes means nothing at no power. Give min_power_kw too.")
        if (least_kwh := self.least_power_kw * self.min_run_minutes / 60) > self.energy_kwh + 1e-9:
            raise ValueError(
                f"one run of {self.min_run_minutes:g} minutes takes {least_kwh:g} kWh, which is more than "
                f"energy_kwh ({self.energy_kwh:g}). Shorten min_run_minutes."
            )
        if self.switch and self.kind == "variable":
            self.switch.require_setpoint()
        return self

    @property
    def least_power_kw(self) -> float:
        return self.power_kw if self.kind == "on-off" else self.min_power_kw

    def opens_on(self, day: date) -> bool:
        weekday = WEEK[day.weekday()]
        return self.days is None or any(weekday in DAY_GROUPS.get(name, (name,)) for name in self.days)
