"""Connects directly to the battery and the feeder's meter, without the daemon."""

import contextlib
from collections.abc import Iterator

from common.errors import BrokerError, InputError
from common.meter.meter import Meter
from common.mqtt.probe import BrokerProbe, probe_broker
from operator_agent.control.dispatch.thread import mqtt_battery
from operator_agent.control.drivers.driver import BatteryError, BatteryState
from operator_agent.control.drivers.inverter import Inverter, open_inverter
from operator_agent.control.drivers.mqtt import MqttBattery
from operator_agent.settings import OperatorSettings

# A meter sample older than this is ignored, because it may predate the battery's last change of power.
_MAX_METER_AGE_SECONDS = 30


class Installation:
    """The real battery and the feeder's meter, as the commissioning test connects to them."""

    def __init__(self, settings: OperatorSettings, probe: BrokerProbe | None) -> None:
        feeder, self._probe = settings.feeder, probe
        self._meter = Meter(feeder.meter, settings.calendar, feeder.rating_kw) if feeder.meter else None
        self.battery: MqttBattery | Inverter
        self.nameplate = ""
        if probe and settings.dispatch.mode == "mqtt":
            self.battery = mqtt_battery(settings, lambda message: probe.link.publish([message]))
        else:
            self.battery = open_inverter(settings)
        if probe:
            topics = self.battery.topics() if isinstance(self.battery, MqttBattery) else []
            probe.link.set_subscriptions(topics + (self._meter.topics() if self._meter else []))

    def process_messages(self, now: float) -> None:
        """Process the MQTT messages that have arrived, without sending anything to the battery."""
        if self._probe is None:
            return
        for message in self._probe.received_messages():
            if isinstance(self.battery, MqttBattery):
                self.battery.on_message(message, now)
            if self._meter:
                self._meter.on_message(message, now)
        if self._meter:
            self._probe.link.publish(self._meter.tick(now))

    def feeder_kw(self, now: float) -> float | None:
        """Return the power on the feeder's meter, or None if there is no recent reading."""
        status = self._meter.status(now) if self._meter else None
        if status is None or status.age_seconds is None or status.age_seconds > _MAX_METER_AGE_SECONDS:
            return None
        return status.grid_kw

    def read_state(self, now: float) -> BatteryState:
        """Return the battery's state without plausibility checks, or raise BatteryError."""
        if not isinstance(self.battery, MqttBattery):
            return self.battery.measure(now)
        if state := self.battery.read(now):
            return state
        raise BatteryError(self.battery.why_no_state())


@contextlib.contextmanager
def open_installation(settings: OperatorSettings) -> Iterator[Installation]:
    if not settings.dispatch.controls_real_battery:
        raise InputError(
            'There is no real battery to try. Set dispatch.mode to "sunspec", "modbus" or "mqtt".'
        )
    with contextlib.ExitStack() as stack:
        probe = None
        if settings.feeder.meter or settings.dispatch.mode == "mqtt":
            broker = settings.site_broker or settings.broker
            probe = stack.enter_context(probe_broker(broker, f"sunpool.{settings.community}.commission", []))
            if not probe.link.is_up:
                raise BrokerError(probe.finding.sentence)
        installation = Installation(settings, probe)
        if not isinstance(installation.battery, MqttBattery):
            stack.callback(installation.battery.close, 0.0)
            installation.battery.check_control(settings.battery.max_power_kw)
            installation.nameplate = installation.battery.nameplate()
        yield installation
