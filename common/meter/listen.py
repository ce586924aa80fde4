"""Subscribes to a live meter for a few seconds to check its sign and unit."""

from collections.abc import Collection
from datetime import datetime

from common.clock import Clock
from common.days import Calendar
from common.findings import Finding
from common.meter.check import check_meter
from common.meter.doubts import Doubt
from common.meter.meter import Meter
from common.mqtt.probe import BrokerProbe

_GRID_SAMPLES_TO_COLLECT = 3


def listen_to_meter(
    meter: Meter,
    probe: BrokerProbe,
    calendar: Calendar,
    clock: Clock,
    seconds: float,
    overruled: Collection[Doubt] = (),
) -> list[Finding]:
    probe.link.publish(meter.tick(clock.now()))
    statuses = []
    for message in probe.messages_within(seconds):
        meter.on_message(message, clock.now())
        statuses.append(meter.status(clock.now()))
        if sum(status.grid_kw is not None for status in statuses) >= _GRID_SAMPLES_TO_COLLECT:
            break
    return check_meter(statuses, datetime.fromtimestamp(clock.now(), calendar.zone).time(), overruled)
