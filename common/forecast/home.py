"""Forecasts one home's day from its history, or from a typical profile if the history is too short."""

from dataclasses import dataclass

from common.days import TradingDay
from common.forecast.history import forecast_from_history
from common.forecast.profile import HomeProfile
from common.forecast.typical import typical_demand, typical_pv
from common.series import Series

# These two phrases tell the user where a forecast came from.
HISTORY = "history"
COLD_START = "a typical profile (cold start)"


@dataclass(frozen=True)
class Forecast:
    """Demand and PV in each slot of a day. With a net meter, demand is the import and PV is the export."""

    demand_kwh: tuple[float, ...]
    pv_kwh: tuple[float, ...]
    demand_source: str
    pv_source: str

    @property
    def surplus_kwh(self) -> tuple[float, ...]:
        return tuple(pv - demand for demand, pv in zip(self.demand_kwh, self.pv_kwh, strict=True))

    @property
    def cold_start(self) -> bool:
        """Whether a typical profile was used for demand or PV, because there was too little history."""
        return COLD_START in self.demand_source or COLD_START in self.pv_source

    @property
    def sources_description(self) -> str:
        if self.demand_source == self.pv_source:
            return f"demand and PV from {self.demand_source}"
        return f"demand from {self.demand_source}, PV from {self.pv_source}"


def forecast_home(
    demand: Series,
    pv: Series,
    day: TradingDay,
    known_until: float,
    profile: HomeProfile,
    *,
    net_metered: bool = False,
) -> Forecast:
    demand_kwh = forecast_from_history(demand, day, known_until)
    pv_kwh = forecast_from_history(pv, day, known_until, follows="sun")
    if profile.pv_kw == 0 and pv_kwh is None and demand_kwh is not None:
        pv_kwh = [0.0] * day.slot_count
    if net_metered and (demand_kwh is None or pv_kwh is None):
        # A net meter shows only import and export, so its "demand" has already had PV subtracted. Combining
        # that with a typical roof's full output would count the PV twice. So if either series lacks history,
        # use the typical profile for both.
        demand_kwh = pv_kwh = None
    return Forecast(
        tuple(demand_kwh or typical_demand(day, profile)),
        tuple(pv_kwh or typical_pv(day, profile)),
        HISTORY if demand_kwh else COLD_START,
        HISTORY if pv_kwh else COLD_START,
    )
