"""Forecasts a day's prices, and the home's demand and PV without its flexible loads."""

from common.days import TradingDay
from common.forecast import HISTORY_DAYS, Forecast
from common.protocol.messages import AnyOffer
from common.protocol.sharing import SharingContract, SharingOffer
from household_agent.forecast import HomeForecaster
from household_agent.loads.flexibility import Prices
from household_agent.loads.history import estimate_past_use, subtract_loads
from household_agent.records import Records
from household_agent.settings import HomeSettings

# The minutes of the day, from 07:00 to 22:00, that are assumed to be expensive when no price is known. Chosen
# by judgement, as the usual hours outside an off-peak rate.
_DAYTIME_MINUTES = range(7 * 60, 22 * 60)
# Placeholder (import, export) prices for night and for daytime, used until the home has received real prices.
# All that matters is that night is cheaper than day, and that export pays less than import costs.
_PLACEHOLDER_PRICES = (1.0, 0.0), (2.0, 0.0)


class DayForecaster:
    """Forecasts the prices, demand and PV that the scheduler needs to plan a day's flexible loads."""

    def __init__(self, settings: HomeSettings, records: Records, forecaster: HomeForecaster) -> None:
        self._settings, self._records, self._forecaster = settings, records, forecaster

    def forecast(self, day: TradingDay) -> Forecast:
        """Forecast `day` from the meter history, after subtracting the flexible loads' energy."""
        settings, records = self._settings, self._records
        since = day.start - (HISTORY_DAYS + 1) * 86_400
        demand, pv = records.readings.history(since, day.start)
        net_metered = (
            settings.meter.pv is None if settings.meter else records.database.fact("net_metered") == "1"
        )
        used = []
        for load in settings.enabled_loads:
            recorded_from = records.loads.first_recorded_slot(load.name) or day.start
            used.append(records.loads.used_kwh_by_slot(load.name, since, day.start))
            used.append(estimate_past_use(load, demand, recorded_from, settings.calendar))
        if used:
            demand, pv = subtract_loads(demand, pv, used, net_metered)
        return self._forecaster.forecast(day, demand, pv, net_metered)

    def prices(self, day: TradingDay, offer: AnyOffer | None = None) -> Prices:
        """Return the day's import and export prices, from the home's `[plan]` settings if there are any.

        Otherwise use the prices for the same times of day in the operator's latest offers or contracts. If a
        slot still has no price, assume the lowest known price at night and the highest by day. If no price is
        known at all, use placeholders under which the home's own PV is always cheapest.
        """
        if plan := self._settings.plan:
            own = plan.on(day)
            return Prices(own.import_price, own.export_price)
        by_minute: dict[int, tuple[float, float]] = {}
        for message in (*self._records.trades.latest_contracts_or_offers(day.date), offer):
            if isinstance(message, SharingOffer | SharingContract):
                minutes = self._settings.calendar.day(message.day).wall_minutes()[-message.slot_count :]
                by_minute |= zip(
                    minutes, zip(message.import_price, message.export_price, strict=True), strict=False
                )
        known = by_minute.values() or _PLACEHOLDER_PRICES
        night, daytime = min(known), max(known)
        prices = (
            by_minute.get(minute, daytime if minute in _DAYTIME_MINUTES else night)
            for minute in day.wall_minutes()
        )
        return Prices(*zip(*prices, strict=True))
