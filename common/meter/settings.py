"""A meter's settings, and the MQTT topics and JSON paths that they resolve to."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from common.meter.doubts import Doubt
from common.meter.presets import PRESETS, Preset, PresetName, Unit
from common.mqtt.topic_name import TopicName
from common.settings import Section

Role = Literal["grid", "pv"]

_WRAP_SINGLE_STRING_IN_LIST = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
_Topics = Annotated[tuple[TopicName, ...], _WRAP_SINGLE_STRING_IN_LIST]
_JsonPaths = Annotated[tuple[str, ...], _WRAP_SINGLE_STRING_IN_LIST]


@dataclass(frozen=True)
class Term:
    """The MQTT topic and JSON path of one meter value, such as one phase's power or one energy counter.

    A meter's grid or PV measurement is the sum of its terms.
    """

    topic: str
    json_path: str
    is_export: bool = False


@dataclass(frozen=True)
class Source:
    """Where and how to read a meter's grid or PV values: the user's settings merged with the preset."""

    role: Role
    terms: tuple[Term, ...]
    unit: Unit
    invert: bool
    phases: int
    sent_on_change: bool
    keep_alive_topic: str | None
    will_topic: str | None
    counter_paths: tuple[str, str] | None

    @property
    def is_counter(self) -> bool:
        return self.unit.endswith("h")

    @property
    def unit_factor(self) -> float:
        """The factor that converts a published value to kW or kWh, positive for import or generation."""
        return (1 if self.unit.startswith("k") else 0.001) * (-1 if self.invert else 1)


class ChannelSettings(Section):
    """The settings of one channel (grid or PV). Explicit settings override those of the preset."""

    preset: PresetName | None = Field(None, description="The kind of meter. Fills in topic, path and unit.")
    device: TopicName | None = Field(None, description="The device's id or topic prefix, for a preset.")
    topic: _Topics = Field((), description="The topic of the value, or a list of topics to add up.")
    json_path: _JsonPaths = Field(
        (), description="Where the value is in a JSON payload, as `ENERGY.Power`, or a list to add up."
    )
    unit: Unit | None = Field(None, description="`W` or `kW` for power; `Wh` or `kWh` for a counter.")
    invert: bool = Field(False, description="True if import (or PV generation) is published as negative.")
    phases: int | None = Field(
        None, ge=1, le=3, description="How many phases a JSON array holds, or a Victron system has."
    )
    export_topic: _Topics = Field(
        (), description="The topic of the export counter, if it differs from `topic`."
    )
    export_json_path: _JsonPaths = Field(
        (), description="The JSON path of the export counter, if it differs from `json_path`."
    )
    sent_on_change: bool = Field(
        False, description="True if the device publishes each value only when it changes."
    )

    @property
    def has_export_counter(self) -> bool:
        return bool(self.export_topic or self.export_json_path)

    def source(self, role: Role) -> Source:
        """Return this channel's settings with its preset filled in."""
        preset = PRESETS[self.preset] if self.preset else Preset()
        topics = self.topic or self._preset_topics(preset, role)
        unit = self.unit or preset.unit
        if unit is None:
            raise ValueError(f'{role}.unit is missing. Add "W" or "kW" for power, "Wh" or "kWh" for energy.')
        paths = self.json_path or (preset.json_path,)
        terms = [Term(topic, path) for topic in topics for path in paths]
        if self.has_export_counter:
            terms += [
                Term(topic, path, is_export=True)
                for topic in self.export_topic or topics
                for path in self.export_json_path or paths
            ]
        return Source(
            role,
            tuple(terms),
            unit,
            self.invert,
            self.phases or 1,
            self.sent_on_change or preset.sent_on_change,
            preset.keep_alive_topic and self._fill_in_device_id(preset.keep_alive_topic, role),
            preset.will_topic,
            preset.counter_paths,
        )

    def _preset_topics(self, preset: Preset, role: Role) -> tuple[str, ...]:
        if self.preset is None:
            raise ValueError(f"{role} names no meter. Add preset and device, or topic and unit.")
        templates = preset.grid_topics if role == "grid" else preset.pv_topics
        if role == "grid" and preset.needs_phases:
            if self.phases is None:
                raise ValueError(f"grid.phases is missing. Say how many the {self.preset} system has.")
            templates = templates[: self.phases]
        return tuple(self._fill_in_device_id(template, role) for template in templates)

    def _fill_in_device_id(self, template: str, role: Role) -> str:
        if self.device is None:
            raise ValueError(f"{role}.device is missing. Add the id of the {self.preset} device.")
        return template.format(device=self.device.rstrip("/"))


class MeterSettings(Section):
    """A live meter."""

    grid: ChannelSettings = Field(description="The flow to and from the grid.")
    pv: ChannelSettings | None = Field(None, description="PV generation, if it is measured separately.")
    max_age_seconds: float = Field(
        360,
        ge=1,
        le=7200,
        description="How long a sample stays valid. Keep it above the time between samples.",
    )
    overrule: tuple[Doubt, ...] = Field(
        (),
        description="Suspected faults to ignore for this meter, such as `reversed` when a home battery "
        "exports at night.",
    )

    def sources(self) -> list[Source]:
        """Return the grid channel, followed by the PV channel if there is one."""
        return [self.grid.source("grid"), *([self.pv.source("pv")] if self.pv else [])]

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        sources = self.sources()
        for source in sources:
            _check_invert_and_export_settings(source)
        locations = [(term.topic, term.json_path) for source in sources for term in source.terms]
        for topic, path in locations:
            if locations.count((topic, path)) > 1:
                raise ValueError(
                    f"{topic} {path}".rstrip() + " is read twice. Give each value its own place."
                )
        if self.pv and sources[0].is_counter and not self.grid.has_export_counter:
            raise ValueError(
                "grid counts import alone, yet there is PV. Add export_topic or export_json_path."
            )
        return self


def _check_invert_and_export_settings(source: Source) -> None:
    if source.is_counter and source.invert:
        raise ValueError(f"{source.role}.invert is for power. Remove it; swap counters that are mixed up.")
    if any(term.is_export for term in source.terms) and not (source.is_counter and source.role == "grid"):
        raise ValueError(
            f"{source.role}: export_topic and export_json_path need a grid meter in Wh or kWh. Remove them."
        )
