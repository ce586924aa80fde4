"""A channel that publishes power. Each sample stands until the next, or until it is too old."""

from common.days import Calendar
from common.meter.settings import Source, Term
from common.meter.tally import Flow, Tally


class PowerChannel:
    def __init__(self, source: Source, calendar: Calendar, max_age_seconds: float, limit_kw: float) -> None:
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
        return None

    def power_kw(self, now: float) -> float | None:
        """Phases are netted at each instant, as a billing meter does."""
        standing = [power_kw for power_kw, expiry in self._samples.values() if now < expiry]
        # One of several inverters may be asleep, but a grid reading needs every phase.
        needed = len(self._source.terms) if self._source.role == "grid" else 1
        return sum(standing) if len(standing) >= needed else None

    def settled_until(self, now: float) -> float:
        self._tally_until(now)
        return now

    def take(self, until: float) -> dict[int, Flow]:
        return self._tally.take(until)

    def _tally_until(self, now: float) -> None:
        start = self._tallied_until
        while start < now and (power_kw := self.power_kw(start)) is not None:
            end = min(now, *(expiry for _, expiry in self._samples.values() if expiry > start))
            self._tally.add(start, end, power_kw * (end - start) / 3600)
            start = end
        self._tallied_until = now
