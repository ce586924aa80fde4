"""Overrides the history-based forecast with external forecasts, slot by slot."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from common.days import TradingDay
from common.forecast import Forecast, forecast_from_history
from common.forecast.home import HISTORY
from common.series import Series
from household_agent.forecast.slots import RETENTION_SECONDS, Slots

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ForecastSource:
    """An external forecast from a file, an MQTT topic or a solar provider.

    If `net` is true, `demand_kwh` holds grid import and `pv_kwh` holds grid export.
    """

    name: str
    demand_kwh: Slots = field(default_factory=dict)
    pv_kwh: Slots = field(default_factory=dict)
    net: bool = False

    def restricted_to(self, starts: set[int]) -> "ForecastSource":
        demand = {start: kwh for start, kwh in self.demand_kwh.items() if start in starts}
        pv = {start: kwh for start, kwh in self.pv_kwh.items() if start in starts}
        return ForecastSource(self.name, demand, pv, self.net)

    def covers_part_of(self, day: TradingDay) -> bool:
        return any(start in self.demand_kwh or start in self.pv_kwh for start in day.slot_starts)


def blend(base: Forecast, sources: Sequence[ForecastSource], day: TradingDay) -> Forecast:
    """Take each slot's demand and PV from the first source that has them, or else from `base`.

    A slot can combine a source's PV with the demand in `base`, or the reverse. So `base` must hold true
    demand and PV, not import and export, unless every source gives both values for each of its slots.
    """
    sources = list(_restrict_net_sources(sources))
    demand, demand_source = _first_available_values(
        base.demand_kwh, base.demand_source, [(s.name, s.demand_kwh) for s in sources], day
    )
    pv, pv_source = _first_available_values(
        base.pv_kwh, base.pv_source, [(s.name, s.pv_kwh) for s in sources], day
    )
    # Demand or PV that was inferred from a net meter can be negative. Raise both by the same amount until
    # neither is negative, which leaves the surplus (PV minus demand) unchanged.
    offsets = [-min(demand_value, pv_value, 0.0) for demand_value, pv_value in zip(demand, pv, strict=True)]
    return Forecast(
        tuple(demand_value + offset for demand_value, offset in zip(demand, offsets, strict=True)),
        tuple(pv_value + offset for pv_value, offset in zip(pv, offsets, strict=True)),
        demand_source,
        pv_source,
    )


def blend_net_metered(
    base: Forecast,
    sources: Sequence[ForecastSource],
    day: TradingDay,
    imported: Series,
    exported: Series,
    now: float,
) -> Forecast:
    """Blend the forecasts for a home whose meter, and so `base`, gives only grid import and export.

    Import already has the home's PV subtracted, so pairing it with a PV forecast would subtract PV twice.
    Instead, estimate past demand as import - export + the PV that the source forecast for those slots. Then
    forecast demand from that history. If the source always overstates PV, demand is overstated by as much, so
    the forecast surplus is unaffected.
    """
    oldest = day.start - RETENTION_SECONDS
    exports = dict(exported.known())
    net = {
        start: kwh - exports[start] for start, kwh in imported.known() if start >= oldest and start in exports
    }
    gross = [source for source in reversed(sources) if not source.net]
    source_demand = {start: kwh for source in gross for start, kwh in source.demand_kwh.items()}
    source_pv = {start: kwh for source in gross for start, kwh in source.pv_kwh.items()}
    if any(start in source_pv for start in day.slot_starts):
        past_pv = {start: source_pv[start] for start in net.keys() & source_pv.keys()}
    else:
        past_pv = {start: source_demand[start] - net[start] for start in net.keys() & source_demand.keys()}
    past_demand = {start: net[start] + kwh for start, kwh in past_pv.items()}
    demand = forecast_from_history(Series.from_slots(past_demand, day.slot_seconds), day, now)
    pv = forecast_from_history(Series.from_slots(past_pv, day.slot_seconds), day, now, follows="sun")
    if demand and pv:
        return blend(Forecast(tuple(demand), tuple(pv), HISTORY, HISTORY), sources, day)
    both = source_demand.keys() & source_pv.keys()
    if any(start in day.slot_starts for start in source_demand.keys() ^ source_pv.keys()):
        log.warning(
            "A net meter hides the PV that the home uses itself. Demand or PV alone from %s needs two past "
            "days of that forecast to set against the meter; until then history stands in.",
            " and ".join(source.name for source in gross),
        )
    return blend(base, [source if source.net else source.restricted_to(both) for source in sources], day)


def _restrict_net_sources(sources: Sequence[ForecastSource]) -> Iterator[ForecastSource]:
    """Yield the sources, removing from each import/export source the slots in which it cannot be used.

    Import and export cannot be mixed with another source's demand or PV. So a slot is kept only if the source
    has both import and export for it, and no earlier source has a value for it.
    """
    covered_starts: set[int] = set()
    for source in sources:
        yield (
            source.restricted_to((source.demand_kwh.keys() & source.pv_kwh.keys()) - covered_starts)
            if source.net
            else source
        )
        covered_starts.update(source.demand_kwh, source.pv_kwh)


def _first_available_values(
    base: Sequence[float], base_name: str, layers: list[tuple[str, Slots]], day: TradingDay
) -> tuple[list[float], str]:
    """Take each slot's value from the first named forecast in `layers` that has it, or else from `base`.

    Return the values, and the names of the forecasts that were used.
    """
    layers = [*layers, (base_name, dict(zip(day.slot_starts, base, strict=True)))]
    chosen = [
        next((name, slots[start]) for name, slots in layers if start in slots) for start in day.slot_starts
    ]
    names_used = {name for name, _ in chosen}
    return [kwh for _, kwh in chosen], " and ".join(name for name, _ in layers if name in names_used)
