"""Judges the grid meter's sign from the readings as they come. No I/O.

It starts afresh with the gateway, since a restart is how a mended setting takes effect.
"""

from dataclasses import replace
from datetime import date, datetime, timedelta
from statistics import fmean

from common.days import Calendar
from common.meter.doubts import NOISE_KW, Doubt, is_night
from common.meter.meter import Reading

_DAYLIGHT_HOURS, _MIDDAY_HOURS = range(5, 21), range(11, 14)
_LEAST_PV_STEP_KW = 0.15
# Import that has followed PV this many times more than it has opposed it is export without its sign.
_STEPS_WITH_PV = 4
# So is import of this share of the panels' rating, through this many middays in a row.
_MIDDAY_SHARE, _MIDDAYS = 0.3, 3


class SignWatch:
    def __init__(
        self, calendar: Calendar, pv_kw: float | None, meters_pv: bool, overruled: frozenset[Doubt]
    ) -> None:
        """`pv_kw` is the panels' rating, where the settings give it."""
        self._calendar, self._pv_kw, self._meters_pv, self._overruled = calendar, pv_kw, meters_pv, overruled
        self._night: date | None = None
        self._night_exports = 0  # the latest night's slots of export, less those of import
        self._before: Reading | None = None
        self._steps_with_pv = 0
        self._middays_kw: dict[date, list[float]] = {}

    def doubts(self, has_sign: bool | None) -> list[Doubt]:
        """`has_sign` is what the meter's own messages have shown."""
        found: list[Doubt] = ["reversed"] if self._night_exports > 0 else []
        if has_sign is False or (has_sign is None and self._imports_with_the_sun()):
            found.append("unsigned")
        return [doubt for doubt in found if doubt not in self._overruled]

    def judge(self, reading: Reading, has_sign: bool | None) -> Reading:
        """The reading, with any doubt that falls on it."""
        if reading.doubt:
            return reading
        local = datetime.fromtimestamp(reading.start, self._calendar.zone)
        self._watch_night(local, self._net_kw(reading))
        self._watch_midday(local, self._net_kw(reading))
        self._watch_pv(reading)
        doubts = self.doubts(has_sign)
        if "reversed" in doubts:
            return replace(reading, doubt="reversed")
        may_export = (
            self._kw(reading.pv_kwh) > NOISE_KW
            if self._meters_pv
            else self._pv_kw and local.hour in _DAYLIGHT_HOURS
        )
        return replace(reading, doubt="unsigned") if "unsigned" in doubts and may_export else reading

    def _kw(self, energy_kwh: float) -> float:
        return energy_kwh * 3600 / self._calendar.slot_seconds

    def _net_kw(self, reading: Reading) -> float:
        return self._kw(reading.demand_kwh - reading.pv_kwh)

    def _watch_night(self, local: datetime, net_kw: float) -> None:
        if not is_night(local.time()):
            return
        if (night := (local - timedelta(hours=12)).date()) != self._night:
            self._night, self._night_exports = night, 0
        self._night_exports += (net_kw < -NOISE_KW) - (net_kw >= 0)

    def _watch_midday(self, local: datetime, net_kw: float) -> None:
        if local.hour in _MIDDAY_HOURS:
            self._middays_kw.setdefault(local.date(), []).append(net_kw)
            self._middays_kw = dict(list(self._middays_kw.items())[-_MIDDAYS:])

    def _watch_pv(self, reading: Reading) -> None:
        before, self._before = self._before, reading
        if not (self._meters_pv and before and before.start + self._calendar.slot_seconds == reading.start):
            return
        if abs(pv_step_kw := self._kw(reading.pv_kwh - before.pv_kwh)) >= _LEAST_PV_STEP_KW:
            ratio = (self._net_kw(reading) - self._net_kw(before)) / pv_step_kw
            vote = 1 if 0.7 < ratio < 1.3 else -1 if ratio < 0.3 else 0
            self._steps_with_pv = min(max(self._steps_with_pv + vote, 0), 3 * _STEPS_WITH_PV)

    def _imports_with_the_sun(self) -> bool:
        if self._meters_pv:
            return self._steps_with_pv >= _STEPS_WITH_PV
        if not self._pv_kw or len(self._middays_kw) < _MIDDAYS:
            return False
        return min(map(fmean, self._middays_kw.values())) > _MIDDAY_SHARE * self._pv_kw
