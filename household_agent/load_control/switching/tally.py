"""Counts the energy that a load uses in each slot, and buffers it in memory between saves."""

import math

from common.days import Calendar
from household_agent.loads.windows import Window
from household_agent.records.loads import LoadRepository


class EnergyTally:
    def __init__(self, name: str, repository: LoadRepository, calendar: Calendar) -> None:
        self._name, self._repository, self._calendar = name, repository, calendar
        self.unsaved_kwh: dict[int, float] = {}  # keyed by the slot's start time

    def begin_recording(self, now: float) -> None:
        self._repository.begin_recording(self._name, self._calendar.slot_start(now))

    def add(self, power_kw: float, start: float, end: float) -> None:
        """Count a constant power from `start` to `end`, divided among the slots that the period covers."""
        while power_kw and start < end:
            step = self._calendar.slot_seconds
            slot = max(self.unsaved_kwh, default=0)
            if not slot <= start < slot + step:
                slot = self._calendar.slot_start(start)
            until = min(slot + step, end)
            self.unsaved_kwh[slot] = self.unsaved_kwh.get(slot, 0) + power_kw * (until - start) / 3600
            start = until

    def kwh_in(self, window: Window) -> float:
        """Return the energy that the load has used in this window, including energy not yet saved."""
        saved = self._repository.used_kwh_by_slot(self._name, window.start, window.end)
        unsaved = (kwh for slot, kwh in self.unsaved_kwh.items() if window.start <= slot < window.end)
        return sum(saved.values()) + sum(unsaved)

    def save(self) -> None:
        if unsaved := self.unsaved_kwh:
            saved = self._repository.used_kwh_by_slot(self._name, min(unsaved), max(unsaved) + 1)
            self._repository.set_used_kwh(
                self._name, {slot: saved.get(slot, 0) + kwh for slot, kwh in unsaved.items()}
            )
            self.unsaved_kwh = {}

    def forget_after(self, now: float) -> None:
        """Erase the energy recorded for slots after `now`.

        Such records exist if the clock was running ahead. If they were kept, the load would later appear to
        have already received that energy.
        """
        self.unsaved_kwh = {slot: kwh for slot, kwh in self.unsaved_kwh.items() if slot <= now}
        if slots := [
            slot
            for slot, kwh in self._repository.used_kwh_by_slot(self._name, now + 1, math.inf).items()
            if kwh
        ]:
            self._repository.set_used_kwh(self._name, dict.fromkeys(slots, 0))
