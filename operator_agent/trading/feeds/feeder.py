"""Stores the readings of the feeder's meter in the ledger. They arrive over MQTT or in a file."""

import logging
import math
from pathlib import Path

from common.clock import Clock
from common.errors import InputError
from common.meter.meter import Meter
from common.mqtt.message import Message
from common.readings import read_meter_file
from common.service import Faults
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings
from operator_agent.trading.feeds.watched_file import WatchedFile

log = logging.getLogger(__name__)


def read_feeder_file(settings: OperatorSettings, path: Path) -> dict[int, float]:
    """Return the feeder's net load in kWh, keyed by each slot's start time."""
    options = settings.feeder.read
    if "max_kw" not in options.model_fields_set:
        options = options.model_copy(update={"max_kw": settings.feeder.rating_kw})
    file = read_meter_file(path, settings.calendar, options)
    if len(file.homes) != 1:
        raise InputError(f"{path} holds {len(file.homes)} meters. Give feeder.file the feeder's own alone.")
    for note in file.notes:
        log.info("%s: %s", path, note)
    (meter,) = file.homes.values()
    export = dict(meter.pv_kwh.known())
    return {start: energy - export[start] for start, energy in meter.demand_kwh.known() if start in export}


class FeederFeed:
    """Collects the feeder meter's readings from MQTT and from a file, and stores them in the ledger."""

    def __init__(self, settings: OperatorSettings, ledger: Ledger, clock: Clock, faults: Faults) -> None:
        self._settings, self._ledger, self._clock, self._faults = settings, ledger, clock, faults
        feeder = settings.feeder
        self.meter = Meter(feeder.meter, settings.calendar, feeder.rating_kw) if feeder.meter else None
        self._unsaved_kwh: dict[int, float] = {}
        self._doubted_at = -math.inf
        self._file = WatchedFile(feeder.file, faults)

    def topics(self) -> list[str]:
        return self.meter.topics() if self.meter else []

    def on_message(self, message: Message) -> None:
        if self.meter:
            self.meter.on_message(message, self._clock.now())

    def tick(self, is_doubted: bool = False) -> list[Message]:
        """Store the meter's finished slots, and return any keep-alive messages that the meter needs.

        The battery controller sets `is_doubted` when it suspects that the meter's readings are wrong. The
        reading for the slot in progress is then discarded.
        """
        if self.meter is None:
            return []
        now = self._clock.now()
        if is_doubted:
            self._doubted_at = now
        self._unsaved_kwh |= {
            each.start: each.demand_kwh - each.pv_kwh
            for each in self.meter.take_readings(now)
            if not each.doubt and each.start > self._doubted_at
        }
        with self._faults.during("recording the feeder"):
            self._ledger.meters.add_feeder(self._unsaved_kwh, overrule=False)
            self._unsaved_kwh.clear()
        status = self.meter.status(now)
        frozen = ["The feeder's meter is frozen, or was in the last day. Restart it."] * status.is_frozen
        self._faults.note("the feeder's meter", " ".join([*status.problems, *frozen]) or None)
        return self.meter.tick(now)

    def review(self) -> None:
        """Import the feeder's file if it has changed."""
        self._file.read_if_changed(self._import_feeder_file)

    def _import_feeder_file(self, path: Path) -> None:
        self._ledger.meters.add_feeder(read_feeder_file(self._settings, path), overrule=True)
