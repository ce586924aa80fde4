"""Accumulates energy per slot, and tracks what share of each slot was measured."""

from dataclasses import dataclass

from common.days import Calendar

# A slot produces a reading only if samples cover at least this fraction of its duration. The energy is then
# scaled up to the whole slot, which adds little error for a short gap. Chosen by judgement.
MIN_COVERAGE = 0.9
# The most slots to keep in memory until `pop_finished_slots` removes them. If there are more, the oldest are
# dropped.
MAX_WAITING_SLOTS = 600


@dataclass(slots=True)
class SlotEnergy:
    """Energy in one slot. Forward is import at the grid meter, and generation at the PV meter."""

    forward_kwh: float = 0.0
    reverse_kwh: float = 0.0
    coverage: float = 0.0

    @property
    def is_covered(self) -> bool:
        """Whether enough of the slot was measured for it to give a reading."""
        return self.coverage >= MIN_COVERAGE - 1e-9


class SlotTally:
    """Adds up the energy in each slot, and the share of each slot that was measured."""

    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self._energy_by_slot: dict[int, SlotEnergy] = {}
        self._collected_until = 0.0

    def add(self, start: float, end: float, energy_kwh: float, *, adds_coverage: bool = True) -> None:
        """Spread the energy evenly from `start` to `end`.

        Pass `adds_coverage=False` if that period has already been counted as measured.
        """
        if end < self._collected_until or (end == start and not energy_kwh):
            return
        slot_seconds = self._calendar.slot_seconds
        cursor = max(start, self._collected_until)
        while True:
            slot = self._calendar.slot_start(cursor)
            seconds = min(end, slot + slot_seconds) - cursor
            share_kwh = energy_kwh * (seconds / (end - start) if end > start else 1)
            flow = self._energy_by_slot.setdefault(slot, SlotEnergy())
            flow.forward_kwh += max(0.0, share_kwh)
            flow.reverse_kwh += max(0.0, -share_kwh)
            flow.coverage += adds_coverage * seconds / slot_seconds
            cursor = slot + slot_seconds
            if cursor >= end:
                break
        while len(self._energy_by_slot) > MAX_WAITING_SLOTS:
            del self._energy_by_slot[next(iter(self._energy_by_slot))]

    def pop_finished_slots(self, until: float) -> dict[int, SlotEnergy]:
        """Remove and return the slots that ended by `until`.

        If a slot has only a small gap in its samples, its energy is scaled up to cover the whole slot.
        """
        slot_seconds = self._calendar.slot_seconds
        taken = {
            slot: self._energy_by_slot.pop(slot)
            for slot in list(self._energy_by_slot)
            if slot + slot_seconds <= until
        }
        for slot, flow in taken.items():
            self._collected_until = max(self._collected_until, slot + slot_seconds)
            if flow.is_covered:
                flow.forward_kwh /= flow.coverage
                flow.reverse_kwh /= flow.coverage
        return taken
