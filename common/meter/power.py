"""A channel that publishes power. Each sample stands until the next, or until it is too old."""

from common.days import Calendar
from common.meter.doubts import FROZEN_AFTER_SECONDS, Freezes
from common.meter.settings import Source, Term
from common.meter.tally import Flow, Tally

# Export may sit at its limit, and a home battery hold the power at zero, for as long as the sun is up.
_LONGEST_DAY_SECONDS = 16 * 3600
# A meter that has so often changed in two close samples running is too fine to stand still by chance.
_LIVELY_CHANGES, _CLOSE_SECONDS = 20, 360


class _Stillness:
    """Since when a meter that used to change with every sample has repeated itself."""

    def __init__(self) -> None:
        self._latest: dict[Term, tuple[float, float, bool]] = {}  # power, time, and whether it was a change
        self._lively_changes = 0
        self._changed_at = 0.0
        self.since: float | None = None

    def record(self, term: Term, power_kw: float, now: float) -> None:
        before_kw, at, was_change = self._latest.get(term, (None, now, False))
        is_change = power_kw != before_kw
        self._latest[term] = (power_kw, now, is_change)
        if is_change:
            self._lively_changes += was_change and now - at <= _CLOSE_SECONDS
            self._changed_at, self.since = now, None
        elif self._lively_changes >= _LIVELY_CHANGES:
            self.since = self._changed_at


class PowerChannel:
    def __init__(
        self,
        source: Source,
        calendar: Calendar,
        max_age_seconds: float,
        limit_kw: float,
        freezes: Freezes | None,
    ) -> None:
        """With `freezes`, it is watched for them."""
        self._freezes, self._stillness = freezes, _Stillness()
        self._source = source
        self._max_age_seconds = max_age_seconds
        self._limit_kw = limit_kw
        self._tally = Tally(calendar)
        self._samples: dict[Term, tuple[float, float]] = {}
        self._tallied_until = 0.0

    def record(self, term: Term, power_kw: float | None, now: float) -> str | None:
        """Takes a sample, or None for a missing one. Returns what is wrong with it, if anything."""
        self._tally_until(now)
        self._samples.pop(term, None)
        if power_kw is None:
            return None
        if abs(power_kw) > self._limit_kw:
            return (
                f"reads {power_kw:.6g} kW, more than the connection can carry. "
                f"Check that the unit is {self._source.unit}, and the connection's rating."
            )
        self._samples[term] = (power_kw, now + self._max_age_seconds)
        self._watch(term, power_kw, now)
        return None

    def power_kw(self, now: float) -> float | None:
        """Phases are netted at each instant, as a billing meter does."""
        standing = [power_kw for power_kw, expiry in self._samples.values() if now < expiry]
        # One of several inverters may be asleep, but a grid reading needs every phase.
        needed = len(self._source.terms) if self._source.role == "grid" else 1
        return sum(standing) if len(standing) >= needed else None

    def settled_until(self, now: float) -> float:
        """Slots stay open while the power stands still, until it moves or is known to be frozen."""
        self._tally_until(now)
        since = self._stillness.since
        return (
            now if since is None or now - since >= self._patience_seconds() + self._max_age_seconds else since
        )

    def take(self, until: float) -> dict[int, Flow]:
        return self._tally.take(until)

    def _watch(self, term: Term, power_kw: float, now: float) -> None:
        if self._freezes is None:
            return
        self._stillness.record(term, power_kw, now)
        if (since := self._stillness.since) is not None and now - since >= self._patience_seconds():
            self._freezes.add(since, now + self._max_age_seconds)

    def _patience_seconds(self) -> float:
        is_import = sum(power_kw for power_kw, _ in self._samples.values()) > 0
        return FROZEN_AFTER_SECONDS if is_import else _LONGEST_DAY_SECONDS

    def _tally_until(self, now: float) -> None:
        start = self._tallied_until
        while start < now and (power_kw := self.power_kw(start)) is not None:
            end = min(now, *(expiry for _, expiry in self._samples.values() if expiry > start))
            self._tally.add(start, end, power_kw * (end - start) / 3600)
            start = end
        self._tallied_until = now
