"""Runs the dispatcher and its driver on their own thread, so that a slow inverter never delays trading."""

import threading
from collections import deque
from collections.abc import Callable

from common.clock import Clock
from common.mqtt.message import Message
from common.service import Faults
from operator_agent.control.dispatch.dispatcher import Dispatcher
from operator_agent.control.drivers.driver import Driver
from operator_agent.control.drivers.inverter import open_inverter
from operator_agent.control.drivers.mqtt import MqttBattery
from operator_agent.control.drivers.plausible import PlausibleBattery
from operator_agent.control.drivers.simulated import SimulatedBattery
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings

_STEP_SECONDS = 5
# How long `stop` waits for the thread to end. Set by judgement: enough for a slow inverter to finish a step
# and accept a zero set-point.
_STOP_TIMEOUT_SECONDS = 9


def mqtt_battery(settings: OperatorSettings, publish: Callable[[Message], None]) -> MqttBattery:
    return MqttBattery(
        settings.dispatch, settings.battery.capacity_kwh, publish, f"{settings.topics.root}/site/battery"
    )


def _open_driver(
    settings: OperatorSettings, ledger: Ledger, now: float, publish: Callable[[Message], None]
) -> Driver:
    battery = settings.battery
    if settings.dispatch.mode == "mqtt":
        return mqtt_battery(settings, publish)
    if settings.dispatch.polls_inverter:
        return open_inverter(settings)
    level = ledger.meters.latest_level_kwh(now, simulated=True)
    simulated = battery.model_starting_at(battery.target_end_level_kwh if level is None else level)
    return SimulatedBattery(simulated, now, settings.dispatch.setpoint_seconds)


class DispatchThread:
    """Runs the battery's control loop on a background thread, and passes MQTT messages to it."""

    def __init__(
        self, settings: OperatorSettings, clock: Clock, faults: Faults, publish: Callable[[Message], None]
    ) -> None:
        self._clock, self._ledger = clock, Ledger(settings)
        driver = _open_driver(settings, self._ledger, clock.now(), publish)
        self._mqtt_battery = driver if isinstance(driver, MqttBattery) else None
        if settings.dispatch.controls_real_battery:
            driver = PlausibleBattery(driver, settings, faults)
        self.dispatcher = Dispatcher(settings, self._ledger, driver, clock, faults)
        # The battery's MQTT messages, each with its arrival time. A message of None marks a reconnection to
        # the broker. Old entries may be dropped, since only the latest reports matter.
        self._battery_messages: deque[tuple[Message | None, float]] = deque(maxlen=100)
        self._due = threading.Event()
        self._stopping = False
        self._thread = threading.Thread(target=self._step_until_stopped, name="dispatch", daemon=True)
        self.stepped_at = clock.monotonic()

    def topics(self) -> list[str]:
        return self._mqtt_battery.topics() if self._mqtt_battery else []

    def on_message(self, message: Message) -> None:
        self.dispatcher.load_estimator.on_message(message)
        if message.topic in self.topics():
            self._battery_messages.append((message, self._clock.now()))

    def reconnected(self) -> None:
        """Tell the driver that the broker connection is back, so that it sends its set-point again."""
        self._battery_messages.append((None, 0.0))
        self.wake()

    def wake(self) -> None:
        """Run the next dispatch step at once, without waiting for the interval."""
        self._due.set()

    def step(self) -> None:
        """Run one dispatch step. After `start`, the thread calls this repeatedly."""
        while self._mqtt_battery and self._battery_messages:
            message, at = self._battery_messages.popleft()
            if message:
                self._mqtt_battery.on_message(message, at)
            else:
                self._mqtt_battery.on_connect()
        self.dispatcher.step()
        self.stepped_at = self._clock.monotonic()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Stop dispatching, and set the battery's power to zero.

        If the battery does not answer in time, it stops by itself when its last set-point expires.
        """
        self._stopping = True
        if self._thread.is_alive():
            self.wake()
            self._thread.join(_STOP_TIMEOUT_SECONDS)
        else:
            self._close_dispatcher_and_ledger()

    def _step_until_stopped(self) -> None:
        while not self._stopping:
            self._due.clear()
            self.step()
            if not self._stopping:
                self._due.wait(_STEP_SECONDS)
        self._close_dispatcher_and_ledger()

    def _close_dispatcher_and_ledger(self) -> None:
        with self._ledger:
            self.dispatcher.close()
