"""The user's own forecast, from a file or an MQTT topic."""

import json
import logging
from datetime import datetime
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, field_validator, model_validator

from common.clock import Clock
from common.days import Calendar, TradingDay
from common.documents import validate_document
from common.errors import InputError
from common.series import Series
from household_agent.forecast.blend import ForecastSource
from household_agent.forecast.slots import (
    MAX_POWER_KW,
    RETENTION_SECONDS,
    Interval,
    Slots,
    is_plausible,
    load_cache,
    merge_slots,
    save_cache,
    to_slots,
)

log = logging.getLogger(__name__)

MAX_FILE_BYTES = 1_000_000
MAX_MESSAGE_BYTES = 256_000

_KwhPerSlot = list[Annotated[float, Field(strict=True, ge=0)] | None]


def read_user_forecast_file(path: Path, calendar: Calendar, day: TradingDay) -> ForecastSource:
    # Imported here to save memory in homes without a forecast file.
    from common.readings import read_meter_file

    if not path.is_file():
        raise InputError(f"{path} is missing, or is not a file. Check the path.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_FILE_BYTES:,} bytes. Remove old days from it.")
    # Leave missing values unknown, so that the next forecast source supplies them.
    file = read_meter_file(path, calendar, absent_is_zero=False)
    if len(file.homes) != 1:
        raise InputError(f"{path} holds {len(file.homes)} homes. Keep this home's rows alone.")
    for note in file.notes:
        log.warning("%s: %s", path, note)
    [home] = file.homes.values()
    demand, pv = _recent_slots(home.demand_kwh, day), _recent_slots(home.pv_kwh, day)
    if not all(is_plausible(kwh, calendar.slot_seconds) for slots in (demand, pv) for kwh in slots.values()):
        raise InputError(f"{path} holds a value outside 0 to {MAX_POWER_KW} kW. Check the unit and sign.")
    return ForecastSource("your file", demand, pv, net=home.net_metered)


def _recent_slots(series: Series, day: TradingDay) -> Slots:
    oldest = day.start - RETENTION_SECONDS
    return {start: kwh for start, kwh in series.until(day.end).known() if start >= oldest}


class _ForecastMessage(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)

    start: datetime
    slot_minutes: int = Field(ge=1, le=60)
    demand_kwh: _KwhPerSlot = []
    pv_kwh: _KwhPerSlot = []

    @field_validator("start", mode="before")
    @classmethod
    def _parse_start(cls, text: object) -> datetime:
        try:
            moment = datetime.fromisoformat(str(text))
        except ValueError:
            moment = None
        if moment is None or moment.tzinfo is None or not 2000 <= moment.year < 2200:
            raise ValueError("write it with its offset, like 2026-03-01T00:00:00+11:00.")
        return moment

    @model_validator(mode="after")
    def _require_values(self) -> Self:
        if not self.demand_kwh and not self.pv_kwh:
            raise ValueError("it holds no values. Add demand_kwh, pv_kwh or both.")
        return self

    def intervals(self, energies: _KwhPerSlot) -> list[Interval]:
        seconds, first = self.slot_minutes * 60, int(self.start.timestamp())
        return [
            Interval(first + index * seconds, first + (index + 1) * seconds, kwh)
            for index, kwh in enumerate(energies)
            if kwh is not None
        ]


class TopicForecast(BaseModel):
    """The forecast received so far on the user's MQTT topic, in kWh keyed by each slot's start time."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    # This text names the topic, time zone and slot length that the forecast is for. A saved forecast is
    # discarded if its text does not match the current settings.
    subject: str
    demand_kwh: dict[int, NonNegativeFloat] = {}
    pv_kwh: dict[int, NonNegativeFloat] = {}


class UserForecastTopic:
    """Keeps the forecast received on the user's MQTT topic. `save` may run on another thread."""

    def __init__(self, topic: str, calendar: Calendar, path: Path, clock: Clock) -> None:
        self.topic = topic
        self._calendar = calendar
        self._path = path
        self._clock = clock
        subject = f"{topic} {calendar.zone} {calendar.slot_minutes} min"
        stored = load_cache(TopicForecast, path)
        self.forecast = self._saved = (
            stored if stored and stored.subject == subject else TopicForecast(subject=subject)
        )

    def merge_message(self, payload: bytes) -> None:
        """Merge a forecast message into the stored forecast. An empty payload clears the stored forecast.

        A retained MQTT message may be old. It is still safe to use, because it states the times that it is
        for.
        """
        forecast = self.forecast
        if not payload:
            self.forecast = TopicForecast(subject=forecast.subject)
            return
        try:
            demand, pv = self._parse_demand_and_pv(payload)
        except InputError as error:
            log.warning("A forecast was ignored. %.1000s", error)
            return
        now = self._clock.now()
        self.forecast = TopicForecast(
            subject=forecast.subject,
            demand_kwh=merge_slots(forecast.demand_kwh, demand, now, self._calendar),
            pv_kwh=merge_slots(forecast.pv_kwh, pv, now, self._calendar),
        )

    def save(self) -> None:
        """Write the forecast to disk if it changed. Saving on every message could wear out an SD card."""
        forecast = self.forecast
        if forecast != self._saved and save_cache(forecast, self._path):
            self._saved = forecast

    def _parse_demand_and_pv(self, payload: bytes) -> tuple[Slots, Slots]:
        if len(payload) > MAX_MESSAGE_BYTES:
            raise InputError(f"{self.topic}: the message is over the limit of {MAX_MESSAGE_BYTES:,} bytes.")
        try:
            content = json.loads(payload)
        except (ValueError, RecursionError):
            raise InputError(f"{self.topic}: the message is not valid JSON. See docs/forecasts.md.") from None
        message = validate_document(_ForecastMessage, content, self.topic)
        try:
            return (
                to_slots(message.intervals(message.demand_kwh), self._calendar),
                to_slots(message.intervals(message.pv_kwh), self._calendar),
            )
        except InputError as error:
            raise InputError(f"{self.topic}: {error}") from None
