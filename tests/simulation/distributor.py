"""The distributor's deliveries, and the readings that should stand once they are imported."""

from typing import NamedTuple

from common.readings import HomeReadings, Quality
from common.series import MISSING, Series


class Slot(NamedTuple):
    import_wh: int
    export_wh: int
    taken_wh: float
    given_wh: float
    quality: Quality
    created_at: int


class Distributor:
    def __init__(self, world):
        self._world, self._chance, self._community = world, world.chance, world.community
        self._states_creation = self._chance.random() < 0.5
        self._deliveries = []
        self.standing = {home: {} for home in self._community.members}  # slots by start

    def deliver(self):
        """Return readings by home, or None if no slot has ended yet. Some deliveries are old ones again."""
        if self._deliveries and self._chance.random() < 0.2:
            starts, homes = self._chance.choice(self._deliveries)
            if starts[-1] + starts.step > self._world.server.clock.now():
                return None  # the server's clock has been set back, so it would leave out some slots
        elif starts := self._some_starts():
            homes = self._chance.sample(sorted(self.standing), self._chance.randint(1, len(self.standing)))
            homes = {home: self._read(home, starts) for home in homes}
            self._deliveries.append((starts, homes))
        else:
            return None
        for home, slots in homes.items():
            for start, slot in slots.items():
                old = self.standing[home].get(start, slot)
                age = old.created_at - slot.created_at if self._states_creation else 0
                if age < 0 or (age == 0 and slot.quality <= old.quality):
                    self.standing[home][start] = slot
                    self._world.tally["provisional values made final"] += old.quality > slot.quality
        return {home: self._as_readings(starts, slots) for home, slots in homes.items()}

    def _some_starts(self):
        world, step = self._world, self._world.calendar.slot_seconds
        first = world.calendar.day(self._community.some_day()).start
        end = int(min(world.timeline.now, world.server.clock.now(), first + 2 * 86_400))
        return range(first, end - step + 1, step)

    def _read(self, home, starts):
        """A delivery may have gaps, and differ from a gateway or from an earlier delivery.

        Its allocation follows no key and does not balance, so Sunpool can only get it right by copying it.
        """
        chance, slots = self._chance, {}
        error, gaps, most_two_way = chance.choice([0, 60]), chance.choice([0, 0.2]), chance.choice([0, 300])
        is_first = not self.standing[home].keys() & starts
        quality = Quality.PROVISIONAL if chance.random() < (0.6 if is_first else 0.1) else Quality.MEASURED
        for start in (each for each in starts if chance.random() >= gaps):
            net = self._world.meter(home, start) + chance.randint(-error, error)
            two_way = chance.randint(0, most_two_way)
            measured = max(net, 0) + two_way, max(-net, 0) + two_way
            allocated = (round(wh * chance.choice([0, 1, chance.random()]), 3) for wh in measured)
            slots[start] = Slot(*measured, *allocated, quality, 1_700_000_000 + len(self._deliveries))
        return slots

    def _as_readings(self, starts, slots):
        def series(field, divisor=1000):
            values = [getattr(slots[s], field) / divisor if s in slots else MISSING for s in starts]
            return Series(starts.start, starts.step, values)

        return HomeReadings(
            series("import_wh"),
            series("export_wh"),
            net_metered=True,
            taken_kwh=series("taken_wh"),
            given_kwh=series("given_wh"),
            quality=[slots[start].quality if start in slots else Quality.MEASURED for start in starts],
            created_at=series("created_at", 1) if self._states_creation else None,
        )
