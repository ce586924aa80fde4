"""Stores day-ahead prices in the ledger. They come from a file, an MQTT topic or a web service."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future
from zoneinfo import ZoneInfo

from common.clock import Clock
from common.days import ONE_DAY, Calendar, TradingDay
from common.mqtt.message import Message
from common.readings import read_price_message
from common.service import Faults
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings
from operator_agent.settings.prices import PriceSettings
from operator_agent.trading.feeds.price_services import FetchError, fetch_prices
from operator_agent.trading.feeds.prices import SpotPrices, read_spot_file, validate_prices
from operator_agent.trading.feeds.watched_file import WatchedFile

# The service is polled at this interval while prices are missing, or after a failed download.
RETRY_SECONDS = 300
# Even when no prices are missing, the service is polled at this interval to pick up corrections.
REFRESH_SECONDS = 3600
# Gate closure is the time of day at which tomorrow is traded. Starting this many seconds before it, the
# service is polled every `RETRY_SECONDS` while any of tomorrow's prices are missing.
_AHEAD_OF_GATE_SECONDS = 3600
# This cap limits the memory that queued price updates use while the ledger cannot be written.
_MAX_QUEUED_UPDATES = 100
# ENTSO-E and Octopus both publish prices for days that end at midnight Central European time.
_PROVIDERS_CALENDAR = Calendar(ZoneInfo("Europe/Brussels"))


def count_awaited_prices(settings: OperatorSettings, ledger: Ledger, day: TradingDay) -> int:
    """Count the day's slots whose day-ahead price is missing but could still be published before trading.

    Slots after the end of the provider's own day are not counted, because their prices come a day later.
    """
    source = settings.price_source
    if source is None or not settings.uses_spot(day.date):
        return 0
    end = _PROVIDERS_CALENDAR.instant(day.date + ONE_DAY) if source.provider else day.end
    return sum(start < end for start in ledger.prices.missing(day))


class PriceFeed:
    """Collects day-ahead prices. Downloads run in the background; all else runs on the caller's thread."""

    def __init__(
        self,
        settings: OperatorSettings,
        ledger: Ledger,
        clock: Clock,
        faults: Faults,
        wake: Callable[[], None],
    ) -> None:
        self.settings, self._ledger, self._clock = settings, ledger, clock
        self._faults, self._wake, self._source = faults, wake, settings.price_source
        self._file = WatchedFile(self._source.file if self._source else None, faults)
        self._unsaved_prices: list[SpotPrices] = []
        self._pending_download: Future[list[SpotPrices]] | None = None
        self._has_failed = False
        self._fetched_at = self._retry_after = -math.inf
        timeout_seconds = 2 * self._source.timeout_seconds if self._source and self._source.is_fetched else 0
        self._starting_until = clock.monotonic() + timeout_seconds

    @property
    def is_starting(self) -> bool:
        """Whether the first price download since startup is still pending.

        While it is, the caller should wait instead of trading a day at fall-back prices.
        """
        return self._clock.monotonic() < self._starting_until

    def topics(self) -> list[str]:
        return [self._source.topic] if self._source and self._source.topic else []

    def on_message(self, message: Message) -> None:
        # Accept retained MQTT messages too. Each price has its own timestamp, so an old message cannot be
        # mistaken for current prices.
        if self._source and message.topic == self._source.topic and message.payload:
            with self._faults.during("reading the price topic"):
                file = read_price_message(message.payload, self.settings.calendar, self._source.read)
                self._unsaved_prices.append(validate_prices(file, "The price topic", self.settings))

    def review(self) -> None:
        """Read the price file if it has changed, and start a download if one is due."""
        self._file.read_if_changed(
            lambda _: self._unsaved_prices.extend(filter(None, [read_spot_file(self.settings)]))
        )
        if self._source and self._source.is_fetched and self._pending_download is None:
            self._fetch_if_due(self._source)

    def store(self) -> None:
        """Write the prices that have arrived to the ledger.

        Do not call this during a negotiation. The ledger would then hold a newer price than the one being
        negotiated, and the day would appear to have been traded at that newer price.
        """
        if self._pending_download and self._pending_download.done():
            fetch, self._pending_download, self._starting_until = self._pending_download, None, -math.inf
            self._has_failed = fetch.exception() is not None
            if isinstance(error := fetch.exception(), FetchError):
                self._retry_after = self._clock.monotonic() + min(error.wait_seconds, REFRESH_SECONDS)
            with self._faults.during("fetching prices"):
                self._unsaved_prices += fetch.result()
        if self._unsaved_prices:
            del self._unsaved_prices[:-_MAX_QUEUED_UPDATES]
            notes = dict.fromkeys(note for each in self._unsaved_prices for note in each.sentences)
            with self._faults.during("recording prices"):
                for prices in self._unsaved_prices:
                    self._ledger.prices.add(prices.cents_per_kwh, list(notes))
                self._unsaved_prices.clear()

    def _fetch_if_due(self, source: PriceSettings) -> None:
        calendar, now = self.settings.calendar, self._clock.now()
        days = [today := calendar.day_at(now), calendar.day(today.date + ONE_DAY)]
        gate = calendar.instant(today.date, self.settings.market.gate_closure)
        is_awaited = any(
            count_awaited_prices(self.settings, self._ledger, day) and not self._ledger.days.has(day.date)
            for day in (days if now >= gate - _AHEAD_OF_GATE_SECONDS else [today])
        )
        interval_seconds = RETRY_SECONDS if is_awaited or self._has_failed else REFRESH_SECONDS
        if self._clock.monotonic() < max(self._fetched_at + interval_seconds, self._retry_after):
            return
        fetch: Future[list[SpotPrices]] = Future()
        self._pending_download, self._fetched_at = fetch, self._clock.monotonic()

        def download_prices() -> None:
            try:
                fetch.set_result(fetch_prices(self.settings, source, days))
            except Exception as error:
                fetch.set_exception(error)
            self._wake()

        # Use a daemon thread, because an executor would delay the process's exit while a service hangs.
        threading.Thread(target=download_prices, name="prices", daemon=True).start()
