"""Brings day-ahead prices into the ledger, from a file, a topic or a service."""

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

RETRY_SECONDS = 300
# Even when no prices are missing, the service is polled at this interval to pick up corrections.
REFRESH_SECONDS = 3600
_AHEAD_OF_GATE_SECONDS = 3600
_MAX_QUEUED_UPDATES = 100  # Limits the memory used while the ledger cannot be written.
# Both providers publish Central European days.
_PROVIDERS_CALENDAR = Calendar(ZoneInfo("Europe/Brussels"))


def count_awaited_prices(settings: OperatorSettings, ledger: Ledger, day: TradingDay) -> int:
    """Count the day's slots that lack a day-ahead price which could still arrive before trading."""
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
        self._arrived: list[SpotPrices] = []
        self._fetch: Future[list[SpotPrices]] | None = None
        self._has_failed = False
        self._fetched_at = self._retry_after = -math.inf
        timeout_seconds = 2 * self._source.timeout_seconds if self._source and self._source.is_fetched else 0
        self._starting_until = clock.monotonic() + timeout_seconds

    @property
    def is_starting(self) -> bool:
        """Whether the first download is still pending. Until it ends, no day should use fall-back prices."""
        return self._clock.monotonic() < self._starting_until

    def topics(self) -> list[str]:
        return [self._source.topic] if self._source and self._source.topic else []

    def on_message(self, message: Message) -> None:
        # Prices carry their own times, so a retained message is as good as a fresh one.
        if self._source and message.topic == self._source.topic and message.payload:
            with self._faults.during("reading the price topic"):
                file = read_price_message(message.payload, self.settings.calendar, self._source.read)
                self._arrived.append(validate_prices(file, "The price topic", self.settings))

    def review(self) -> None:
        self._file.read_if_changed(
            lambda _: self._arrived.extend(filter(None, [read_spot_file(self.settings)]))
        )
        if self._source and self._source.is_fetched and self._fetch is None:
            self._fetch_if_due(self._source)

    def store(self) -> None:
        """Write the prices that have arrived to the ledger.

        Do not call this during a negotiation: a changed price would be mistaken for the one that was traded
        on.
        """
        if self._fetch and self._fetch.done():
            fetch, self._fetch, self._starting_until = self._fetch, None, -math.inf
            self._has_failed = fetch.exception() is not None
            if isinstance(error := fetch.exception(), FetchError):
                self._retry_after = self._clock.monotonic() + min(error.wait_seconds, REFRESH_SECONDS)
            with self._faults.during("fetching prices"):
                self._arrived += fetch.result()
        if self._arrived:
            del self._arrived[:-_MAX_QUEUED_UPDATES]
            notes = dict.fromkeys(note for each in self._arrived for note in each.sentences)
            with self._faults.during("recording prices"):
                for prices in self._arrived:
                    self._ledger.prices.add(prices.cents_per_kwh, list(notes))
                self._arrived.clear()

    def _fetch_if_due(self, source: PriceSettings) -> None:
        calendar, now = self.settings.calendar, self._clock.now()
        days = [today := calendar.day_at(now), calendar.day(today.date + ONE_DAY)]
        gate = calendar.instant(today.date, self.settings.market.gate_closure)
        is_awaited = any(
            count_awaited_prices(self.settings, self._ledger, day) and not self._ledger.days.has(day.date)
            for day in (days if now >= gate - _AHEAD_OF_GATE_SECONDS else [today])
        )
        pause = RETRY_SECONDS if is_awaited or self._has_failed else REFRESH_SECONDS
        if self._clock.monotonic() < max(self._fetched_at + pause, self._retry_after):
            return
        fetch: Future[list[SpotPrices]] = Future()
        self._fetch, self._fetched_at = fetch, self._clock.monotonic()

        def run() -> None:
            try:
                fetch.set_result(fetch_prices(self.settings, source, days))
            except Exception as error:
                fetch.set_exception(error)
            self._wake()

        # Use a daemon thread, because an executor would delay the process's exit while a service hangs.
        threading.Thread(target=run, name="prices", daemon=True).start()
