"""Stores the meter's readings and sends them to the operator, writing to disk about once per slot."""

import logging
from collections.abc import Callable

from common.clock import Clock
from common.meter.doubts import Doubt
from common.meter.meter import Meter, Reading
from common.protocol.messages import MAX_READINGS, Readings, Receipt
from household_agent.metering.clock_monitor import SLACK_SECONDS, ClockMonitor
from household_agent.metering.sign_faults import SignFaultDetector
from household_agent.records import Records
from household_agent.settings import HomeSettings

log = logging.getLogger(__name__)

# The most readings kept in memory while disk writes fail: two weeks of half-hour slots.
_MAX_UNSAVED_READINGS = 672


class MeterReporter:
    def __init__(self, settings: HomeSettings, records: Records, clock: Clock) -> None:
        self._settings, self._records, self._clock = settings, records, clock
        self.meter = (
            Meter(settings.meter, settings.calendar, settings.rating_kw, is_home=True)
            if settings.meter
            else None
        )
        self._sign_detector, self._started_at = self._new_sign_detector(), clock.monotonic()
        trusted = records.database.fact("trusted_clock_origin")
        self.clock_monitor = ClockMonitor(clock, float(trusted) if trusted else None)
        self._unsaved_readings: list[tuple[Reading, float | None]] = []
        # The operator's receipts (acknowledgements of readings) are kept in memory until the next write to
        # disk. If a power cut loses them, the only effect is that those readings are sent again.
        self._unsaved_receipts: list[Receipt] = []

    def check_for_clock_jump(self) -> bool:
        """Return True if the clock has jumped, after resetting the meter state that depends on it."""
        if not self.clock_monitor.has_jumped():
            return False
        log.warning("The clock has jumped. Readings are held until it is confirmed.")
        if self.meter:
            self.meter.reset()
        self._sign_detector = self._new_sign_detector()
        return True

    def doubts(self) -> list[Doubt]:
        """Return the meter faults that are suspected at present."""
        if self.meter is None:
            return []
        status = self.meter.status(self._clock.now())
        signs = self._sign_detector.doubts(status.has_sign)
        return ["frozen", *signs] if status.is_frozen else signs

    def meter_faults(self) -> list[str]:
        """Return the meter's fault codes, as reported to the operator and to Home Assistant."""
        if self.meter is None or self._settings.meter is None:
            return ["absent"]
        has_had_time = self._clock.monotonic() - self._started_at >= self._settings.meter.max_age_seconds
        is_silent = has_had_time and self.meter.status(self._clock.now()).stale
        return ["silent"] * is_silent + [*self.doubts()]

    def _new_sign_detector(self) -> SignFaultDetector:
        settings = self._settings
        profile = settings.forecast.profile
        pv_kw = profile.pv_kw if "pv_kw" in profile.model_fields_set else None
        has_pv_meter = bool(settings.meter and settings.meter.pv)
        return SignFaultDetector(settings.calendar, pv_kw, has_pv_meter, settings.overruled_doubts)

    def trust_clock_if_confirmed(self) -> bool:
        """If the clock has just been confirmed as correct, mark it as trusted and return True.

        Readings that were held back while the clock was unconfirmed are then released for sending.
        """
        monitor = self.clock_monitor
        if monitor.is_trusted or not monitor.is_confirmed():
            return False
        with self._records.database.transaction():
            self.save()
            self._records.database.set_fact("trusted_clock_origin", str(monitor.origin))
            self._records.readings.release_held_for_clock(monitor.origin, SLACK_SECONDS)
        monitor.is_trusted = True
        return True

    def queue_finished_readings(self) -> bool:
        """Queue the meter's finished slots for saving. Return True if there were any."""
        if self.meter is None:
            return False
        now, origin = self._clock.now(), None if self.clock_monitor.is_trusted else self.clock_monitor.origin
        has_sign = self.meter.status(now).has_sign
        fresh = [
            self._sign_detector.check_reading(reading, has_sign) for reading in self.meter.take_readings(now)
        ]
        self._unsaved_readings = [*self._unsaved_readings, *((reading, origin) for reading in fresh)][
            -_MAX_UNSAVED_READINGS:
        ]
        return bool(fresh)

    def save(self, along_with: Callable[[], None] = lambda: None) -> None:
        """Write the queued readings and receipts, and call `along_with`, in one transaction."""
        with self._records.database.transaction():
            for reading, origin in self._unsaved_readings:
                self._records.readings.add([reading], origin)
            for receipt in self._unsaved_receipts:
                self._records.readings.acknowledge(receipt)
            along_with()
        self._unsaved_readings, self._unsaved_receipts = [], []

    def unsent_reading_messages(self) -> list[Readings]:
        """Return a message with the oldest readings that the operator has not acknowledged, if any."""
        settled = {start for receipt in self._unsaved_receipts for start in receipt.stored + receipt.refused}
        slots = [slot for slot in self._records.readings.unsent() if slot.start not in settled]
        return [Readings(slot_minutes=self._settings.slot_minutes, slots=slots)] if slots else []

    def on_receipt(self, receipt: Receipt) -> list[Readings]:
        """Note the operator's acknowledgement of readings, and return any further readings to send.

        An acknowledgement of more than two readings means that the home is catching up on a backlog, so the
        next batch is returned. Otherwise the list is empty.
        """
        if receipt.outranked:
            log.warning(
                "%d readings are not billed: the distributor's, or earlier ones, stand.",
                len(receipt.outranked),
            )
        if refused := set(receipt.refused) - set(receipt.outranked):
            log.warning(
                "The operator refused %d readings. Check the meter's unit and rating_kw.",
                len(refused),
            )
        self._unsaved_receipts = [*self._unsaved_receipts[-MAX_READINGS:], receipt]
        if len(receipt.stored) + len(receipt.refused) <= 2:
            return []
        self.save()
        return self.unsent_reading_messages()
