"""Takes readings from the meter to the disk, and from there to the operator, with one write a slot."""

import logging
from collections.abc import Callable

from common.clock import Clock
from common.meter.meter import Meter, Reading
from common.protocol.messages import MAX_READINGS, Readings, Receipt
from household_agent.reading.timekeeper import SLACK_SECONDS, Timekeeper
from household_agent.records import Records
from household_agent.settings import HomeSettings

log = logging.getLogger(__name__)

# How many readings wait in memory while the disk refuses them: a fortnight of half-hours.
_MOST_UNSAVED = 672


class Reporter:
    def __init__(self, settings: HomeSettings, records: Records, clock: Clock) -> None:
        self._slot_minutes, self._records, self._clock = settings.slot_minutes, records, clock
        self.meter = Meter(settings.meter, settings.calendar, settings.rating_kw) if settings.meter else None
        trusted = records.database.fact("trusted_clock_origin")
        self.timekeeper = Timekeeper(clock, float(trusted) if trusted else None)
        self._unsaved: list[tuple[Reading, float | None]] = []
        # Receipts wait for the next write. If they are lost with the power, some readings are sent twice.
        self._receipts: list[Receipt] = []

    def mind_the_clock(self) -> bool:
        """True if it has jumped, and needs confirming again."""
        if not self.timekeeper.has_jumped():
            return False
        log.warning("The clock has jumped. Readings are held until it is confirmed.")
        if self.meter:
            self.meter.reset()
        return True

    def confirm_the_clock(self) -> bool:
        """True if that has just happened."""
        keeper = self.timekeeper
        if keeper.is_trusted or not keeper.is_vouched_for():
            return False
        with self._records.database.transaction():
            self.save()
            self._records.database.set_fact("trusted_clock_origin", str(keeper.origin))
            self._records.readings.release(keeper.origin, SLACK_SECONDS)
        keeper.is_trusted = True
        return True

    def collect(self) -> bool:
        """True if there are readings to save."""
        doubt = None if self.timekeeper.is_trusted else self.timekeeper.origin
        fresh = self.meter.take_readings(self._clock.now()) if self.meter else []
        self._unsaved = [*self._unsaved, *((reading, doubt) for reading in fresh)][-_MOST_UNSAVED:]
        return bool(fresh)

    def save(self, along_with: Callable[[], None] = lambda: None) -> None:
        with self._records.database.transaction():
            for reading, doubt in self._unsaved:
                self._records.readings.add([reading], doubt)
            for receipt in self._receipts:
                self._records.readings.acknowledge(receipt)
            along_with()
        self._unsaved, self._receipts = [], []

    def report(self) -> list[Readings]:
        """The oldest readings that the operator has not acknowledged."""
        settled = {start for receipt in self._receipts for start in receipt.stored + receipt.refused}
        slots = [slot for slot in self._records.readings.unsent() if slot.start not in settled]
        return [Readings(slot_minutes=self._slot_minutes, slots=slots)] if slots else []

    def acknowledge(self, receipt: Receipt) -> list[Readings]:
        """The next batch, while a backlog is being delivered."""
        if receipt.refused:
            log.warning(
                "The operator refused %d readings. Check the meter's unit and rating_kw.",
                len(receipt.refused),
            )
        self._receipts = [*self._receipts[-MAX_READINGS:], receipt]
        if len(receipt.stored) + len(receipt.refused) <= 2:
            return []
        self.save()
        return self.report()
