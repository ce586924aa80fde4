"""Tracks one cumulative energy counter, and filters out its glitches and resets.

An increase is accepted if the grid connection could have carried that energy in the elapsed time. Any other
change is a jump, and is not counted. If the counter then returns to its old level, the jump was a glitch. If
it keeps counting from the new level for `max_age_seconds`, it was reset, and the new level is accepted. A
large increase after a standstill means that the counter was frozen and has caught up, so that energy is
spread over the standstill.
"""

from dataclasses import dataclass

from common.days import Calendar
from common.meter.tally import SlotTally

# A counter's samples may be up to `max_age_seconds` plus this many seconds apart, and the energy between them
# is still spread evenly over the gap. The energy of a longer gap is dropped, because spreading it would put
# too much in the wrong slots. Chosen by judgement.
MAX_GAP_SECONDS = 3600
# A fall of up to this much is treated as rounding, because a counter that is published to two decimals may
# appear to fall by 0.01 kWh.
_ROUNDING_KWH = 0.011
# An increase of up to this size is never treated as a frozen counter catching up, because some counters only
# count in whole kWh.
_COARSEST_STEP_KWH = 1.001
# The shortest interval over which power is estimated, because counters move in steps. Chosen by judgement.
_POWER_ESTIMATE_SECONDS = 60


@dataclass(frozen=True, slots=True)
class CounterSample:
    """One reading of a cumulative counter: its value in kWh, and the Unix time at which it arrived."""

    kwh: float
    at: float


@dataclass(frozen=True, slots=True)
class Increase:
    """An increase of a counter between two times."""

    start: float
    end: float
    kwh: float

    @property
    def kwh_per_second(self) -> float:
        return self.kwh / (self.end - self.start)


class Counter:
    """One cumulative energy counter. The increases that it accepts are added to `tally`."""

    def __init__(self, calendar: Calendar, max_age_seconds: float, limit_kw: float) -> None:
        self.tally = SlotTally(calendar)
        self._max_age_seconds = max_age_seconds
        self._longest_gap_seconds = max_age_seconds + MAX_GAP_SECONDS
        self._limit_kw = limit_kw
        self._last_accepted_sample: CounterSample | None = None
        # After the counter jumps to a new level, this holds the first and the latest sample at that level,
        # until the level is accepted.
        self._unconfirmed: tuple[CounterSample, CounterSample] | None = None
        self._power_estimate_start: CounterSample | None = None
        self._estimated_kw: float | None = None
        self.last_increase: Increase | None = None

    @property
    def last_accepted_at(self) -> float | None:
        return self._last_accepted_sample.at if self._last_accepted_sample else None

    def spread_catch_up_step(self, sample: CounterSample, unchanged_since: float) -> bool:
        """Detect a frozen counter that has just caught up, and spread its increase over the frozen period.

        The counter has caught up if its increase is too large for the time since the previous sample, but is
        possible in the time since `unchanged_since`. Return whether that was the case.
        """
        if (accepted := self._last_accepted_sample) is None or unchanged_since >= accepted.at:
            return False
        step_kwh = sample.kwh - accepted.kwh
        max_kwh = max(self._limit_kw * (sample.at - accepted.at) / 3600, _COARSEST_STEP_KWH)
        if step_kwh <= max_kwh or not self._is_plausible_step(
            CounterSample(accepted.kwh, unchanged_since), sample
        ):
            return False
        self.tally.add(unchanged_since, sample.at, step_kwh, adds_coverage=False)
        self._power_estimate_start = self._last_accepted_sample = CounterSample(sample.kwh, accepted.at)
        self.last_increase = Increase(unchanged_since, sample.at, step_kwh)
        return True

    def record(self, sample: CounterSample) -> bool:
        """Process a sample.

        Return False if its value jumps implausibly from the earlier samples. The energy of such a jump is not
        counted.
        """
        if self._last_accepted_sample is None:
            self._last_accepted_sample = self._power_estimate_start = sample
        elif self._is_plausible_step(self._last_accepted_sample, sample):
            self._accept_step(self._last_accepted_sample, sample)
        elif self._unconfirmed and self._is_plausible_step(self._unconfirmed[1], sample):
            first = self._unconfirmed[0]
            self._unconfirmed = (first, sample)
            # If a counter jumps (usually to zero) and then stops rising, a fault is more likely than a reset.
            # So wait longer before accepting its new level.
            wait_seconds = self._max_age_seconds if sample.kwh > first.kwh else MAX_GAP_SECONDS
            if sample.at - first.at >= wait_seconds:
                self._power_estimate_start = first
                self._accept_step(first, sample)
        else:
            self._unconfirmed = (sample, sample)
            return False
        return True

    def power_kw(self, now: float) -> float | None:
        is_fresh = self._last_accepted_sample and now - self._last_accepted_sample.at < self._max_age_seconds
        return self._estimated_kw if is_fresh else None

    def final_until(self, now: float) -> float:
        """Return the time up to which later samples can no longer change the counted energy."""
        if self._last_accepted_sample and now - self._last_accepted_sample.at <= self._longest_gap_seconds:
            return self._last_accepted_sample.at
        return (
            self._unconfirmed[0].at
            if self._unconfirmed and now - self._unconfirmed[0].at <= MAX_GAP_SECONDS
            else now
        )

    def _is_plausible_step(self, earlier: CounterSample, later: CounterSample) -> bool:
        """Return whether the counter could really have gone from `earlier` to `later`."""
        # Allow for the earlier sample having arrived up to `max_age_seconds` late.
        hours = (later.at - earlier.at + self._max_age_seconds) / 3600
        return -_ROUNDING_KWH <= later.kwh - earlier.kwh <= self._limit_kw * hours

    def _accept_step(self, earlier: CounterSample, later: CounterSample) -> None:
        """Count the energy between two samples, and make the later one the counter's accepted level."""
        later = CounterSample(max(later.kwh, earlier.kwh), later.at)
        if later.at - earlier.at <= self._longest_gap_seconds:
            self.tally.add(earlier.at, later.at, later.kwh - earlier.kwh)
        if later.kwh > earlier.kwh:
            self.last_increase = Increase(earlier.at, later.at, later.kwh - earlier.kwh)
        self._last_accepted_sample, self._unconfirmed = later, None
        if (
            self._power_estimate_start
            and (seconds := later.at - self._power_estimate_start.at) >= _POWER_ESTIMATE_SECONDS
        ):
            self._estimated_kw = (later.kwh - self._power_estimate_start.kwh) * 3600 / seconds
            self._power_estimate_start = later
