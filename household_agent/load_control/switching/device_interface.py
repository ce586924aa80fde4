"""The MQTT commands and topics of a load's device, built from its settings and preset."""

import json
from dataclasses import dataclass, replace

from common.mqtt.message import Message
from household_agent.loads.switch_settings import SwitchSettings

# Some devices have a built-in timer, which returns them to their fail-safe state (on or off) this long after
# the last command. Chosen by judgement, to be longer than a restart of the gateway.
FAIL_SAFE_TIMER_SECONDS = 900


@dataclass(frozen=True)
class DeviceInterface:
    """The messages that control a device, and the topics on which it reports.

    Commands are never retained, because a device that reconnected later would obey an outdated one.
    """

    on: tuple[Message, ...] = ()
    off: tuple[Message, ...] = ()
    has_timer: bool = False
    # These messages ask the device to report its state, without switching it.
    state_requests: tuple[Message, ...] = ()
    # True if the device reports regularly or when asked, so that silence means that it is offline.
    reports_regularly: bool = False
    state_topics: tuple[str, ...] = ()
    state_json_path: str = ""
    on_words: tuple[str, ...] = ("on", "true", "1")
    off_words: tuple[str, ...] = ("off", "false", "0", "overpower")
    setpoint_topic: str | None = None
    # The number of set-point units (W, kW or A) that make one kW.
    setpoint_per_kw: float = 1
    # The topic on which a charger reports its maximum-current setting. That setting holds either the
    # installer's limit or the gateway's last set-point, whichever was written last.
    limit_topic: str | None = None
    meter_topic: str | None = None
    # True if the device itself measures the power, so that a power sample shows that the device is online.
    has_own_meter: bool = True
    meter_json_path: str = ""
    # The number of the meter's units that make one kW.
    meter_per_kw: float = 1000

    @property
    def topics(self) -> list[str]:
        return list(dict.fromkeys([*self.state_topics, *filter(None, [self.meter_topic, self.limit_topic])]))


def build_interface(switch: SwitchSettings) -> DeviceInterface:
    interface = _INTERFACE_BUILDERS_BY_PRESET[switch.preset](switch, (switch.device or "").rstrip("/"))
    if switch.state_topic:
        interface = replace(
            interface, state_topics=(switch.state_topic,), state_json_path="", reports_regularly=False
        )
    if switch.meter_topic or not switch.has_meter:
        per_kw = _units_per_kw(switch.meter_unit, switch)
        interface = replace(
            interface,
            meter_topic=switch.meter_topic,
            meter_json_path="",
            meter_per_kw=per_kw,
            has_own_meter=False,
        )
    if switch.setpoint_topic:
        per_kw = _units_per_kw(switch.setpoint_unit, switch)
        interface = replace(
            interface, setpoint_topic=switch.setpoint_topic, setpoint_per_kw=per_kw, limit_topic=None
        )
    return replace(
        interface,
        state_json_path=switch.state_json_path or interface.state_json_path,
        meter_json_path=switch.meter_json_path or interface.meter_json_path,
    )


def _units_per_kw(unit: str, switch: SwitchSettings) -> float:
    """Return how many of `unit` (kW, W or A) make one kW."""
    return {"kW": 1, "W": 1000, "A": 1000 / switch.volts / (switch.phases or 1)}[unit]


def _single_message(topic: str, text: str) -> tuple[Message, ...]:
    """Return a tuple with one message, which publishes `text` on `topic`."""
    return (Message(topic, text.encode()),)


def _generic_interface(switch: SwitchSettings, _: str) -> DeviceInterface:
    assert switch.topic is not None
    on, off = switch.on or "ON", switch.off or "OFF"
    # Some relays are wired so that 0 means on. So remove the user's own on and off payloads from the default
    # lists of state words, where they could have the opposite meaning.
    own = {on.strip().lower(), off.strip().lower()}
    return DeviceInterface(
        _single_message(switch.topic, on),
        _single_message(switch.topic, off),
        on_words=(on.strip().lower(), *set(DeviceInterface.on_words) - own),
        off_words=(off.strip().lower(), *set(DeviceInterface.off_words) - own),
    )


def _shelly_gen1_interface(switch: SwitchSettings, device: str) -> DeviceInterface:
    relay = f"shellies/{device}/relay/{switch.channel_number}"
    return DeviceInterface(
        _single_message(f"{relay}/command", "on"),
        _single_message(f"{relay}/command", "off"),
        state_requests=_single_message(f"shellies/{device}/command", "update"),
        reports_regularly=True,
        state_topics=(relay,),
        meter_topic=f"{relay}/power",
    )


def _shelly_gen2_interface(switch: SwitchSettings, device: str) -> DeviceInterface:
    def switch_messages(state: str) -> tuple[Message, ...]:
        timer = {} if state == switch.fail_safe else {"toggle_after": FAIL_SAFE_TIMER_SECONDS}
        parameters = {"id": switch.channel_number, "on": state == "on"} | timer
        call = {"id": 1, "src": "sunpool-switch", "method": "Switch.Set", "params": parameters}
        return _single_message(f"{device}/rpc", json.dumps(call))

    status = f"{device}/status/switch:{switch.channel_number}"
    return DeviceInterface(
        switch_messages("on"),
        switch_messages("off"),
        has_timer=True,
        state_requests=_single_message(f"{device}/command/switch:{switch.channel_number}", "status_update"),
        reports_regularly=True,
        state_topics=(status,),
        state_json_path="output",
        meter_topic=status,
        meter_json_path="apower",
    )


def _tasmota_interface(switch: SwitchSettings, device: str) -> DeviceInterface:
    power = f"cmnd/{device}/Power{switch.channel_number}"

    def switch_messages(state: str) -> tuple[Message, ...]:
        # Send Power as well, because firmware before 13.4 does not support TimedPower.
        timer = _single_message(
            f"cmnd/{device}/TimedPower{switch.channel_number}",
            f"{FAIL_SAFE_TIMER_SECONDS * 1000},{state.upper()}",
        )
        return _single_message(power, state.upper()) + (() if state == switch.fail_safe else timer)

    # A device with a single relay reports POWER without a number.
    names = [f"POWER{switch.channel_number}", *["POWER"] * (switch.channel_number == 1)]
    return DeviceInterface(
        switch_messages("on"),
        switch_messages("off"),
        has_timer=True,
        state_requests=_single_message(power, "")
        + (_single_message(f"cmnd/{device}/Status", "10") if switch.metered else ()),
        reports_regularly=True,
        state_topics=tuple(f"stat/{device}/{name}" for name in names),
        meter_topic=f"stat/{device}/STATUS10",
        meter_json_path="StatusSNS.ENERGY.Power",
    )


def _evcc_interface(switch: SwitchSettings, device: str) -> DeviceInterface:
    loadpoint, on = f"{device}/loadpoints/{switch.channel_number}", switch.on or "now"
    return DeviceInterface(
        _single_message(f"{loadpoint}/mode/set", on),
        _single_message(f"{loadpoint}/mode/set", switch.off or "off"),
        reports_regularly=True,
        state_topics=(f"{loadpoint}/mode",),
        on_words=(on,),
        setpoint_topic=f"{loadpoint}/maxCurrent/set",
        setpoint_per_kw=_units_per_kw("A", switch),
        limit_topic=f"{loadpoint}/maxCurrent",
        meter_topic=f"{loadpoint}/chargePower",
    )


def _home_assistant_interface(_: SwitchSettings, device: str) -> DeviceInterface:
    """Return an interface with no commands, because a Home Assistant automation switches this device.

    If `device` is set, the state is read from the topic that Home Assistant's MQTT Statestream publishes.
    """
    return DeviceInterface(state_topics=(f"{device}/state",) if device else ())


_INTERFACE_BUILDERS_BY_PRESET = {
    None: _generic_interface,
    "shelly-gen1": _shelly_gen1_interface,
    "shelly-gen2": _shelly_gen2_interface,
    "tasmota": _tasmota_interface,
    "evcc": _evcc_interface,
    "home-assistant": _home_assistant_interface,
}
