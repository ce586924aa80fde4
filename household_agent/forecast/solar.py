"""Keeps a provider's PV forecast up to date, staying within its request quota even across restarts."""

import logging
import re
from pathlib import Path

from pydantic import BaseModel, ConfigDict, NonNegativeFloat

from common.clock import Clock
from common.days import Calendar
from common.download import NotSentError, ProviderError, Reply, download, read_key
from common.errors import InputError
from common.forecast import HomeProfile
from household_agent.forecast.providers import PROVIDERS, Site
from household_agent.forecast.settings import SolarSettings
from household_agent.forecast.slots import Slots, load_cache, merge_slots, save_cache, to_slots

log = logging.getLogger(__name__)

# Retry delays, chosen by judgement. A request uses no quota if it was never sent, or if the service replied
# that it was busy. Such a request can therefore be retried sooner than usual.
_RETRY_UNSENT_SECONDS = 600
_RETRY_BUSY_SECONDS = 300
_LONGEST_WAIT_SECONDS = 86_400
_ADVICE_BY_STATUS = {
    400: "Check the profile.",
    401: "Check the key.",
    402: "Check the account's plan.",
    403: "Check the key.",
    404: "Check the site and the url.",
    422: "Check the profile.",
    429: "The quota is spent, or the service is busy.",
}


class _SolarForecastCache(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    # This text names the provider, roof, time zone and slot length that the forecast is for. A saved cache is
    # discarded if its text does not match the current settings.
    subject: str
    next_request_at: float = 0.0
    # The current back-off delay. It doubles with each consecutive "busy" reply.
    busy_seconds: NonNegativeFloat = 0.0
    pv_kwh: dict[int, NonNegativeFloat] = {}


class SolarFeed:
    """Fetches and caches a provider's PV forecast.

    One thread may call `refresh` while others read `pv_kwh`, because the cache is replaced, never mutated.
    """

    def __init__(
        self, settings: SolarSettings, profile: HomeProfile, calendar: Calendar, path: Path, clock: Clock
    ) -> None:
        self._site = Site(settings, profile.roof(calendar.zone), profile.pv_kw, calendar)
        self._provider = PROVIDERS[settings.provider]
        self._path = path
        self._clock = clock
        roof = settings.site or f"{self._site.roof} {profile.pv_kw} kW"
        subject = f"{settings.provider} {roof} {calendar.zone} {calendar.slot_minutes} min"
        stored = load_cache(_SolarForecastCache, path)
        self._cache = stored if stored and stored.subject == subject else _SolarForecastCache(subject=subject)

    @property
    def title(self) -> str:
        return self._provider.title

    @property
    def pv_kwh(self) -> Slots:
        return self._cache.pv_kwh

    def refresh(self) -> None:
        """Fetch a new forecast if a request is due. A failure is logged, and the old forecast is kept."""
        now = self._clock.now()
        # Do nothing if the next request is not yet due. The exception is a due time more than two days away.
        # This class never waits that long, so the clock must have been wrong when that time was saved.
        if 0 < self._cache.next_request_at - now <= 2 * _LONGEST_WAIT_SECONDS:
            return
        try:
            self._fetch_forecast(now)
        except (ProviderError, InputError) as error:
            if isinstance(error, NotSentError):
                self._update_cache(next_request_at=now + _RETRY_UNSENT_SECONDS)
            minutes = (self._cache.next_request_at - now) / 60
            log.warning("No forecast from %s: %s Next try in %.0f minutes.", self.title, error, minutes)

    def _fetch_forecast(self, now: float) -> None:
        key_file = self._site.settings.key_file
        request = self._provider.request(self._site, read_key(key_file) if key_file else None)
        # Save the time of the next request before sending this one. Otherwise a gateway that kept crashing
        # and restarting would send a request at every start, and use up the quota.
        if not self._update_cache(next_request_at=now + self._provider.request_interval_seconds):
            raise NotSentError("a request that cannot be recorded is not made, to protect the quota.")
        reply = download(request, self._site.settings.timeout_seconds)
        if reply.status != 200:
            busy_seconds = self._next_backoff_seconds(reply, now)
            self._update_cache(
                next_request_at=self._retry_at(reply, now, busy_seconds), busy_seconds=busy_seconds
            )
            raise ProviderError(
                f"it answered with status {reply.status}. {_ADVICE_BY_STATUS.get(reply.status, '')}".strip()
            )
        pv_kwh = merge_slots(self.pv_kwh, self._parse_reply(reply.body), now, self._site.calendar)
        self._update_cache(pv_kwh=pv_kwh, busy_seconds=0.0)

    def _next_backoff_seconds(self, reply: Reply, now: float) -> float:
        """Return the back-off delay if the reply says that the service is busy, and otherwise zero."""
        provider = self._provider
        if reply.status != 429 or not provider.refuses_when_busy or provider.retry_at(reply.body, now):
            return 0.0
        return min(max(2 * self._cache.busy_seconds, _RETRY_BUSY_SECONDS), provider.request_interval_seconds)

    def _retry_at(self, reply: Reply, now: float, busy_seconds: float) -> float:
        times = [now + (busy_seconds or self._provider.request_interval_seconds)]
        if re.fullmatch(r"[0-9]{1,9}", reply.retry_after):
            times.append(now + int(reply.retry_after))
        if reply.status == 429:
            times.append(self._provider.retry_at(reply.body, now) or now)
        return min(max(times), now + _LONGEST_WAIT_SECONDS)

    def _parse_reply(self, body: bytes) -> Slots:
        try:
            slots = to_slots(self._provider.intervals(self._site, body), self._site.calendar)
        except (ValueError, OverflowError, OSError):
            raise ProviderError("the reply is not in the provider's format. Check the url.") from None
        if not slots:
            raise ProviderError("the reply holds no values.")
        return slots

    def _update_cache(self, **changes: float | Slots) -> bool:
        """Change these fields of the cache, and return whether it could be saved to disk."""
        self._cache = self._cache.model_copy(update=changes)
        return save_cache(self._cache, self._path)
