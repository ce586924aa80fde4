"""A channel that publishes energy counters: import, perhaps export, and perhaps each phase apart."""

from common.days import Calendar
from common.meter.counter import BRIDGE_SECONDS, Count, Counter
from common.meter.doubts import FROZEN_AFTER_SECONDS, Freezes
from common.meter.settings import Source, Term
from common.meter.tally import Flow, Tally


class CounterChannel:
    def __init__(
        self,
        source: Source,
        calendar: Calendar,
        max_age_seconds: float,
        limit_kw: float,
        freezes: Freezes | None,
    ) -> None:
        """With `freezes`, it is watched for them."""
        self._source, self._max_age_seconds, self._freezes = source, max_age_seconds, freezes
        # When any counter last moved, and what that was at each counter's own last sample.
        self._moved_at: float | None = None
        self._still_since: dict[Term, float] = {}
        self._both_ways = Tally(calendar)
        self._counters = {term: Counter(calendar, max_age_seconds, limit_kw) for term in source.terms}
        self._counts_phases_apart = source.phases > 1 or sum(not t.is_export for t in source.terms) > 1

    def record(self, term: Term, count_kwh: float | None, now: float) -> str | None:
        """Takes a sample, or None for a missing one. Returns what is wrong with it, if anything."""
        if count_kwh is None or self._count(term, Count(count_kwh, now)):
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
        """A slot stays open until every counter has been seen after its end, or is given up.

        It also waits while all of them stand still, until one moves or they are known to be frozen.
        """
        patience_seconds = FROZEN_AFTER_SECONDS + self._max_age_seconds
        waiting = [since for since in self._still_since.values() if now - since < patience_seconds]
        return min([*waiting, *(counter.settled_until(now) for counter in self._counters.values())])

    def take(self, until: float) -> dict[int, Flow]:
        taken = {term: counter.tally.take(until) for term, counter in self._counters.items()}
        slots = {slot for flows in taken.values() for slot in flows}
        both_ways = self._both_ways.take(until)
        return {
            slot: self._joined(
                {term: flows.get(slot, Flow()) for term, flows in taken.items()},
                both_ways.get(slot, Flow()).forward_kwh,
            )
            for slot in slots
        }

    def _count(self, term: Term, count: Count) -> bool:
        """False if the counter has just jumped."""
        counter, now = self._counters[term], count.at
        seen_at, rise, since = counter.seen_at, counter.rise, self._still_since.get(term, now)
        has_caught_up = counter.catch_up(count, since)
        is_believed = counter.record(count)
        has_risen = counter.rise is not rise
        if has_risen:
            self._note_both_ways(term)
        if self._freezes is None or counter.seen_at != now:
            return is_believed
        # Silence is an outage, and no standstill.
        is_watched = seen_at is not None and now - seen_at <= self._max_age_seconds + BRIDGE_SECONDS
        has_stood = seen_at is not None and since < seen_at
        if (
            is_watched
            and has_stood
            and now - since >= (BRIDGE_SECONDS if has_caught_up else FROZEN_AFTER_SECONDS)
        ):
            self._freezes.add(since, now)
        if has_risen or not is_watched or self._moved_at is None:
            self._moved_at = now
        self._still_since |= {t: self._moved_at for t, each in self._counters.items() if each.seen_at == now}
        return is_believed

    def _note_both_ways(self, term: Term) -> None:
        """Import and export at one time are on different phases, of a meter that adds them up unnetted."""
        own = self._counters[term].rise
        for other in (each.rise for t, each in self._counters.items() if t.is_export != term.is_export):
            if own and other and (start := max(own.start, other.start)) < (end := min(own.end, other.end)):
                kwh = min(own.kwh_per_second, other.kwh_per_second) * (end - start)
                self._both_ways.add(start, end, kwh, covers=False)

    def _joined(self, flows: dict[Term, Flow], both_ways_kwh: float) -> Flow:
        forward_kwh = sum(flow.forward_kwh for term, flow in flows.items() if not term.is_export)
        reverse_kwh = sum(flow.forward_kwh for term, flow in flows.items() if term.is_export)
        # Export on one phase and import on another never left the house.
        netted_kwh = min(forward_kwh, reverse_kwh)
        if not self._counts_phases_apart:
            netted_kwh = min(netted_kwh, both_ways_kwh)
        coverage = min(flow.coverage for flow in flows.values())
        return Flow(forward_kwh - netted_kwh, reverse_kwh - netted_kwh, coverage)
