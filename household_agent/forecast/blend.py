"""Lays outside forecasts over the home's own, slot by slot."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

from common.days import TradingDay
from common.forecast import HISTORY_DAYS, Forecast, forecast_from_history
from common.forecast.home import HISTORY
from common.series import Series
from household_agent.forecast.slots import Slots

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    """An outside forecast. Its values are gross: all that the home uses, and all that the roof makes."""

    name: str
    demand_kwh: Slots = field(default_factory=dict)
    pv_kwh: Slots = field(default_factory=dict)

    def covers_part_of(self, day: TradingDay) -> bool:
        return any(start in self.demand_kwh or start in self.pv_kwh for start in day.slot_starts)


def blend(base: Forecast, sources: Sequence[Source], day: TradingDay) -> Forecast:
    """The first source that knows a slot decides it. `base` must be gross too."""
    demand, demand_source = _overlay(
        base.demand_kwh, base.demand_source, [(s.name, s.demand_kwh) for s in sources], day
    )
    pv, pv_source = _overlay(base.pv_kwh, base.pv_source, [(s.name, s.pv_kwh) for s in sources], day)
    # An inferred quantity can dip below zero. Lifting both keeps the surplus, which is what is traded.
    lifts = [-min(used, made, 0.0) for used, made in zip(demand, pv, strict=True)]
    return Forecast(
        tuple(used + lift for used, lift in zip(demand, lifts, strict=True)),
        tuple(made + lift for made, lift in zip(pv, lifts, strict=True)),
        demand_source,
        pv_source,
    )


def blend_net_metered(
    base: Forecast, sources: Sequence[Source], day: TradingDay, imported: Series, exported: Series, now: float
) -> Forecast:
    """`base` is import and export. Import has had the PV taken off once, and must not again.

    The sources' past days stand in for what the meter cannot see: demand was import - export + their PV.
    A source that always runs high therefore cancels itself out.
    """
    oldest = day.start - (HISTORY_DAYS + 1) * 86_400
    exports = dict(exported.known())
    net = {
        start: kwh - exports[start] for start, kwh in imported.known() if start >= oldest and start in exports
    }
    told_demand = {start: kwh for source in reversed(sources) for start, kwh in source.demand_kwh.items()}
    told_pv = {start: kwh for source in reversed(sources) for start, kwh in source.pv_kwh.items()}
    if any(start in told_pv for start in day.slot_starts):
        past_pv = {start: told_pv[start] for start in net.keys() & told_pv.keys()}
    else:
        past_pv = {start: told_demand[start] - net[start] for start in net.keys() & told_demand.keys()}
    past_demand = {start: net[start] + kwh for start, kwh in past_pv.items()}
    demand = forecast_from_history(Series.from_slots(past_demand, day.slot_seconds), day, now)
    pv = forecast_from_history(Series.from_slots(past_pv, day.slot_seconds), day, now, follows="sun")
    if demand and pv:
        return blend(Forecast(tuple(demand), tuple(pv), HISTORY, HISTORY), sources, day)
    both = told_demand.keys() & told_pv.keys()
    if any(start in day.slot_starts for start in told_demand.keys() ^ told_pv.keys()):
        log.warning(
            "A net meter hides the PV that the home uses itself. Demand or PV alone from %s needs two past "
            "days of that forecast to set against the meter; until then history stands in.",
            " and ".join(source.name for source in sources),
        )
    paired = [Source(s.name, _only(s.demand_kwh, both), _only(s.pv_kwh, both)) for s in sources]
    return blend(base, paired, day)


def _only(slots: Slots, starts: set[int]) -> Slots:
    return {start: kwh for start, kwh in slots.items() if start in starts}


def _overlay(
    base: Sequence[float], base_name: str, layers: list[tuple[str, Slots]], day: TradingDay
) -> tuple[list[float], str]:
    layers = [*layers, (base_name, dict(zip(day.slot_starts, base, strict=True)))]
    chosen = [
        next((name, slots[start]) for name, slots in layers if start in slots) for start in day.slot_starts
    ]
    used = {name for name, _ in chosen}
    return [kwh for _, kwh in chosen], " and ".join(name for name, _ in layers if name in used)
