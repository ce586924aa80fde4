"""What a load has used in each slot. It reaches the disk once a slot, and only if there is something."""

import math

from common.days import Calendar
from household_agent.loads.windows import Window
from household_agent.records.loads import LoadRepository


class UseTally:
    def __init__(self, name: str, book: LoadRepository, calendar: Calendar) -> None:
        self._name, self._book, self._calendar = name, book, calendar
        self.unsaved_kwh: dict[int, float] = {}  # by the slot's start

    def add(self, power_kw: float, start: float, end: float) -> None:
        while power_kw and start < end:
            step = self._calendar.slot_seconds
            slot = max(self.unsaved_kwh, default=0)
            if not slot <= start < slot + step:
                slot = self._calendar.slot_start(start)
            until = min(slot + step, end)
            self.unsaved_kwh[slot] = self.unsaved_kwh.get(slot, 0) + power_kw * (until - start) / 3600
            start = until

    def kwh_in(self, window: Window) -> float:
        saved = self._book.use(self._name, window.start, window.end)
        unsaved = (kwh for slot, kwh in self.unsaved_kwh.items() if window.start <= slot < window.end)
        return sum(saved.values()) + sum(unsaved)

    def save(self) -> None:
        if unsaved := self.unsaved_kwh:
            saved = self._book.use(self._name, min(unsaved), max(unsaved) + 1)
            self._book.set_use(self._name, {slot: saved.get(slot, 0) + kwh for slot, kwh in unsaved.items()})
            self.unsaved_kwh = {}

    def forget_after(self, now: float) -> None:
        """What a fast clock recorded would pass for energy that a later window already had."""
        self.unsaved_kwh = {slot: kwh for slot, kwh in self.unsaved_kwh.items() if slot <= now}
        if slots := [slot for slot, kwh in self._book.use(self._name, now + 1, math.inf).items() if kwh]:
            self._book.set_use(self._name, dict.fromkeys(slots, 0))
