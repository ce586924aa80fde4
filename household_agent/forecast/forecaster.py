"""Forecasts a home's day, using the preferred available source for each slot."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

from common.clock import Clock
from common.days import Calendar, TradingDay
from common.errors import InputError
from common.forecast import Forecast, forecast_home
from common.mqtt.message import Message
from common.series import Series
from household_agent.forecast.blend import ForecastSource, blend, blend_net_metered
from household_agent.forecast.settings import ForecastSettings
from household_agent.forecast.user_forecast import UserForecastTopic, read_user_forecast_file

if TYPE_CHECKING:
    from household_agent.forecast.solar import SolarFeed

log = logging.getLogger(__name__)


class HomeForecaster:
    """Combines the home's forecast sources.

    Call `refresh` on a worker thread. The other methods may run at the same time, and never block on it.
    """

    def __init__(
        self, settings: ForecastSettings, calendar: Calendar, cache_folder: Path, clock: Clock
    ) -> None:
        self._settings = settings
        self._calendar = calendar
        self._clock = clock
        self._topic: UserForecastTopic | None = None
        self._solar: SolarFeed | None = None
        if settings.topic:
            self._topic = UserForecastTopic(
                settings.topic, calendar, cache_folder / "own-forecast.json", clock
            )
        if settings.solar:
            # Imported here, so that a home without a provider does not load an HTTP client.
            from household_agent.forecast import solar

            path = cache_folder / "solar-forecast.json"
            self._solar = solar.SolarFeed(settings.solar, settings.profile, calendar, path, clock)

    def forecast(self, day: TradingDay, demand: Series, pv: Series, net_metered: bool) -> Forecast:
        """Forecast `day` without using the network. Log and skip any source that fails or lacks that day."""
        now = self._clock.now()
        base = forecast_home(demand, pv, day, now, self._settings.profile, net_metered=net_metered)
        sources = self._external_forecasts(day)
        for source in sources:
            if not source.covers_part_of(day):
                log.warning(
                    "No forecast for %s from %s. Falling back on the next source.", day.date, source.name
                )
        if not any(source.covers_part_of(day) for source in sources):
            return base
        if net_metered and not base.cold_start:
            return blend_net_metered(base, sources, day, demand, pv, now)
        return blend(base, sources, day)

    def refresh(self) -> None:
        """Save the forecast received over MQTT, and query the solar provider if a request is due."""
        if self._topic:
            self._topic.save()
        if self._solar:
            self._solar.refresh()

    def topics(self) -> list[str]:
        return [self._topic.topic] if self._topic else []

    def on_message(self, message: Message) -> None:
        if self._topic and message.topic == self._topic.topic:
            self._topic.merge_message(message.payload)

    def _external_forecasts(self, day: TradingDay) -> list[ForecastSource]:
        """Return the forecasts from the user's topic, the user's file and the provider, best first."""
        sources = []
        if self._topic:
            forecast = self._topic.forecast
            sources.append(ForecastSource("your topic", forecast.demand_kwh, forecast.pv_kwh))
        if path := self._settings.file:
            try:
                sources.append(read_user_forecast_file(path, self._calendar, day))
            except (InputError, OSError) as error:
                log.warning("Your forecast file was passed over. %s", error)
            # A bug in a file reader must not stop the home from answering the offer.
            except Exception:
                log.exception("Your forecast file %s was passed over.", path)
        if self._solar:
            sources.append(ForecastSource(self._solar.title, pv_kwh=self._solar.pv_kwh))
        return sources
