"""Energy from running totals, which dip, spike, start again and get replaced."""

import math
from dataclasses import dataclass

from common.readings.channel import DAY_SECONDS, HOUR_SECONDS, Intervals
from common.readings.intervals.wall_clock import Samples
from common.readings.report import Report
from common.series import MISSING

# How far ahead to look for a counter to come back.
_RECOVERY_SECONDS = 2 * DAY_SECONDS
_RECOVERY_READINGS = 1000
# A counter that keeps this share of its level has slipped, not started again.
_SLIP_SHARE = 0.9
# Counters report in lumps, so a step may stand for this much more time than its own.
_LAG_SECONDS = 120
_LONG_SILENCE_SECONDS = 6 * HOUR_SECONDS


@dataclass
class CounterReader:
    """`readings` are in kWh."""

    readings: Samples
    max_kw: float
    name: str
    report: Report

    def intervals(self) -> Intervals:
        known = [row for row, value in enumerate(self.readings.values) if not math.isnan(value)]
        if blank := [
            t for t, v in zip(self.readings.times, self.readings.values, strict=True) if math.isnan(v)
        ]:
            self._note(
                "A counter reading without a value is bridged by its neighbours.", blank[0], len(blank)
            )
        self.readings = self.readings.picked(known)
        times, values = self.readings.times, self.readings.values
        result = Intervals([], [], [])
        last, row = 0, 1
        while row < len(times):
            energy = values[row] - values[last]
            if not self._possible(last, row):
                if back := self._recovery(last, row):
                    self._note(
                        "A counter that jumps and comes back has a glitch, which is ignored.", times[row]
                    )
                    row = back
                    continue
                energy = self._after_break(last, row)
            elif times[row] - times[last] > _LONG_SILENCE_SECONDS and energy:
                self._note(
                    "Energy counted over a silence of more than 6 hours is spread evenly.", times[last]
                )
            result.starts.append(times[last])
            result.ends.append(times[row])
            result.values.append(energy)
            last, row = row, row + 1
        return result

    def _most_kwh(self, first: int, second: int) -> float:
        seconds = self.readings.times[second] - self.readings.times[first] + _LAG_SECONDS
        return self.max_kw * seconds / HOUR_SECONDS

    def _possible(self, first: int, second: int) -> bool:
        values = self.readings.values
        rise = values[second] - values[first]
        # A rise that the very next reading takes back is a spike, unless the counter is starting again.
        following = values[min(second + 1, len(values) - 1)]
        spike = rise < values[first] <= following < values[first] + rise / 2
        return 0 <= rise <= self._most_kwh(first, second) and not spike

    def _recovery(self, last: int, strayed: int) -> int | None:
        """The first reading that is back on course, if the counter only strayed."""
        times, values = self.readings.times, self.readings.values
        level = values[last]
        for row in range(strayed + 1, min(strayed + _RECOVERY_READINGS, len(times))):
            if times[row] - times[strayed] > _RECOVERY_SECONDS:
                break
            if not 0 <= values[row] - level <= self._most_kwh(last, row):
                continue
            if values[strayed] > level:
                if values[row] < values[strayed]:
                    return row
                continue
            # After a true reset the counter climbs past its old level; after a glitch it leaps there.
            leapt = values[row] - values[row - 1] >= _SLIP_SHARE * (level - values[strayed])
            return row if leapt or values[strayed] >= _SLIP_SHARE * level else None
        return None

    def _after_break(self, last: int, row: int) -> float:
        time, value = self.readings.times[row], self.readings.values[row]
        if 0 <= value < _SLIP_SHARE * self.readings.values[last] and value <= self._most_kwh(last, row):
            self._note("A counter that was reset is counted again from zero.", time)
            return value
        self._note(
            f"Where a counter falls, or rises faster than {self.max_kw:g} kW allows, the energy is missing. "
            "If the connection is larger, give --max-kw.",
            time,
        )
        return MISSING

    def _note(self, sentence: str, instant: float, count: int = 1) -> None:
        self.report.note(sentence, f"{self.name}, {self.report.when(instant)}", count)
