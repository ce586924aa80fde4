"""What a load's device is sent, and where it answers: its settings, with the preset filled in."""

import json
from dataclasses import dataclass, replace

from common.mqtt.message import Message
from household_agent.loads.switch_settings import SwitchSettings

# A device with a timer goes back to its fail-safe state this long after the last command.
LEASE_SECONDS = 900


@dataclass(frozen=True)
class Wiring:
    """No command is retained: a device that came back later would obey an old one."""

    on: tuple[Message, ...] = ()
    off: tuple[Message, ...] = ()
    has_timer: bool = False
    questions: tuple[Message, ...] = ()  # they switch nothing
    answers_regularly: bool = False  # so its silence means that it is gone
    state_topics: tuple[str, ...] = ()
    state_json_path: str = ""
    on_words: tuple[str, ...] = ("on", "true", "1")
    off_words: tuple[str, ...] = ("off", "false", "0", "overpower")
    setpoint_topic: str | None = None
    setpoint_per_kw: float = 1
    meter_topic: str | None = None
    meter_json_path: str = ""
    meter_per_kw: float = 1000

    @property
    def topics(self) -> list[str]:
        return list(dict.fromkeys([*self.state_topics, *filter(None, [self.meter_topic])]))


def wiring_of(switch: SwitchSettings) -> Wiring:
    wiring = _PRESETS[switch.preset](switch, (switch.device or "").rstrip("/"))
    if switch.state_topic:
        wiring = replace(
            wiring, state_topics=(switch.state_topic,), state_json_path="", answers_regularly=False
        )
    if switch.meter_topic or not switch.has_meter:
        per_kw = _per_kw(switch.meter_unit, switch)
        wiring = replace(wiring, meter_topic=switch.meter_topic, meter_json_path="", meter_per_kw=per_kw)
    if switch.setpoint_topic:
        per_kw = _per_kw(switch.setpoint_unit, switch)
        wiring = replace(wiring, setpoint_topic=switch.setpoint_topic, setpoint_per_kw=per_kw)
    return replace(
        wiring,
        state_json_path=switch.state_json_path or wiring.state_json_path,
        meter_json_path=switch.meter_json_path or wiring.meter_json_path,
    )


def _per_kw(unit: str, switch: SwitchSettings) -> float:
    return {"kW": 1, "W": 1000, "A": 1000 / switch.volts / (switch.phases or 1)}[unit]


def _say(topic: str, text: str) -> tuple[Message, ...]:
    return (Message(topic, text.encode()),)


def _plain(switch: SwitchSettings, _: str) -> Wiring:
    assert switch.topic is not None
    on, off = switch.on or "ON", switch.off or "OFF"
    own = {on.strip().lower(), off.strip().lower()}  # a relay may be wired so that 0 is on
    return Wiring(
        _say(switch.topic, on),
        _say(switch.topic, off),
        on_words=(on.strip().lower(), *set(Wiring.on_words) - own),
        off_words=(off.strip().lower(), *set(Wiring.off_words) - own),
    )


def _shelly_gen1(switch: SwitchSettings, device: str) -> Wiring:
    relay = f"shellies/{device}/relay/{switch.relay}"
    return Wiring(
        _say(f"{relay}/command", "on"),
        _say(f"{relay}/command", "off"),
        questions=_say(f"shellies/{device}/command", "update"),
        answers_regularly=True,
        state_topics=(relay,),
        meter_topic=f"{relay}/power",
    )


def _shelly_gen2(switch: SwitchSettings, device: str) -> Wiring:
    def turn(state: str) -> tuple[Message, ...]:
        timer = {} if state == switch.fail_safe else {"toggle_after": LEASE_SECONDS}
        parameters = {"id": switch.relay, "on": state == "on"} | timer
        call = {"id": 1, "src": "sunpool-switch", "method": "Switch.Set", "params": parameters}
        return _say(f"{device}/rpc", json.dumps(call))

    status = f"{device}/status/switch:{switch.relay}"
    return Wiring(
        turn("on"),
        turn("off"),
        has_timer=True,
        questions=_say(f"{device}/command/switch:{switch.relay}", "status_update"),
        answers_regularly=True,
        state_topics=(status,),
        state_json_path="output",
        meter_topic=status,
        meter_json_path="apower",
    )


def _tasmota(switch: SwitchSettings, device: str) -> Wiring:
    power = f"cmnd/{device}/Power{switch.relay}"

    def turn(state: str) -> tuple[Message, ...]:
        # Firmware before 13.4 has no TimedPower, and still obeys Power.
        timer = _say(f"cmnd/{device}/TimedPower{switch.relay}", f"{LEASE_SECONDS * 1000},{state.upper()}")
        return _say(power, state.upper()) + (() if state == switch.fail_safe else timer)

    # A device with one relay leaves its number out.
    names = [f"POWER{switch.relay}", *["POWER"] * (switch.relay == 1)]
    return Wiring(
        turn("on"),
        turn("off"),
        has_timer=True,
        questions=_say(power, "") + (_say(f"cmnd/{device}/Status", "10") if switch.metered else ()),
        answers_regularly=True,
        state_topics=tuple(f"stat/{device}/{name}" for name in names),
        meter_topic=f"stat/{device}/STATUS10",
        meter_json_path="StatusSNS.ENERGY.Power",
    )


def _evcc(switch: SwitchSettings, device: str) -> Wiring:
    loadpoint, on = f"{device}/loadpoints/{switch.relay}", switch.on or "now"
    return Wiring(
        _say(f"{loadpoint}/mode/set", on),
        _say(f"{loadpoint}/mode/set", switch.off or "off"),
        answers_regularly=True,
        state_topics=(f"{loadpoint}/mode",),
        on_words=(on,),
        setpoint_topic=f"{loadpoint}/maxCurrent/set",
        setpoint_per_kw=_per_kw("A", switch),
        meter_topic=f"{loadpoint}/chargePower",
    )


def _home_assistant(_: SwitchSettings, device: str) -> Wiring:
    """An automation follows the load's entities. Statestream can tell what came of it."""
    return Wiring(state_topics=(f"{device}/state",) if device else ())


_PRESETS = {
    None: _plain,
    "shelly-gen1": _shelly_gen1,
    "shelly-gen2": _shelly_gen2,
    "tasmota": _tasmota,
    "evcc": _evcc,
    "home-assistant": _home_assistant,
}
