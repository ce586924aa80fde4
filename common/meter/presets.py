"""The MQTT topics and JSON paths of well-known meters. `{device}` is replaced by the `device` setting."""

from dataclasses import dataclass
from typing import Literal

Unit = Literal["W", "kW", "Wh", "kWh"]
PresetName = Literal[
    "shelly-gen1-em",
    "shelly-gen1-3em",
    "shelly-gen2-em",
    "shelly-gen2-3em",
    "tasmota",
    "home-assistant",
    "evcc",
    "victron",
]


@dataclass(frozen=True)
class Preset:
    """The topics, JSON path and unit that one kind of meter publishes with."""

    grid_topics: tuple[str, ...] = ()
    pv_topics: tuple[str, ...] = ()
    json_path: str = ""
    unit: Unit | None = None
    # True if the device has a grid topic for each of three phases, even when fewer are wired. The user must
    # then say how many are wired, in the `phases` setting.
    needs_phases: bool = False
    sent_on_change: bool = False
    keep_alive_topic: str | None = None
    # The MQTT last-will topic of the device. The device's latest value stays valid until the message
    # `offline` arrives on this topic.
    will_topic: str | None = None
    # The JSON paths of the import and export counters. If a device's messages have an import counter but no
    # export counter, the device is assumed unable to tell export from import.
    counter_paths: tuple[str, str] | None = None


_SHELLY_GEN1_CLAMP_TOPICS = tuple(f"shellies/{{device}}/emeter/{clamp}/power" for clamp in range(3))


def _victron_phase_topics(quantity: str) -> tuple[str, ...]:
    return tuple(f"N/{{device}}/system/0/Ac/{quantity}/L{phase}/Power" for phase in (1, 2, 3))


PRESETS: dict[PresetName, Preset] = {
    "shelly-gen1-em": Preset(_SHELLY_GEN1_CLAMP_TOPICS[:1], _SHELLY_GEN1_CLAMP_TOPICS[1:2], unit="W"),
    "shelly-gen1-3em": Preset(_SHELLY_GEN1_CLAMP_TOPICS, _SHELLY_GEN1_CLAMP_TOPICS, unit="W"),
    "shelly-gen2-em": Preset(("{device}/status/em1:0",), ("{device}/status/em1:1",), "act_power", "W"),
    "shelly-gen2-3em": Preset(("{device}/status/em:0",), ("{device}/status/em:0",), "total_act_power", "W"),
    "tasmota": Preset(
        ("tele/{device}/SENSOR",),
        ("tele/{device}/SENSOR",),
        "ENERGY.Power",
        "W",
        counter_paths=("ENERGY.Total", "ENERGY.ExportActive"),
    ),
    "home-assistant": Preset(
        ("{device}/state",), ("{device}/state",), sent_on_change=True, will_topic="homeassistant/status"
    ),
    "evcc": Preset(("{device}/site/grid/power",), ("{device}/site/pvPower",), unit="W"),
    "victron": Preset(
        _victron_phase_topics("Grid"),
        (
            "N/{device}/system/0/Dc/Pv/Power",
            *_victron_phase_topics("PvOnGrid"),
            *_victron_phase_topics("PvOnOutput"),
        ),
        "value",
        "W",
        needs_phases=True,
        keep_alive_topic="R/{device}/keepalive",
    ),
}
