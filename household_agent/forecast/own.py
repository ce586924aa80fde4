"""The user's own forecast, from a file or an MQTT topic."""

import json
import logging
from datetime import datetime
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, field_validator, model_validator

from common.clock import Clock
from common.days import Calendar, TradingDay
from common.documents import validated
from common.errors import InputError
from common.series import Series
from household_agent.forecast.blend import Source
from household_agent.forecast.slots import (
    KEPT_SECONDS,
    MAX_POWER_KW,
    Interval,
    Slots,
    load_cache,
    plausible,
    save_cache,
    to_slots,
    updated,
)

log = logging.getLogger(__name__)

MAX_FILE_BYTES = 1_000_000
MAX_MESSAGE_BYTES = 256_000

_Energies = list[Annotated[float, Field(strict=True, ge=0)] | None]


def read_own_file(path: Path, calendar: Calendar, day: TradingDay) -> Source:
    from common.readings import read_meter_file  # a home without such a file never loads the readers

    if not path.is_file():
        raise InputError(f"{path} is missing, or is not a file. Check the path.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_FILE_BYTES:,} bytes. Remove old days from it.")
    file = read_meter_file(path, calendar, absent_is_zero=False)  # what is absent is left to the next source
    if len(file.homes) != 1:
        raise InputError(f"{path} holds {len(file.homes)} homes. Keep this home's rows alone.")
    for note in file.notes:
        log.warning("%s: %s", path, note)
    [home] = file.homes.values()
    demand, pv = _recent(home.demand_kwh, day), _recent(home.pv_kwh, day)
    if not all(plausible(kwh, calendar.slot_seconds) for slots in (demand, pv) for kwh in slots.values()):
        raise InputError(f"{path} holds a value outside 0 to {MAX_POWER_KW} kW. Check the unit and sign.")
    return Source("your file", demand, pv, net=home.net_metered)


def _recent(series: Series, day: TradingDay) -> Slots:
    oldest = day.start - KEPT_SECONDS
    return {start: kwh for start, kwh in series.until(day.end).known() if start >= oldest}


class _OwnMessage(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)

    start: datetime
    slot_minutes: int = Field(ge=1, le=60)
    demand_kwh: _Energies = []
    pv_kwh: _Energies = []

    @field_validator("start", mode="before")
    @classmethod
    def _with_offset(cls, text: object) -> datetime:
        try:
            moment = datetime.fromisoformat(str(text))
        except ValueError:
            moment = None
        if moment is None or moment.tzinfo is None or not 2000 <= moment.year < 2200:
            raise ValueError("write it with its offset, like 2026-03-01T00:00:00+11:00.")
        return moment

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not self.demand_kwh and not self.pv_kwh:
            raise ValueError("it holds no values. Add demand_kwh, pv_kwh or both.")
        return self

    def intervals(self, energies: _Energies) -> list[Interval]:
        seconds, first = self.slot_minutes * 60, int(self.start.timestamp())
        return [
            Interval(first + index * seconds, first + (index + 1) * seconds, kwh)
            for index, kwh in enumerate(energies)
            if kwh is not None
        ]


class Heard(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    subject: str
    demand_kwh: dict[int, NonNegativeFloat] = {}
    pv_kwh: dict[int, NonNegativeFloat] = {}


class OwnTopic:
    """What has been heard on the topic. One thread may `save` while another calls `hear`."""

    def __init__(self, topic: str, calendar: Calendar, path: Path, clock: Clock) -> None:
        self.topic = topic
        self._calendar = calendar
        self._path = path
        self._clock = clock
        subject = f"{topic} {calendar.zone} {calendar.slot_minutes} min"
        stored = load_cache(Heard, path)
        self.heard = self._saved = stored if stored and stored.subject == subject else Heard(subject=subject)

    def hear(self, payload: bytes) -> None:
        """A message carries its own dates, so a retained one is as good as a fresh one."""
        heard = self.heard
        if not payload:
            self.heard = Heard(subject=heard.subject)
            return
        try:
            demand, pv = self._slots(payload)
        except InputError as error:
            log.warning("A forecast was ignored. %.1000s", error)
            return
        now = self._clock.now()
        self.heard = Heard(
            subject=heard.subject,
            demand_kwh=updated(heard.demand_kwh, demand, now, self._calendar),
            pv_kwh=updated(heard.pv_kwh, pv, now, self._calendar),
        )

    def save(self) -> None:
        """Apart from `hear`, so that a busy topic does not wear out an SD card."""
        heard = self.heard
        if heard != self._saved and save_cache(heard, self._path):
            self._saved = heard

    def _slots(self, payload: bytes) -> tuple[Slots, Slots]:
        if len(payload) > MAX_MESSAGE_BYTES:
            raise InputError(f"{self.topic}: the message is over the limit of {MAX_MESSAGE_BYTES:,} bytes.")
        try:
            content = json.loads(payload)
        except (ValueError, RecursionError):
            raise InputError(f"{self.topic}: the message is not valid JSON. See docs/forecasts.md.") from None
        message = validated(_OwnMessage, content, self.topic)
        try:
            return (
                to_slots(message.intervals(message.demand_kwh), self._calendar),
                to_slots(message.intervals(message.pv_kwh), self._calendar),
            )
        except InputError as error:
            raise InputError(f"{self.topic}: {error}") from None
