"""[loads.switch]: how the gateway reaches a load's device on the home's own broker."""

from typing import Literal, Self

from pydantic import Field, model_validator

from common.mqtt.topic_name import TopicName
from common.settings import Section

SwitchPreset = Literal["shelly-gen1", "shelly-gen2", "tasmota", "evcc", "home-assistant"]


class SwitchSettings(Section):
    preset: SwitchPreset | None = Field(None, description="The kind of device. Without one, give `topic`.")
    device: TopicName | None = Field(None, description="The device's id or topic prefix, for a preset.")
    channel: int | None = Field(
        None, ge=0, le=32, description="Which relay or loadpoint, as the device counts. Otherwise its first."
    )
    fail_safe: Literal["on", "off"] = Field("on", description="How it is left when the gateway is gone.")
    topic: TopicName | None = Field(None, description="Where a device with no preset takes its commands.")
    on: str | None = Field(
        None, min_length=1, max_length=256, description="What `topic` takes for on, if not `ON`."
    )
    off: str | None = Field(None, min_length=1, max_length=256, description="And for off, if not `OFF`.")
    state_topic: TopicName | None = Field(None, description="Where the device says whether it is on.")
    state_json_path: str | None = Field(None, description="Where that is in a JSON payload.")
    setpoint_topic: TopicName | None = Field(None, description="Where a variable load takes its power.")
    setpoint_unit: Literal["W", "kW", "A"] = Field("W", description="The unit on `setpoint_topic`.")
    phases: int | None = Field(None, ge=1, le=3, description="How many it draws on, for a set-point in amps.")
    volts: float = Field(230, ge=100, le=300, description="Of each phase, for a set-point in amps.")
    metered: bool = Field(False, description="The Shelly or Tasmota relay measures the load's own power.")
    meter_topic: TopicName | None = Field(None, description="Where any other meter reports the load's power.")
    meter_json_path: str | None = Field(None, description="Where that is in a JSON payload.")
    meter_unit: Literal["W", "kW"] = Field("W", description="The unit on `meter_topic`.")
    full_after_minutes: float | None = Field(
        None,
        ge=2,
        le=1440,
        description="A metered load that is on, and draws nothing for this long, is full.",
    )

    @model_validator(mode="after")
    def _names_one_device(self) -> Self:
        if (self.preset is None) == (self.topic is None):
            raise ValueError("give either preset and device, or topic.")
        if self.preset not in (None, "home-assistant") and self.device is None:
            raise ValueError(f"device is missing. Add the id or topic prefix of the {self.preset} device.")
        if self.preset is None and (self.device or self.channel is not None):
            raise ValueError("device and channel are for a preset. Remove them.")
        if self.preset in ("tasmota", "evcc") and self.channel == 0:
            raise ValueError(f"{self.preset} counts from 1. Mend channel.")
        if self.preset not in (None, "evcc") and (self.on or self.off):
            raise ValueError(f"{self.preset} has its own commands. Remove on and off.")
        if self.preset is None and (self.on or "ON") == (self.off or "OFF"):
            raise ValueError("on and off are the same. Mend one.")
        return self

    @model_validator(mode="after")
    def _has_the_meter_it_needs(self) -> Self:
        if self.metered and self.preset in (None, "home-assistant") and not self.meter_topic:
            raise ValueError("metered is for a Shelly or Tasmota relay. Give meter_topic.")
        if (self.full_after_minutes or self.meter_json_path) and not self.has_meter:
            raise ValueError("this load has no meter. Add metered = true, or meter_topic.")
        return self

    @property
    def has_meter(self) -> bool:
        return self.metered or self.meter_topic is not None or self.preset == "evcc"

    @property
    def relay(self) -> int:
        return int(self.preset in ("tasmota", "evcc")) if self.channel is None else self.channel

    @property
    def target(self) -> tuple[object, ...] | None:
        """Equal for two switches that would fight over one device."""
        if self.preset == "home-assistant":
            return None
        return (self.preset, self.device.rstrip("/"), self.relay) if self.device else (self.topic, self.on)

    def require_setpoint(self) -> None:
        """For a variable load's validator."""
        if self.preset not in ("evcc", "home-assistant") and not self.setpoint_topic:
            raise ValueError('this switch is only on or off. Add setpoint_topic, or set kind = "on-off".')
        if (self.preset == "evcc" or self.setpoint_unit == "A") and self.phases is None:
            raise ValueError("its power is set in amps. Add phases to its switch: 1 or 3, as it charges.")
