"""A meter channel that publishes power. Each sample is held until the next one arrives or it expires."""

from common.days import Calendar
from common.meter.doubts import FROZEN_AFTER_SECONDS, FrozenPeriods
from common.meter.settings import Source, Term
from common.meter.tally import SlotEnergy, SlotTally

# An export limit or a home battery can hold the grid power at zero, or at a fixed export, for as long as the
# sun is up. So a constant zero or export is treated as a frozen meter only after this time, the length of a
# long summer day.
_LONGEST_DAY_SECONDS = 16 * 3600
# A low-resolution meter often repeats a value even though it is working. So repeats count as a freeze only on
# a meter whose value normally changes with every sample. To qualify, the meter must have shown one change
# directly after another _MIN_CONSECUTIVE_CHANGES times, each pair at most _MAX_SAMPLE_GAP_SECONDS apart.
# Chosen by judgement.
_MIN_CONSECUTIVE_CHANGES, _MAX_SAMPLE_GAP_SECONDS = 20, 360


class _RepeatDetector:
    """Detects when a meter whose value normally changes with every sample starts to repeat one value.

    `since` is the time at which the repeated value first appeared, or None if there is no such repeat.
    """

    def __init__(self) -> None:
        # For each published value (such as one phase): its latest power in kW, the time of that sample, and
        # whether the power differed from the sample before.
        self._latest: dict[Term, tuple[float, float, bool]] = {}
        self._consecutive_changes = 0
        self._changed_at = 0.0
        self.since: float | None = None

    def record(self, term: Term, power_kw: float, now: float) -> None:
        before_kw, at, was_change = self._latest.get(term, (None, now, False))
        is_change = power_kw != before_kw
        self._latest[term] = (power_kw, now, is_change)
        if is_change:
            self._consecutive_changes += was_change and now - at <= _MAX_SAMPLE_GAP_SECONDS
            self._changed_at, self.since = now, None
        elif self._consecutive_changes >= _MIN_CONSECUTIVE_CHANGES:
            self.since = self._changed_at


class PowerChannel:
    """Measures the grid or PV energy in each slot by integrating a meter's power samples over time."""

    def __init__(
        self,
        source: Source,
        calendar: Calendar,
        max_age_seconds: float,
        limit_kw: float,
        freezes: FrozenPeriods | None,
    ) -> None:
        """If `freezes` is given, detect when the power freezes and record those periods in it."""
        self._freezes, self._repeats = freezes, _RepeatDetector()
        self._source = source
        self._max_age_seconds = max_age_seconds
        self._limit_kw = limit_kw
        self._tally = SlotTally(calendar)
        self._samples: dict[Term, tuple[float, float]] = {}
        self._tallied_until = 0.0

    def record(self, term: Term, power_kw: float | None, now: float) -> str | None:
        """Record a sample (None if the value is missing).

        Return an error message if the sample is rejected.
        """
        self._add_energy_until(now)
        self._samples.pop(term, None)
        if power_kw is None:
            return None
        if abs(power_kw) > self._limit_kw:
            return (
                f"reads {power_kw:.6g} kW, more than the connection can carry. "
                f"Check that the unit is {self._source.unit}, and the connection's rating."
            )
        self._samples[term] = (power_kw, now + self._max_age_seconds)
        self._detect_freeze(term, power_kw, now)
        return None

    def power_kw(self, now: float) -> float | None:
        """Return the net power over all phases, as a billing meter would, or None if samples have expired."""
        valid_kw = [power_kw for power_kw, expiry in self._samples.values() if now < expiry]
        # Total PV power is valid with just one live value, because an inverter may have shut down. Total grid
        # power is valid only if every phase has a live value.
        needed = len(self._source.terms) if self._source.role == "grid" else 1
        return sum(valid_kw) if len(valid_kw) >= needed else None

    def final_until(self, now: float) -> float:
        """Return the time before which the slots' readings can no longer change.

        A constant power may mean that the meter is frozen. The slots since it became constant are therefore
        kept open, until the power changes or the meter is declared frozen.
        """
        self._add_energy_until(now)
        since = self._repeats.since
        return (
            now
            if since is None or now - since >= self._freeze_threshold_seconds() + self._max_age_seconds
            else since
        )

    def pop_finished_slots(self, until: float) -> dict[int, SlotEnergy]:
        return self._tally.pop_finished_slots(until)

    def _detect_freeze(self, term: Term, power_kw: float, now: float) -> None:
        if self._freezes is None:
            return
        self._repeats.record(term, power_kw, now)
        if (since := self._repeats.since) is not None and now - since >= self._freeze_threshold_seconds():
            self._freezes.add(since, now + self._max_age_seconds)

    def _freeze_threshold_seconds(self) -> float:
        is_import = sum(power_kw for power_kw, _ in self._samples.values()) > 0
        return FROZEN_AFTER_SECONDS if is_import else _LONGEST_DAY_SECONDS

    def _add_energy_until(self, now: float) -> None:
        """Add the energy up to `now` to the slots, holding each power sample until it expires."""
        start = self._tallied_until
        while start < now and (power_kw := self.power_kw(start)) is not None:
            end = min(now, *(expiry for _, expiry in self._samples.values() if expiry > start))
            self._tally.add(start, end, power_kw * (end - start) / 3600)
            start = end
        self._tallied_until = now
