"""The files that the daemon watches: spot prices, and the readings of the feeder's meter."""

import itertools
import os
from datetime import UTC, datetime

from common.days import ONE_DAY

_edits = itertools.count(1)


def replace_file(path, text):
    draft, edit = path.with_suffix(".new"), next(_edits)
    draft.write_text(text)
    os.utime(draft, (edit, edit))  # so that two edits in one tick of the real clock differ
    draft.replace(path)


def _write_table(path, headings, cells_by_start):
    rows = (f"{datetime.fromtimestamp(s, UTC).isoformat()},{cells}\n" for s, cells in sorted(cells_by_start))
    replace_file(path, f"start,{headings}\n{''.join(rows)}")


class Feeds:
    def __init__(self, world):
        self._world, self._chance, self._community = world, world.chance, world.community
        self._published_cents = dict(self._community.spot_cents)
        self.feeder_kwh = {}  # by start
        self._write_prices()
        # The meter's first file has the three days before the run, so that the feeder has a history.
        first = world.calendar.day(self._community.first_day - ONE_DAY * 4).start
        self._read_feeder_between(first, first + 3 * 86_400)

    def revise_prices(self):
        """Publish other prices for a day that is already traded, which must keep those that it had."""
        operator, day = self._world.server.daemon, self._world.calendar.day(self._community.some_day())
        # A restored ledger may rightly trade the day again, at the new prices.
        if operator and operator.ledger.days.has(day.date) and not self._community.is_restored:
            for start in self._published_cents.keys() & day.slot_starts:
                self._published_cents[start] += 3
                self._world.tally["revised spot prices"] += 1
            self._write_prices()

    def read_feeder(self):
        """Add up to two days to the feeder's file. They may have gaps, and may correct earlier readings."""
        first = self._world.calendar.day(self._community.some_day()).start
        self._read_feeder_between(first, int(min(self._world.timeline.now, first + 2 * 86_400)))

    def _read_feeder_between(self, first, end):
        if not (path := self._community.settings.feeder.file):
            return
        world, chance, step = self._world, self._chance, self._world.calendar.slot_seconds
        gaps = chance.choice([0, 0.2])
        for start in range(first, end - step + 1, step):
            if chance.random() >= gaps:
                hour = (start - world.calendar.day_at(start).start) / 3600
                usual_wh = sum(self._community.usual_wh(home, hour) for home in self._community.members)
                self.feeder_kwh[start] = round(usual_wh / 1000 + chance.uniform(0, 3), 3)
        cells = ((s, f"{max(kwh, 0):.3f},{max(-kwh, 0):.3f}") for s, kwh in self.feeder_kwh.items())
        _write_table(path, "import_kwh,export_kwh", cells)

    def _write_prices(self):
        if self._published_cents:
            cells = ((start, f"{cents:.2f}") for start, cents in self._published_cents.items())
            _write_table(self._community.settings.prices.file, "price (ct/kWh)", cells)
