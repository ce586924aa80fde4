"""Converts the readings of a cumulative energy counter to energy per interval.

The energy of an interval is the difference between consecutive readings. A difference is implausible if it is
negative, exceeds what the connection's rating allows, or is mostly undone by the next reading. The reader
then looks ahead. If the counter returns to its earlier level, the readings in between were a glitch and are
skipped. If it restarted near zero, it was reset, and the new reading is the energy since the reset.
Otherwise, as when a meter is replaced, that interval's energy is missing.

The thresholds in this module were chosen by judgement.
"""

import math
from dataclasses import dataclass

from common.readings.channel import DAY_SECONDS, HOUR_SECONDS, Intervals
from common.readings.intervals.wall_clock import Samples
from common.readings.report import Report
from common.series import MISSING

# How far to look ahead for the counter to return to normal after a glitch. The two limits keep that search
# short.
_RECOVERY_SECONDS = 2 * DAY_SECONDS
_RECOVERY_READINGS = 1000
# A counter that falls to no less than this fraction of its previous value has had a glitch. Only a deeper
# fall can be a reset.
_GLITCH_LEVEL_SHARE = 0.9
# Counters update in bursts, so the rise between two readings may include energy from up to this many seconds
# before the first of them.
_LAG_SECONDS = 120
# The energy between two readings is spread evenly over the gap. If the gap is longer than this, the user is
# warned, because the real variation during the day is lost.
_LONG_GAP_SECONDS = 6 * HOUR_SECONDS


@dataclass
class CounterReader:
    """Converts one counter's `readings`, in kWh, to intervals. `max_kw` is the connection's rating."""

    readings: Samples
    max_kw: float
    name: str
    report: Report

    def intervals(self) -> Intervals:
        """Return the kWh between consecutive readings, after handling glitches and resets."""
        known = [row for row, value in enumerate(self.readings.values) if not math.isnan(value)]
        if blank := [
            t for t, v in zip(self.readings.times, self.readings.values, strict=True) if math.isnan(v)
        ]:
            self._warn_at_time(
                "A counter reading without a value is bridged by its neighbours.", blank[0], len(blank)
            )
        self.readings = self.readings.select(known)
        times, values = self.readings.times, self.readings.values
        result = Intervals([], [], [])
        last, row = 0, 1
        while row < len(times):
            energy_kwh = values[row] - values[last]
            if not self._is_plausible_step(last, row):
                if recovery_row := self._find_recovery(last, row):
                    self._warn_at_time(
                        "A counter that jumps and comes back has a glitch, which is ignored.", times[row]
                    )
                    row = recovery_row
                    continue
                energy_kwh = self._kwh_after_jump(last, row)
            elif times[row] - times[last] > _LONG_GAP_SECONDS and energy_kwh:
                self._warn_at_time(
                    "Energy counted over a silence of more than 6 hours is spread evenly.", times[last]
                )
            result.starts.append(times[last])
            result.ends.append(times[row])
            result.values.append(energy_kwh)
            last, row = row, row + 1
        return result

    def _max_kwh_between(self, first: int, second: int) -> float:
        """Return the most energy that the connection could carry between two readings."""
        seconds = self.readings.times[second] - self.readings.times[first] + _LAG_SECONDS
        return self.max_kw * seconds / HOUR_SECONDS

    def _is_plausible_step(self, first: int, second: int) -> bool:
        values = self.readings.values
        rise = values[second] - values[first]
        # Treat a rise as a false spike if the next reading takes back more than half of it. Make an exception
        # if the rise at least doubles the counter. The counter was then near zero, so falling back to that
        # level may be a real reset.
        following = values[min(second + 1, len(values) - 1)]
        spike = rise < values[first] <= following < values[first] + rise / 2
        return 0 <= rise <= self._max_kwh_between(first, second) and not spike

    def _find_recovery(self, last: int, suspect: int) -> int | None:
        """Return the index of the first good reading after a glitch, or None if this is not a glitch.

        `last` is the index of the last good reading, and `suspect` that of the first implausible reading.
        """
        times, values = self.readings.times, self.readings.values
        level = values[last]
        for row in range(suspect + 1, min(suspect + _RECOVERY_READINGS, len(times))):
            if times[row] - times[suspect] > _RECOVERY_SECONDS:
                break
            if not 0 <= values[row] - level <= self._max_kwh_between(last, row):
                continue
            if values[suspect] > level:
                if values[row] < values[suspect]:
                    return row
                continue
            # The counter fell, and is now back at its old level. If it got back in one step, or never fell
            # far, the fall was a glitch. If it climbed back gradually, the fall was a reset.
            jumped_back = values[row] - values[row - 1] >= _GLITCH_LEVEL_SHARE * (level - values[suspect])
            return row if jumped_back or values[suspect] >= _GLITCH_LEVEL_SHARE * level else None
        return None

    def _kwh_after_jump(self, last: int, row: int) -> float:
        """Return the energy since a reset, or MISSING if the jump in the counter is not a reset."""
        time, value = self.readings.times[row], self.readings.values[row]
        has_fallen_far = 0 <= value < _GLITCH_LEVEL_SHARE * self.readings.values[last]
        if has_fallen_far and value <= self._max_kwh_between(last, row):
            self._warn_at_time("A counter that was reset is counted again from zero.", time)
            return value
        self._warn_at_time(
            f"Where a counter falls, or rises faster than {self.max_kw:g} kW allows, the energy is missing. "
            "If the connection is larger, give --max-kw.",
            time,
        )
        return MISSING

    def _warn_at_time(self, sentence: str, instant: float, count: int = 1) -> None:
        self.report.note(sentence, f"{self.name}, {self.report.format_time(instant)}", count)
