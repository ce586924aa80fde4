"""The read-only battery tests that `sunpool operator check` runs."""

from collections.abc import Iterator

from common.clock import Clock
from common.findings import Finding
from common.mqtt.broker import BrokerSettings
from common.mqtt.probe import probe_broker
from operator_agent.control.commissioning_record import commissioning_finding
from operator_agent.control.dispatch.thread import mqtt_battery
from operator_agent.control.drivers.driver import BatteryError
from operator_agent.control.drivers.inverter import open_inverter
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings


def listen_to_battery(
    settings: OperatorSettings, broker: BrokerSettings, client_id: str, clock: Clock, seconds: float
) -> Finding:
    """Wait up to `seconds` for the battery to report its state over MQTT, and return the finding."""
    battery = mqtt_battery(settings, publish=lambda _: None)
    with probe_broker(broker, client_id, battery.topics()) as probe:
        for message in probe.messages_within(seconds):
            battery.on_message(message, clock.now())
            if state := battery.read(clock.now()):
                return Finding(True, f"The battery reports {state.level_kwh:.1f} kWh.")
    return Finding(False, battery.why_no_state())


def battery_findings(settings: OperatorSettings, now: float) -> Iterator[Finding]:
    """Yield the findings about the battery that do not need an MQTT connection."""
    if settings.dispatch.polls_inverter:
        yield from _check_inverter(settings, now)
    elif settings.dispatch.controls_real_battery:
        yield _check_commissioning(settings, None)


def _check_inverter(settings: OperatorSettings, now: float) -> Iterator[Finding]:
    inverter, nameplate = open_inverter(settings), None
    try:
        state, nameplate = inverter.measure(now), inverter.nameplate()
        yield Finding(True, f"The inverter reports {state.level_kwh:.1f} kWh.")
        if state.power_kw is None:
            yield Finding(None, "It gives no power for the battery, so flows are booked from the level.")
        for note in inverter.check_control(settings.battery.max_power_kw):
            yield Finding(None, note)
    except BatteryError as error:
        yield Finding(False, str(error))
    finally:
        inverter.close(now)
    yield _check_commissioning(settings, nameplate)


def _check_commissioning(settings: OperatorSettings, nameplate: str | None) -> Finding:
    if not settings.ledger_file.exists():
        return commissioning_finding(settings, None)
    with Ledger(settings) as ledger:
        return commissioning_finding(settings, ledger, nameplate)
