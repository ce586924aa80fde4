"""A channel that publishes energy counters.

A step is believed if the connection could have carried it. A counter that jumps is passed over until it
comes back (a glitch) or has counted on from its new value for the maximum age (a reset).
"""

from dataclasses import dataclass

from common.days import Calendar
from common.meter.settings import Source, Term
from common.meter.tally import Flow, Tally

BRIDGE_SECONDS = 3600
_ROUNDING_KWH = 0.011
# Counters move in steps, so over a shorter time their slope says little about power.
_SLOPE_SECONDS = 60


@dataclass(frozen=True, slots=True)
class _Count:
    kwh: float
    at: float


class _Counter:
    def __init__(self, calendar: Calendar, max_age_seconds: float, limit_kw: float) -> None:
        self.tally = Tally(calendar)
        self._max_age_seconds = max_age_seconds
        self._longest_gap_seconds = max_age_seconds + BRIDGE_SECONDS
        self._limit_kw = limit_kw
        self._believed: _Count | None = None
        self._doubted: tuple[_Count, _Count] | None = None  # the first and the latest since a jump
        self._slope_from: _Count | None = None
        self._slope_kw: float | None = None

    def record(self, count: _Count) -> bool:
        """False if the counter has just jumped."""
        if self._believed is None:
            self._believed = self._slope_from = count
        elif self._follows(self._believed, count):
            self._believe(self._believed, count)
        elif self._doubted and self._follows(self._doubted[1], count):
            first = self._doubted[0]
            self._doubted = (first, count)
            # A counter stuck at zero is more often a fault than a reset, so it has to wait longer.
            patience = self._max_age_seconds if count.kwh > first.kwh else BRIDGE_SECONDS
            if count.at - first.at >= patience:
                self._slope_from = first
                self._believe(first, count)
        else:
            self._doubted = (count, count)
            return False
        return True

    def power_kw(self, now: float) -> float | None:
        is_fresh = self._believed and now - self._believed.at < self._max_age_seconds
        return self._slope_kw if is_fresh else None

    def settled_until(self, now: float) -> float:
        if self._believed and now - self._believed.at <= self._longest_gap_seconds:
            return self._believed.at
        return self._doubted[0].at if self._doubted and now - self._doubted[0].at <= BRIDGE_SECONDS else now

    def _follows(self, earlier: _Count, later: _Count) -> bool:
        # A sample may be as late as the maximum age, and the next one on time.
        hours = (later.at - earlier.at + self._max_age_seconds) / 3600
        return -_ROUNDING_KWH <= later.kwh - earlier.kwh <= self._limit_kw * hours

    def _believe(self, earlier: _Count, later: _Count) -> None:
        later = _Count(max(later.kwh, earlier.kwh), later.at)
        if later.at - earlier.at <= self._longest_gap_seconds:
            self.tally.add(earlier.at, later.at, later.kwh - earlier.kwh)
        self._believed, self._doubted = later, None
        if self._slope_from and (seconds := later.at - self._slope_from.at) >= _SLOPE_SECONDS:
            self._slope_kw = (later.kwh - self._slope_from.kwh) * 3600 / seconds
            self._slope_from = later


class CounterChannel:
    def __init__(self, source: Source, calendar: Calendar, max_age_seconds: float, limit_kw: float) -> None:
        self._source = source
        self._counters = {term: _Counter(calendar, max_age_seconds, limit_kw) for term in source.terms}
        self._counts_phases_apart = source.phases > 1 or sum(not t.is_export for t in source.terms) > 1

    def record(self, term: Term, count_kwh: float | None, now: float) -> str | None:
        """Takes a sample, or None for a missing one. Returns what is wrong with it, if anything."""
        if count_kwh is None or self._counters[term].record(_Count(count_kwh, now)):
            return None
        return (
            f"jumped to {count_kwh:.8g} kWh, and the jump was not counted. If this goes on, check that "
            f"it is a rising counter in {self._source.unit}, and the connection's rating."
        )

    def power_kw(self, now: float) -> float | None:
        total_kw = 0.0
        for term, counter in self._counters.items():
            if (power_kw := counter.power_kw(now)) is None:
                return None
            total_kw += -power_kw if term.is_export else power_kw
        return total_kw

    def settled_until(self, now: float) -> float:
        """A slot stays open until every counter has been seen after its end, or is given up."""
        return min(counter.settled_until(now) for counter in self._counters.values())

    def take(self, until: float) -> dict[int, Flow]:
        taken = {term: counter.tally.take(until) for term, counter in self._counters.items()}
        slots = {slot for flows in taken.values() for slot in flows}
        return {
            slot: self._joined({t: flows.get(slot, Flow()) for t, flows in taken.items()}) for slot in slots
        }

    def _joined(self, flows: dict[Term, Flow]) -> Flow:
        forward_kwh = sum(flow.forward_kwh for term, flow in flows.items() if not term.is_export)
        reverse_kwh = sum(flow.forward_kwh for term, flow in flows.items() if term.is_export)
        # Export on one phase and import on another never left the house.
        netted_kwh = min(forward_kwh, reverse_kwh) if self._counts_phases_apart else 0.0
        coverage = min(flow.coverage for flow in flows.values())
        return Flow(forward_kwh - netted_kwh, reverse_kwh - netted_kwh, coverage)
