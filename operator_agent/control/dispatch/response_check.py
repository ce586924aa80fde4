"""Checks that the feeder's meter responds to the battery, with a step test.

A meter that is stuck, has no sign, or does not see the battery would drive the control loop to full power.
Watching alone cannot prove such a fault, because a good meter also stays level while the battery follows a
slowly changing load. So when the readings are suspect, the check steps the battery's power and waits for the
reading to follow. The meter is doubted if it follows neither of two steps, and is trusted again when it
passes a later test. A meter with no sign would pass whenever the feeder imports, so a meter whose reading
moved against the step must also show an export.

This module does no I/O. Its constants were set by judgement, and have not been tried with a real meter.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

from operator_agent.settings.equipment import GridLimits

# A test changes the battery's power by _STEP_KW, clamped between these two shares of its rated power.
_STEP_KW, _MIN_STEP_SHARE, _MAX_STEP_SHARE = 10, 0.2, 0.5
# The meter has responded once its reading has moved by this share of the battery's move.
_RESPONSE_SHARE = 0.5
# A test starts once the readings have been suspect for _SUSPECT_SECONDS, and has up to two steps of
# _STEP_SECONDS each. A faulty meter is thus found in under five minutes, and the two steps together outlast
# the longest meter delay that `feeder_load` allows for.
_SUSPECT_SECONDS, _STEP_SECONDS = 90, 100
# For a slow meter, the wait before a test is the meter's lag plus this margin, up to the longest wait.
_LAG_MARGIN_SECONDS, _LONGEST_WAIT_SECONDS = 45, 180
# While the battery pushes the feeder towards a limit, the meter must respond at least this often.
_ROUTINE_TEST_SECONDS = 900
# A change in the homes' load can make a faulty meter pass a test by chance. So the test is repeated this
# often, by stopping the battery, whenever the feeder would be overloaded if the meter did not measure the
# battery or showed export as import. The interval is longer than the slowest meter's delay, so that a late
# response to one test is not credited to the next.
_URGENT_TEST_SECONDS = 210
# The wait before a doubted meter is tested again. It doubles with each failure.
_FIRST_RETEST_SECONDS, _LONGEST_RETEST_SECONDS = 300, 3600
# To test whether the meter shows export as negative, the battery discharges until the feeder should be
# exporting this share of a normal test step.
_SIGN_TEST_SHARE = 0.3
_SMOOTHING_SECONDS = 15
_HISTORY_SECONDS = 300
# After a longer gap between calls, earlier readings are not compared with later ones.
_LONGEST_GAP_SECONDS = 60
_IDLE_SHARE = 0.01  # A power below this share of the rated power counts as idle.


@dataclass(frozen=True)
class _PowerSample:
    """The battery's power and the feeder meter's smoothed reading at one time."""

    at: float
    battery_kw: float
    meter_kw: float


@dataclass
class _StepTest:
    """A running test that changes the battery's power by `step_kw` to see whether the meter follows."""

    power_kw: float
    step_kw: float
    start: _PowerSample
    is_second_step: bool = False


class ResponseCheck:
    """Decides whether the feeder's meter can be trusted, and when to test it."""

    def __init__(self, max_power_kw: float, limits: GridLimits) -> None:
        self._max_power_kw, self._limits = max_power_kw, limits
        self._step_kw = min(max(_STEP_KW, _MIN_STEP_SHARE * max_power_kw), _MAX_STEP_SHARE * max_power_kw)
        self.is_doubted = self._may_lack_sign = False
        self._test: _StepTest | None = None
        # The battery's power and the meter's reading when the meter last responded to the battery.
        self._reference: _PowerSample | None = None
        # The smoothed samples since the meter last responded, going back at most _HISTORY_SECONDS.
        self._recent: deque[_PowerSample] = deque()
        self._suspect_since: float | None = None
        # Since when the battery has been pushing the feeder towards a limit without a test of the meter, or
        # None.
        self._untested_since: float | None = None
        self._reading_kw, self._changed_at = math.nan, 0.0
        self._failed_at, self._retest_seconds = -math.inf, 0.0
        self._wait_seconds: float = _SUSPECT_SECONDS

    @property
    def test_power_kw(self) -> float | None:
        """The power that the running step test needs, or None if no test is running."""
        return self._test.power_kw if self._test else None

    def pause(self) -> None:
        """Abandon any test and forget the readings so far. A doubted meter stays doubted."""
        self._test = self._reference = self._suspect_since = None
        self._recent.clear()

    def distrust_meter(self, now: float) -> None:
        """Stop trusting the meter, and set the wait before it is tested again."""
        is_repeat = abs(now - self._failed_at) < 2 * _LONGEST_RETEST_SECONDS
        doubled_seconds = min(2 * self._retest_seconds, _LONGEST_RETEST_SECONDS)
        self._retest_seconds = max(doubled_seconds * is_repeat, _FIRST_RETEST_SECONDS)
        self.is_doubted, self._failed_at, self._test = True, now, None

    def observe(
        self,
        now: float,
        meter_kw: float,
        lag_seconds: float,
        battery_kw: float,
        usable_kw: tuple[float, float],
    ) -> None:
        """Take in a reading. `usable_kw` is the lowest and highest power that a test may ask for."""
        if self._recent and not 0 <= now - self._recent[-1].at <= _LONGEST_GAP_SECONDS:
            self.pause()
        if meter_kw != self._reading_kw or not self._recent:
            self._reading_kw, self._changed_at = meter_kw, now
        if meter_kw < -_IDLE_SHARE * self._max_power_kw:
            self._may_lack_sign = False
        if self._recent:
            last = self._recent[-1]
            meter_kw += (last.meter_kw - meter_kw) * math.exp((last.at - now) / _SMOOTHING_SECONDS)
        self._recent.append(sample := _PowerSample(now, battery_kw, meter_kw))
        while self._recent[0].at < now - _HISTORY_SECONDS:
            self._recent.popleft()
        if self._test or not self._is_pushing_towards_limit(sample):
            self._untested_since = None
        elif self._untested_since is None or self._untested_since > now:
            self._untested_since = now
        if not self.is_doubted and self._is_test_urgent(sample):
            self._start_test(sample, usable_kw, is_urgent=True)
        elif self._has_responded(sample) and not self._may_lack_sign:
            self._accept_response(sample)
            # Use the meter's estimated lag only after the meter has responded, because the estimate is
            # meaningless for a faulty meter.
            wait_seconds = lag_seconds + _LAG_MARGIN_SECONDS
            self._wait_seconds = min(max(wait_seconds, _SUSPECT_SECONDS), _LONGEST_WAIT_SECONDS)
        elif self._test:
            self._continue_test(self._test, sample, usable_kw)
        elif self._is_retest_due(now) if self.is_doubted else self._is_test_due(sample):
            self._start_test(sample, usable_kw, is_urgent=False)

    def _has_responded(self, sample: _PowerSample) -> bool:
        """Return whether the reading has followed a test's step, or a large move in normal operation."""
        reference = self._reference = self._reference or sample
        move_kw = self._test.step_kw if self._test else sample.battery_kw - reference.battery_kw
        if not self._test and (self.is_doubted or abs(move_kw) < self._step_kw):
            return False
        test = self._test
        since = test.start.at + _STEP_SECONDS * test.is_second_step if test else reference.at
        return any(
            (sample.meter_kw - earlier.meter_kw) / move_kw >= _RESPONSE_SHARE
            for earlier in self._recent
            if earlier.at >= since
        )

    def _accept_response(self, sample: _PowerSample) -> None:
        """Trust the meter and end any test, because the reading has followed the battery."""
        self._reference = sample
        if self._test:
            # The battery now returns to its power from before the test, which must not count as a new move.
            self._reference = replace(self._test.start, at=sample.at)
        self.is_doubted, self._test, self._suspect_since = False, None, None
        self._recent = deque([sample])

    def _is_retest_due(self, now: float) -> bool:
        """Return whether to test a doubted meter. A reading that has not changed needs no test."""
        has_changed = now - self._changed_at < _SUSPECT_SECONDS
        return has_changed and abs(now - self._failed_at) >= self._retest_seconds

    def _is_pushing_towards_limit(self, sample: _PowerSample) -> bool:
        is_idle = abs(sample.battery_kw) <= _IDLE_SHARE * self._max_power_kw
        return not is_idle and pushes_towards_limit(self._limits, sample.battery_kw)

    def _is_test_urgent(self, sample: _PowerSample) -> bool:
        """Return whether the battery may have been causing an overload that a faulty meter hides."""
        if self._untested_since is None or sample.at - self._untested_since < _URGENT_TEST_SECONDS:
            return False
        excess_if_blind_kw = self._excess_kw(sample.meter_kw + sample.battery_kw)
        excess_if_unsigned_kw = self._excess_kw(-sample.meter_kw) if sample.battery_kw < 0 else 0
        return excess_if_blind_kw > 0 or excess_if_unsigned_kw > 0

    def _is_test_due(self, sample: _PowerSample) -> bool:
        """Return whether to test a trusted meter."""
        reference = self._reference or sample
        has_moved = abs(sample.battery_kw - reference.battery_kw) >= self._step_kw
        is_pushing_towards_limit = self._is_pushing_towards_limit(sample)
        # A meter can also fail while the battery's power is steady. The reading then freezes or jumps.
        if is_pushing_towards_limit and (
            sample.at - self._changed_at >= self._wait_seconds
            or sample.at - reference.at >= _ROUTINE_TEST_SECONDS
        ):
            return True
        if not (
            has_moved
            or (is_pushing_towards_limit and abs(sample.meter_kw - reference.meter_kw) >= self._step_kw)
        ):
            self._suspect_since = None
            return False
        if self._suspect_since is None:
            self._suspect_since = sample.at
        return sample.at - self._suspect_since >= self._wait_seconds

    def _start_test(self, sample: _PowerSample, usable_kw: tuple[float, float], *, is_urgent: bool) -> None:
        """Choose the safer direction for the step. If both are equally safe, undo the battery's last move.

        An urgent test stops the battery, unless the meter shows that this would start an overload.
        """
        battery_kw, reference = sample.battery_kw, self._reference or sample

        def step_risk(step_kw: float) -> tuple[float, float, float]:
            """Rank a step by overload caused, then push towards a limit, then distance from the old power."""
            power_kw = battery_kw + step_kw
            return (
                self._excess_kw(sample.meter_kw + step_kw),
                abs(power_kw) * pushes_towards_limit(self._limits, power_kw),
                abs(power_kw - reference.battery_kw),
            )

        # When the battery runs at high power, the step towards zero is half of that power, because a larger
        # step is harder to confuse with a change of load.
        steps_kw = [min(-self._step_kw, -battery_kw / 2), max(self._step_kw, -battery_kw / 2)]
        starts_overload = self._excess_kw(sample.meter_kw - battery_kw) and not self._excess_kw(
            sample.meter_kw
        )
        if is_urgent and abs(battery_kw) >= self._step_kw and not starts_overload:
            steps_kw = [-battery_kw]
        if self._may_lack_sign:
            steps_kw = [min(-self._step_kw, -sample.meter_kw - _SIGN_TEST_SHARE * self._step_kw)]
        if possible_kw := [kw for kw in steps_kw if usable_kw[0] <= battery_kw + kw <= usable_kw[1]]:
            step_kw = min(possible_kw, key=step_risk)
            self._test = _StepTest(battery_kw + step_kw, step_kw, sample)

    def _continue_test(self, test: _StepTest, sample: _PowerSample, usable_kw: tuple[float, float]) -> None:
        """Wait for the meter, start the test's second step, or end the test as failed or inconclusive."""
        if self._may_lack_sign:
            # This test's step is a discharge. If the reading rises, the feeder is probably exporting.
            has_risen = sample.meter_kw - test.start.meter_kw >= _RESPONSE_SHARE * self._step_kw
            if has_risen or sample.at - test.start.at >= 2 * _STEP_SECONDS:
                self.distrust_meter(sample.at)
            return
        if sample.at - test.start.at < _STEP_SECONDS * (1 + test.is_second_step):
            return
        if (sample.battery_kw - test.start.battery_kw) / test.step_kw < _RESPONSE_SHARE:
            # The battery did not make the step, so the test shows nothing about the meter.
            self._failed_at = sample.at if self.is_doubted else self._failed_at
            self.pause()
        elif not test.is_second_step:
            # A change of load may have hidden the first step, so step again in the same direction, at least
            # as far as zero power. If the first step was a large one that stopped the battery, keep the
            # battery stopped instead.
            is_stopped = not test.power_kw and abs(test.step_kw) > self._step_kw
            power_kw = 0.0 if is_stopped else test.power_kw + test.step_kw
            power_kw = 0.0 if power_kw * test.step_kw < 0 else power_kw
            test.power_kw, test.is_second_step = min(max(power_kw, usable_kw[0]), usable_kw[1]), True
        else:
            readings_kw = [each.meter_kw for each in self._recent if each.at >= test.start.at]
            lowest_response = min((kw - test.start.meter_kw) / test.step_kw for kw in readings_kw)
            self._may_lack_sign = lowest_response <= -_RESPONSE_SHARE and min(readings_kw) >= 0
            self.distrust_meter(sample.at)

    def _excess_kw(self, feeder_kw: float) -> float:
        """Return by how much this load would exceed the feeder's import or export limit."""
        pairs = (self._limits.max_import_kw, feeder_kw), (self._limits.max_export_kw, -feeder_kw)
        return sum(max(kw - limit_kw, 0) for limit_kw, kw in pairs if limit_kw is not None)


def pushes_towards_limit(limits: GridLimits, battery_kw: float) -> bool:
    """Return whether the battery is charging under an import limit, or discharging under an export limit."""
    return bool(battery_kw) and (limits.max_import_kw if battery_kw > 0 else limits.max_export_kw) is not None
