"""Detects from the readings that the grid meter's sign is reversed or missing.

Export at night suggests that the meter's sign is reversed. Import that rises and falls with PV output
suggests that the meter has no sign, and reports export as import.

The evidence is not kept across restarts. The user restarts the gateway after correcting the meter's settings,
and the old evidence then no longer applies.
"""

from dataclasses import replace
from datetime import date, datetime, timedelta
from statistics import fmean

from common.days import Calendar
from common.meter.doubts import NOISE_KW, Doubt, is_night
from common.meter.meter import Reading

_DAYLIGHT_HOURS, _MIDDAY_HOURS = range(5, 21), range(11, 14)
_MIN_PV_STEP_KW = 0.15
# A meter that gives no sign reports export as import, so the reported import rises and falls with PV output.
# A score goes up by 1 whenever import follows a change in PV, and down by 1 whenever it does not. The fault
# is suspected when the score reaches this value.
_MIN_STEPS_FOLLOWING_PV = 4
# If there is no PV meter, the grid meter is suspected of reporting export as import when its midday import
# exceeds this share of the panels' rating on this many consecutive days.
_SUSPECT_MIDDAY_IMPORT_SHARE, _SUSPECT_MIDDAY_COUNT = 0.3, 3


class SignFaultDetector:
    """Detects a grid meter that swaps import and export, or that reports both as import."""

    def __init__(
        self, calendar: Calendar, pv_kw: float | None, has_pv_meter: bool, overruled: frozenset[Doubt]
    ) -> None:
        """`pv_kw` is the panels' rating, or None if the settings do not state it."""
        self._calendar, self._pv_kw, self._has_pv_meter, self._overruled = (
            calendar,
            pv_kw,
            has_pv_meter,
            overruled,
        )
        self._night: date | None = None
        # The latest night's number of exporting slots, minus its number of importing slots.
        self._night_exports = 0
        self._previous_reading: Reading | None = None
        self._steps_with_pv = 0
        self._middays_kw: dict[date, list[float]] = {}

    def doubts(self, has_sign: bool | None) -> list[Doubt]:
        """Return the sign faults that the grid meter is suspected of: "reversed", "unsigned", or both.

        `has_sign` says whether the meter distinguishes export from import. It is None if that is not known.
        """
        found: list[Doubt] = ["reversed"] if self._night_exports > 0 else []
        if has_sign is False or (has_sign is None and self._import_follows_pv()):
            found.append("unsigned")
        return [doubt for doubt in found if doubt not in self._overruled]

    def check_reading(self, reading: Reading, has_sign: bool | None) -> Reading:
        """Update the evidence, and return the reading, with `doubt` set if a fault is suspected."""
        if reading.doubt:
            return reading
        local = datetime.fromtimestamp(reading.start, self._calendar.zone)
        self._track_night_export(local, self._net_kw(reading))
        self._track_midday_import(local, self._net_kw(reading))
        self._track_pv_steps(reading)
        doubts = self.doubts(has_sign)
        if "reversed" in doubts:
            return replace(reading, doubt="reversed")
        may_export = (
            self._mean_kw(reading.pv_kwh) > NOISE_KW
            if self._has_pv_meter
            else self._pv_kw and local.hour in _DAYLIGHT_HOURS
        )
        return replace(reading, doubt="unsigned") if "unsigned" in doubts and may_export else reading

    def _mean_kw(self, energy_kwh: float) -> float:
        return energy_kwh * 3600 / self._calendar.slot_seconds

    def _net_kw(self, reading: Reading) -> float:
        return self._mean_kw(reading.demand_kwh - reading.pv_kwh)

    def _track_night_export(self, local: datetime, net_kw: float) -> None:
        if not is_night(local.time()):
            return
        if (night := (local - timedelta(hours=12)).date()) != self._night:
            self._night, self._night_exports = night, 0
        self._night_exports += (net_kw < -NOISE_KW) - (net_kw >= 0)

    def _track_midday_import(self, local: datetime, net_kw: float) -> None:
        if local.hour in _MIDDAY_HOURS:
            self._middays_kw.setdefault(local.date(), []).append(net_kw)
            self._middays_kw = dict(list(self._middays_kw.items())[-_SUSPECT_MIDDAY_COUNT:])

    def _track_pv_steps(self, reading: Reading) -> None:
        """Count how often import changes by the same amount as PV, as it does on a meter with no sign."""
        previous, self._previous_reading = self._previous_reading, reading
        if not (
            self._has_pv_meter and previous and previous.start + self._calendar.slot_seconds == reading.start
        ):
            return
        if abs(pv_step_kw := self._mean_kw(reading.pv_kwh - previous.pv_kwh)) >= _MIN_PV_STEP_KW:
            ratio = (self._net_kw(reading) - self._net_kw(previous)) / pv_step_kw
            vote = 1 if 0.7 < ratio < 1.3 else -1 if ratio < 0.3 else 0
            self._steps_with_pv = min(max(self._steps_with_pv + vote, 0), 3 * _MIN_STEPS_FOLLOWING_PV)

    def _import_follows_pv(self) -> bool:
        """Return whether import rises with PV output, which suggests that export is read as import."""
        if self._has_pv_meter:
            return self._steps_with_pv >= _MIN_STEPS_FOLLOWING_PV
        if not self._pv_kw or len(self._middays_kw) < _SUSPECT_MIDDAY_COUNT:
            return False
        return min(map(fmean, self._middays_kw.values())) > _SUSPECT_MIDDAY_IMPORT_SHARE * self._pv_kw
