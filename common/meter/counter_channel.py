"""A meter channel made of energy counters: import, optionally export, and optionally one per phase."""

from common.days import Calendar
from common.meter.counter import MAX_GAP_SECONDS, Counter, CounterSample
from common.meter.doubts import FROZEN_AFTER_SECONDS, FrozenPeriods
from common.meter.settings import Source, Term
from common.meter.tally import SlotEnergy, SlotTally


class CounterChannel:
    """Measures the grid or PV energy in each slot from one or more cumulative kWh counters."""

    def __init__(
        self,
        source: Source,
        calendar: Calendar,
        max_age_seconds: float,
        limit_kw: float,
        freezes: FrozenPeriods | None,
    ) -> None:
        """If `freezes` is given, detect when the counters freeze and record those periods in it."""
        self._source, self._max_age_seconds, self._freezes = source, max_age_seconds, freezes
        # The time at which any of the channel's counters last increased.
        self._increased_at: float | None = None
        # For each counter, the last time that any of the channel's counters had increased, as known at that
        # counter's latest sample.
        self._unchanged_since: dict[Term, float] = {}
        self._simultaneous_flow_tally = SlotTally(calendar)
        self._counters = {term: Counter(calendar, max_age_seconds, limit_kw) for term in source.terms}
        self._has_counter_per_phase = source.phases > 1 or sum(not t.is_export for t in source.terms) > 1

    def record(self, term: Term, count_kwh: float | None, now: float) -> str | None:
        """Record a sample (None if the value is missing).

        Return an error message if the sample is rejected.
        """
        if count_kwh is None or self._record_sample(term, CounterSample(count_kwh, now)):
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

    def final_until(self, now: float) -> float:
        """Return the time before which the slots' energy can no longer change.

        A slot can change until every counter has either sent a sample after the slot's end or timed out.
        While no counter is rising, the meter may be frozen. Those slots are therefore also kept open, until a
        counter rises or the meter is declared frozen.
        """
        wait_seconds = FROZEN_AFTER_SECONDS + self._max_age_seconds
        waiting = [since for since in self._unchanged_since.values() if now - since < wait_seconds]
        return min([*waiting, *(counter.final_until(now) for counter in self._counters.values())])

    def pop_finished_slots(self, until: float) -> dict[int, SlotEnergy]:
        """Remove and return the slots that ended by `until`, with all the counters combined."""
        finished = {term: counter.tally.pop_finished_slots(until) for term, counter in self._counters.items()}
        slots = {slot for flows in finished.values() for slot in flows}
        simultaneous = self._simultaneous_flow_tally.pop_finished_slots(until)
        return {
            slot: self._combine_flows(
                {term: flows.get(slot, SlotEnergy()) for term, flows in finished.items()},
                simultaneous.get(slot, SlotEnergy()).forward_kwh,
            )
            for slot in slots
        }

    def _record_sample(self, term: Term, sample: CounterSample) -> bool:
        """Pass a sample to its counter, and check for a freeze.

        Return False if the value jumped implausibly.
        """
        counter, now = self._counters[term], sample.at
        seen_at, last_increase, since = (
            counter.last_accepted_at,
            counter.last_increase,
            self._unchanged_since.get(term, now),
        )
        has_caught_up = counter.spread_catch_up_step(sample, since)
        is_accepted = counter.record(sample)
        has_increased = counter.last_increase is not last_increase
        if has_increased:
            self._record_simultaneous_flow(term)
        if self._freezes is None or counter.last_accepted_at != now:
            return is_accepted
        # A long gap between samples is an outage, and must not be reported as a frozen counter.
        is_watched = seen_at is not None and now - seen_at <= self._max_age_seconds + MAX_GAP_SECONDS
        was_unchanged = seen_at is not None and since < seen_at
        if (
            is_watched
            and was_unchanged
            and now - since >= (MAX_GAP_SECONDS if has_caught_up else FROZEN_AFTER_SECONDS)
        ):
            self._freezes.add(since, now)
        if has_increased or not is_watched or self._increased_at is None:
            self._increased_at = now
        self._unchanged_since |= {
            t: self._increased_at for t, each in self._counters.items() if each.last_accepted_at == now
        }
        return is_accepted

    def _record_simultaneous_flow(self, term: Term) -> None:
        """Record energy that was imported and exported at the same time, to subtract it from both later.

        This happens when one phase imports while another exports, and the meter counts the two separately.
        """
        own = self._counters[term].last_increase
        for other in (
            each.last_increase for t, each in self._counters.items() if t.is_export != term.is_export
        ):
            if own and other and (start := max(own.start, other.start)) < (end := min(own.end, other.end)):
                kwh = min(own.kwh_per_second, other.kwh_per_second) * (end - start)
                self._simultaneous_flow_tally.add(start, end, kwh, adds_coverage=False)

    def _combine_flows(self, flows: dict[Term, SlotEnergy], simultaneous_kwh: float) -> SlotEnergy:
        """Combine the counters' energy in one slot into net import and net export."""
        forward_kwh = sum(flow.forward_kwh for term, flow in flows.items() if not term.is_export)
        reverse_kwh = sum(flow.forward_kwh for term, flow in flows.items() if term.is_export)
        # Subtract export on one phase from import on another, as a billing meter does.
        netted_kwh = min(forward_kwh, reverse_kwh)
        if not self._has_counter_per_phase:
            netted_kwh = min(netted_kwh, simultaneous_kwh)
        coverage = min(flow.coverage for flow in flows.values())
        return SlotEnergy(forward_kwh - netted_kwh, reverse_kwh - netted_kwh, coverage)
