"""The home as a Home Assistant device, through MQTT discovery. No I/O: the daemon carries the messages."""

import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from common.mqtt.message import Message
from household_agent.settings import HomeAssistantSettings

_ONLINE, _OFFLINE = b"online", b"offline"
# Home Assistant shows this as "unknown". It ignores an empty payload, and a 0 would enter its statistics.
_UNKNOWN = b"None"


@dataclass(frozen=True, slots=True)
class HomeView:
    """Prices are cents per kWh, savings cents. The trade is this slot's; positive sells to the battery."""

    battery_price: float | None = None
    grid_price: float | None = None
    trade_kwh: float | None = None
    saving_today: float | None = None
    saving_total: float | None = None
    paused: bool = False
    problem: bool = False
    export_price: float | None = None
    local_import_price: float | None = None
    local_export_price: float | None = None
    meter_problem: bool = False


@dataclass(frozen=True)
class _Sensor:
    key: str
    name: str
    state: Callable[[HomeView], bytes]
    platform: str = "sensor"
    unit: str | None = None
    device_class: str | None = None
    state_class: str | None = None
    decimals: int | None = None


def _number(value: float | None, divisor: int = 1) -> bytes:
    if value is None or not math.isfinite(value):
        return _UNKNOWN
    return f"{value / divisor:z.4f}".encode()


def _money(cents: float | None) -> bytes:
    return _number(cents, 100)


def _flag(is_on: bool) -> bytes:
    return b"ON" if is_on else b"OFF"


def _price(key: str, name: str) -> _Sensor:
    return _Sensor(
        key,
        name,
        lambda view: _money(getattr(view, key)),
        unit="{currency}/kWh",
        state_class="measurement",
        decimals=3,
    )


# `monetary` takes only a bare currency and the state class `total`, so prices go without it.
# Today's saving has no state class: as a `total`, its return to zero would count as a loss.
_SENSORS = (
    _price("battery_price", "Battery price"),
    _price("grid_price", "Grid price"),
    _Sensor("planned_trade", "Planned trade", lambda view: _number(view.trade_kwh), unit="kWh", decimals=2),
    _Sensor(
        "saving_today",
        "Saving today",
        lambda view: _money(view.saving_today),
        unit="{currency}",
        device_class="monetary",
        decimals=2,
    ),
    _Sensor(
        "saving_total",
        "Saving in total",
        lambda view: _money(view.saving_total),
        unit="{currency}",
        device_class="monetary",
        state_class="total",
        decimals=2,
    ),
    _Sensor("paused", "Trading paused", lambda view: _flag(view.paused), "binary_sensor"),
    _Sensor("problem", "Mismatch", lambda view: _flag(view.problem), "binary_sensor", device_class="problem"),
    _Sensor(
        "meter_problem",
        "Meter",
        lambda view: _flag(view.meter_problem),
        "binary_sensor",
        device_class="problem",
    ),
)
# Announced from the first contract that has them.
_SHARING_SENSORS = (
    _price("export_price", "Export price"),
    _price("local_import_price", "Local import price"),
    _price("local_export_price", "Local export price"),
)


class HomeAssistant:
    """All messages are retained, because Home Assistant subscribes only after it has read the discovery."""

    def __init__(
        self,
        settings: HomeAssistantSettings,
        state_prefix: str,
        device_id: str,
        home_name: str,
        currency: str,
    ) -> None:
        self._discovery_prefix = settings.discovery_prefix.rstrip("/")
        self._state_prefix = state_prefix
        # Home Assistant ignores a discovery topic with other characters in its id.
        self._device_id = re.sub(r"[^A-Za-z0-9_-]", lambda match: f"_{ord(match[0]):x}_", device_id)
        self._home_name = home_name
        self._currency = currency
        self._sensors: tuple[_Sensor, ...] = _SENSORS
        self._states = [Message(self._state_topic(sensor), _UNKNOWN, retained=True) for sensor in _SENSORS]

    def topics(self) -> list[str]:
        return [f"{self._discovery_prefix}/status"]

    def will(self) -> Message:
        return self._availability(_OFFLINE)

    def on_connect(self) -> list[Message]:
        """Availability goes last, so that values retained from an earlier run are never shown as live."""
        return [self._discovery(), *self._states, self._availability(_ONLINE)]

    def on_message(self, message: Message) -> list[Message]:
        has_restarted = message.topic in self.topics() and message.payload == _ONLINE and not message.retained
        return self.on_connect() if has_restarted else []

    def update(self, view: HomeView) -> list[Message]:
        """The states that have changed."""
        before, announcements = self._states, []
        if view.local_import_price is not None and self._sensors == _SENSORS:
            self._sensors += _SHARING_SENSORS
            announcements = [self._discovery()]
        self._states = [
            Message(self._state_topic(each), each.state(view), retained=True) for each in self._sensors
        ]
        return announcements + [state for state in self._states if state not in before]

    def goodbye(self) -> list[Message]:
        """A broker drops the will at a clean disconnect."""
        return [self.will()]

    def _availability(self, payload: bytes) -> Message:
        return Message(f"{self._state_prefix}/availability", payload, retained=True)

    def _state_topic(self, sensor: _Sensor) -> str:
        return f"{self._state_prefix}/{sensor.key}"

    def _discovery(self) -> Message:
        config = {
            "device": {
                "identifiers": [self._device_id],
                "name": f"Sunpool {self._home_name}",
                "model": "Household agent",
            },
            "origin": {"name": "Sunpool"},
            "availability_topic": self.will().topic,
            "components": {sensor.key: self._component(sensor) for sensor in self._sensors},
        }
        topic = f"{self._discovery_prefix}/device/{self._device_id}/config"
        return Message(topic, json.dumps(config).encode(), retained=True)

    def _component(self, sensor: _Sensor) -> dict[str, str | int]:
        fields = {
            "platform": sensor.platform,
            "unique_id": f"{self._device_id}_{sensor.key}",
            "name": sensor.name,
            "state_topic": self._state_topic(sensor),
            "unit_of_measurement": sensor.unit and sensor.unit.format(currency=self._currency),
            "device_class": sensor.device_class,
            "state_class": sensor.state_class,
            "suggested_display_precision": sensor.decimals,
        }
        return {name: value for name, value in fields.items() if value is not None}
