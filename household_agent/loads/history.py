"""Takes the loads out of the home's history, so that a forecast and a schedule never count one twice."""

from collections.abc import Iterable, Mapping
from statistics import median

from common.days import Calendar
from common.series import Series
from household_agent.loads.settings import Load
from household_agent.loads.windows import windows_between


def without_loads(
    demand: Series, pv: Series, used_kwh: Iterable[Mapping[int, float]], net_metered: bool
) -> tuple[Series, Series]:
    """Behind a net meter, what a load used beyond the import would have been exported."""
    demands, pvs = dict(demand.known()), dict(pv.known())
    for used in used_kwh:
        for start in used.keys() & demands.keys():
            left = demands[start] - used[start]
            demands[start] = max(left, 0)
            if net_metered and start in pvs:
                pvs[start] -= min(left, 0)
    return Series.from_slots(demands, demand.slot_seconds), Series.from_slots(pvs, pv.slot_seconds)


def likely_use(load: Load, demand: Series, until: float, calendar: Calendar) -> dict[int, float]:
    """Before the gateway switched it: the highest slots of each window, as far as they stand out."""
    demands = dict(demand.until(until).known())
    if not demands:
        return {}
    usual, used = median(demands.values()), {}
    for window in windows_between(min(demands), max(demands) + 1, [load], calendar):
        left, most = load.energy_kwh, load.power_kw * calendar.slot_seconds / 3600
        for start in sorted(demands.keys() & window.slot_starts, key=lambda at: (-demands[at], at)):
            used[start] = min(max(demands[start] - usual, 0), most, left)
            left -= used[start]
    return used
