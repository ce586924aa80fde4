"""Subtracts flexible loads from the meter history, so that the forecast does not count them twice."""

from collections.abc import Iterable, Mapping
from statistics import median

from common.days import Calendar
from common.series import Series
from household_agent.loads.settings import Load
from household_agent.loads.windows import windows_between


def subtract_loads(
    demand: Series, pv: Series, used_kwh: Iterable[Mapping[int, float]], net_metered: bool
) -> tuple[Series, Series]:
    """Return demand and PV with the loads' energy removed.

    A net meter records only import (`demand`) and export (`pv`). If a load used more than the slot's import,
    the excess must have come from solar power. Without the load that excess would have been exported, so it
    is added to `pv`.
    """
    demands, pvs = dict(demand.known()), dict(pv.known())
    for used in used_kwh:
        for start in used.keys() & demands.keys():
            left = demands[start] - used[start]
            demands[start] = max(left, 0)
            if net_metered and start in pvs:
                pvs[start] -= min(left, 0)
    return Series.from_slots(demands, demand.slot_seconds), Series.from_slots(pvs, pv.slot_seconds)


def estimate_past_use(load: Load, demand: Series, until: float, calendar: Calendar) -> dict[int, float]:
    """Estimate the load's energy in each slot before `until`, the time when the gateway began to record it.

    In each window, any demand above the home's median demand is attributed to the load, starting with the
    slots of highest demand. No slot gets more than the load's power allows, and no window gets more than the
    load's `energy_kwh`.
    """
    demands = dict(demand.until(until).known())
    if not demands:
        return {}
    usual, used = median(demands.values()), {}
    for window in windows_between(min(demands), max(demands) + 1, [load], calendar):
        left, max_kwh = load.energy_kwh, load.power_kw * calendar.slot_seconds / 3600
        for start in sorted(demands.keys() & window.slot_starts, key=lambda at: (-demands[at], at)):
            used[start] = min(max(demands[start] - usual, 0), max_kwh, left)
            left -= used[start]
    return used
