"""Example flexible loads (electric cars and hot-water tanks) for the demo and the study.

The time window in which each load may run never crosses midnight.
"""

from collections.abc import Sequence
from typing import Any

from common.days import Calendar, TradingDay
from household_agent.loads.placing import Need
from household_agent.loads.settings import Load
from household_agent.loads.windows import Window

_ALL_DAY_WINDOW: dict[str, Any] = {"from": "00:00", "until": "00:00"}
# The energy and power of these example loads were chosen by judgement, as typical of a household.
_TANK_SETTINGS = _ALL_DAY_WINDOW | {
    "name": "hot-water",
    "energy_kwh": 6,
    "power_kw": 3.6,
    "min_run_minutes": 60,
}
_CAR_SETTINGS = _ALL_DAY_WINDOW | {
    "name": "car",
    "energy_kwh": 10,
    "power_kw": 7,
    "kind": "variable",
    "min_power_kw": 1.4,
}
_COMMUTER_CAR_SETTINGS = _CAR_SETTINGS | {"until": "07:00"}


def generated_loads(homes: Sequence[str], cars: int, tanks: int) -> dict[str, list[Load]]:
    """Distribute `cars` electric cars and `tanks` hot-water tanks evenly over the homes.

    No home gets more than one car or more than one tank. Every second car must finish charging by 07:00.
    """
    loads: dict[str, list[Load]] = {}
    for count, kinds in ((cars, (_CAR_SETTINGS, _COMMUTER_CAR_SETTINGS)), (tanks, (_TANK_SETTINGS,))):
        for number in range(count):
            home = homes[-1 - number * len(homes) // count]
            loads.setdefault(home, []).append(Load.model_validate(kinds[number % len(kinds)]))
    return loads


def need_on(day: TradingDay, load: Load) -> Need:
    """Return the energy that the load needs on this day, and the most that it can draw in each slot."""
    window = Window.on(day.date, load, Calendar(day.zone, day.slot_seconds // 60))
    return window.need(load.energy_kwh, day.slot_starts)
