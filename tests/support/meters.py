"""A meter with no broker, fed by the second from midnight on."""

import json
from datetime import date
from zoneinfo import ZoneInfo

from common.days import Calendar
from common.meter.meter import Meter
from common.meter.settings import MeterSettings
from common.mqtt.message import Message

CALENDAR = Calendar(ZoneInfo("Australia/Sydney"))
T0 = CALENDAR.instant(date(2025, 6, 2))
WATTS = {"topic": "grid", "unit": "W"}
COUNTER = {"topic": "grid", "unit": "kWh"}


def meter_for(grid, is_home=False, **more):
    return Meter(MeterSettings(grid=grid, **more), CALENDAR, rating_kw=15, is_home=is_home)


def send(meter, second, payloads, retained=False):
    for topic, payload in payloads.items():
        text = payload if isinstance(payload, str) else json.dumps(payload)
        meter.on_message(Message(topic, text.encode(), retained), T0 + second)


def play(meter, payloads_at, start=0, end=1800, every=60):
    for second in range(start, end + 1, every):
        send(meter, second, payloads_at(second) if callable(payloads_at) else payloads_at)


def taken(meter, second=1800):
    """Each reading as (seconds after T0, demand, PV)."""
    readings = meter.take_readings(T0 + second)
    return [(each.start - T0, round(each.demand_kwh, 6), round(each.pv_kwh, 6)) for each in readings]


def problems(meter, second=1800):
    return " ".join(meter.status(T0 + second).problems)
