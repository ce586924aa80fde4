"""Lays outside forecasts over the home's own, slot by slot."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from common.days import TradingDay
from common.forecast import Forecast, forecast_from_history
from common.forecast.home import HISTORY
from common.series import Series
from household_agent.forecast.slots import KEPT_SECONDS, Slots

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    """An outside forecast: all that the home uses and makes or, if `net`, its import and export."""

    name: str
    demand_kwh: Slots = field(default_factory=dict)
    pv_kwh: Slots = field(default_factory=dict)
    net: bool = False

    def only(self, starts: set[int]) -> "Source":
        demand = {start: kwh for start, kwh in self.demand_kwh.items() if start in starts}
        pv = {start: kwh for start, kwh in self.pv_kwh.items() if start in starts}
        return Source(self.name, demand, pv, self.net)

    def covers_part_of(self, day: TradingDay) -> bool:
        return any(start in self.demand_kwh or start in self.pv_kwh for start in day.slot_starts)


def blend(base: Forecast, sources: Sequence[Source], day: TradingDay) -> Forecast:
    """The first source that knows a slot decides it. `base` is gross, unless the sources give pairs only."""
    sources = list(_net_in_pairs(sources))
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
    oldest = day.start - KEPT_SECONDS
    exports = dict(exported.known())
    net = {
        start: kwh - exports[start] for start, kwh in imported.known() if start >= oldest and start in exports
    }
    gross = [source for source in reversed(sources) if not source.net]
    told_demand = {start: kwh for source in gross for start, kwh in source.demand_kwh.items()}
    told_pv = {start: kwh for source in gross for start, kwh in source.pv_kwh.items()}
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
            " and ".join(source.name for source in gross),
        )
    return blend(base, [source if source.net else source.only(both) for source in sources], day)


def _net_in_pairs(sources: Sequence[Source]) -> Iterator[Source]:
    """Import means nothing beside another source's PV, nor export beside its demand."""
    taken: set[int] = set()
    for source in sources:
        yield source.only((source.demand_kwh.keys() & source.pv_kwh.keys()) - taken) if source.net else source
        taken.update(source.demand_kwh, source.pv_kwh)


def _overlay(
    base: Sequence[float], base_name: str, layers: list[tuple[str, Slots]], day: TradingDay
) -> tuple[list[float], str]:
    layers = [*layers, (base_name, dict(zip(day.slot_starts, base, strict=True)))]
    chosen = [
        next((name, slots[start]) for name, slots in layers if start in slots) for start in day.slot_starts
    ]
    used = {name for name, _ in chosen}
    return [kwh for _, kwh in chosen], " and ".join(name for name, _ in layers if name in used)
