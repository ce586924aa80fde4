"""Checks that the feeder's meter responds to the battery, with a step test.

The battery's control loop would run to full power if the meter were stuck, showed export as import (had no
sign), or did not measure the battery. Watching the readings cannot prove such a fault, because a good meter's
reading also stays level while the battery offsets a slowly changing load.

So when the readings are suspect, the check changes the battery's power by a step and waits for the reading to
follow. If the reading follows neither of two steps, the meter is distrusted until it passes a later test. A
meter with no sign would pass that test whenever the feeder imports. So if a meter's reading has moved
opposite to a step, the meter must also show a negative reading before it is trusted again.

This module does no I/O. Its constants were set by judgement, and have not been tried with a real meter.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

from operator_agent.settings.equipment import GridLimits

# A test changes the battery's power by _STEP_KW, clamped between these two shares of its rated power.
_STEP_KW, _MIN_STEP_SHARE, _MAX_STEP_SHARE = 10, 0.2, 0.5
# The meter counts as responding once its reading has changed by this share of the change in the battery's
# power.
_RESPONSE_SHARE = 0.5
# A meter test starts once the readings have been suspect for _SUSPECT_SECONDS. The test changes the battery's
# power up to twice, and waits _STEP_SECONDS after each change. A faulty meter is thus found in under five
# minutes. The two waits together are longer than any meter delay that `feeder_load` allows for.
_SUSPECT_SECONDS, _STEP_SECONDS = 90, 100
# A slow meter's readings must be suspect for longer before a test starts: for the meter's lag plus
# _LAG_MARGIN_SECONDS, but for at most _LONGEST_WAIT_SECONDS.
_LAG_MARGIN_SECONDS, _LONGEST_WAIT_SECONDS = 45, 180
# While the battery is moving the feeder's load towards a limit, a test starts if the meter has not visibly
# responded to the battery for this long.
_ROUTINE_TEST_SECONDS = 900
# The interval between urgent meter tests, which stop the battery to see whether the reading follows. These
# tests run while a faulty meter could be hiding an overload of the feeder. They are repeated because a change
# in the homes' load can make a faulty meter pass one test by chance. The interval is longer than the slowest
# meter's delay, so that a late response to one test is not mistaken for a response to the next test.
_URGENT_TEST_SECONDS = 210
# The wait before a doubted meter is tested again. It doubles with each failure.
_FIRST_RETEST_SECONDS, _LONGEST_RETEST_SECONDS = 300, 3600
# To test whether the meter shows export as negative, the battery discharges enough to make the feeder export.
# The size of that export is this share of a normal test's change in battery power.
_SIGN_TEST_SHARE = 0.3
_SMOOTHING_SECONDS = 15
_HISTORY_SECONDS = 300
# If two meter readings are more than this far apart, the readings before the gap are discarded.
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
        # The time since which the battery has been pushing the feeder towards a limit with no test of the
        # meter. It is None during a test, and while the battery is not pushing towards a limit.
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
        """Process a meter reading, and start, continue or end a test of the meter as needed.

        `usable_kw` is the lowest and the highest battery power that a test may ask for.
        """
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
        """Return whether the meter's reading has followed a change in the battery's power.

        The change is either a test's step, or an equally large change during normal operation.
        """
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
            # After a test, the battery returns to its earlier power. Use that earlier power as the reference,
            # so that the return is not taken for another change that the meter must follow.
            self._reference = replace(self._test.start, at=sample.at)
        self.is_doubted, self._test, self._suspect_since = False, None, None
        self._recent = deque([sample])

    def _is_retest_due(self, now: float) -> bool:
        """Return whether a distrusted meter is due for another test.

        A meter whose reading is frozen is not tested, because it is clearly still faulty.
        """
        has_changed = now - self._changed_at < _SUSPECT_SECONDS
        return has_changed and abs(now - self._failed_at) >= self._retest_seconds

    def _is_pushing_towards_limit(self, sample: _PowerSample) -> bool:
        is_idle = abs(sample.battery_kw) <= _IDLE_SHARE * self._max_power_kw
        return not is_idle and pushes_towards_limit(self._limits, sample.battery_kw)

    def _is_test_urgent(self, sample: _PowerSample) -> bool:
        """Return whether to test the meter now, because a fault in it could be hiding an overload."""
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
        """Start a meter test, by stepping the battery's power up or down, whichever is safer.

        If both directions are equally safe, the step undoes the battery's last change of power.

        An urgent test stops the battery, unless the meter shows that this would start an overload.
        """
        battery_kw, reference = sample.battery_kw, self._reference or sample

        def step_risk(step_kw: float) -> tuple[float, float, float]:
            """Return a sort key that puts the safest step first.

            The key's parts are the overload that the step would cause, the battery power that would push the
            feeder towards a limit, and the distance from the battery's reference power.
            """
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
            # This test discharges the battery to check the meter's sign. Discharging should lower the
            # reading. If the reading rises instead, the meter is probably showing export as import.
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
            # The meter did not follow the first step, but a change of load may have hidden its response. So
            # step again in the same direction. If that direction is towards zero power, go at least as far as
            # zero. As an exception, if the first step was a large one that stopped the battery, keep the
            # battery stopped.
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
    """Return whether this battery power moves the feeder's load towards a configured limit.

    That is so when charging if the feeder has an import limit, and when discharging if it has an export
    limit.
    """
    return bool(battery_kw) and (limits.max_import_kw if battery_kw > 0 else limits.max_export_kw) is not None
