"""Generated cars and hot-water tanks, for the demo and the study. Each window lies within its day."""

from collections.abc import Sequence
from typing import Any

from common.days import Calendar, TradingDay
from household_agent.loads.placing import Need
from household_agent.loads.settings import Load
from household_agent.loads.windows import Window

_ALL_DAY: dict[str, Any] = {"from": "00:00", "until": "00:00"}
# Typical household figures, chosen by judgement as examples.
_TANK = _ALL_DAY | {"name": "hot-water", "energy_kwh": 6, "power_kw": 3.6, "min_run_minutes": 60}
_CAR = _ALL_DAY | {"name": "car", "energy_kwh": 10, "power_kw": 7, "kind": "variable", "min_power_kw": 1.4}
_COMMUTER = _CAR | {"until": "07:00"}


def generated_loads(homes: Sequence[str], cars: int, tanks: int) -> dict[str, list[Load]]:
    """Spread the loads evenly over the homes, at most one of each kind per home.

    Every second car must finish charging by 07:00.
    """
    loads: dict[str, list[Load]] = {}
    for count, kinds in ((cars, (_CAR, _COMMUTER)), (tanks, (_TANK,))):
        for number in range(count):
            home = homes[-1 - number * len(homes) // count]
            loads.setdefault(home, []).append(Load.model_validate(kinds[number % len(kinds)]))
    return loads


def need_on(day: TradingDay, load: Load) -> Need:
    window = Window.on(day.date, load, Calendar(day.zone, day.slot_seconds // 60))
    return window.need(load.energy_kwh, day.slot_starts)
