"""Energy added up by slot, with how much of each slot was observed."""

from dataclasses import dataclass

from common.days import Calendar

MIN_COVERAGE = 0.9
MAX_WAITING_SLOTS = 600


@dataclass(slots=True)
class Flow:
    """Energy in one slot. Forward is import at the grid meter, and generation at the PV meter."""

    forward_kwh: float = 0.0
    reverse_kwh: float = 0.0
    coverage: float = 0.0

    @property
    def is_covered(self) -> bool:
        return self.coverage >= MIN_COVERAGE - 1e-9


class Tally:
    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self._flows: dict[int, Flow] = {}
        self._taken_until = 0.0

    def add(self, start: float, end: float, energy_kwh: float, *, covers: bool = True) -> None:
        """Spreads the energy evenly from `start` to `end`. Without `covers`, that time is counted already."""
        if end < self._taken_until or (end == start and not energy_kwh):
            return
        slot_seconds = self._calendar.slot_seconds
        cursor = max(start, self._taken_until)
        while True:
            slot = self._calendar.slot_start(cursor)
            seconds = min(end, slot + slot_seconds) - cursor
            share_kwh = energy_kwh * (seconds / (end - start) if end > start else 1)
            flow = self._flows.setdefault(slot, Flow())
            flow.forward_kwh += max(0.0, share_kwh)
            flow.reverse_kwh += max(0.0, -share_kwh)
            flow.coverage += covers * seconds / slot_seconds
            cursor = slot + slot_seconds
            if cursor >= end:
                break
        while len(self._flows) > MAX_WAITING_SLOTS:
            del self._flows[next(iter(self._flows))]

    def take(self, until: float) -> dict[int, Flow]:
        """The slots that ended by `until`. A small hole in one is filled at that slot's mean."""
        slot_seconds = self._calendar.slot_seconds
        taken = {slot: self._flows.pop(slot) for slot in list(self._flows) if slot + slot_seconds <= until}
        for slot, flow in taken.items():
            self._taken_until = max(self._taken_until, slot + slot_seconds)
            if flow.is_covered:
                flow.forward_kwh /= flow.coverage
                flow.reverse_kwh /= flow.coverage
        return taken
