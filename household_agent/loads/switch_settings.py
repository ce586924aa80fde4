"""The `[loads.switch]` settings: how the gateway controls a load's device through the local broker."""

from typing import Literal, Self

from pydantic import Field, model_validator

from common.mqtt.topic_name import TopicName
from common.settings import Section

SwitchPreset = Literal["shelly-gen1", "shelly-gen2", "tasmota", "evcc", "home-assistant"]


class SwitchSettings(Section):
    preset: SwitchPreset | None = Field(None, description="The kind of device. Without one, give `topic`.")
    device: TopicName | None = Field(None, description="The device's id or topic prefix, for a preset.")
    channel: int | None = Field(
        None,
        ge=0,
        le=32,
        description="The relay or loadpoint number, as the device numbers them. By default, the first.",
    )
    fail_safe: Literal["on", "off"] = Field(
        "on", description="The state that the device is left in when the gateway is offline."
    )
    topic: TopicName | None = Field(None, description="The command topic of a device with no preset.")
    on: str | None = Field(
        None,
        min_length=1,
        max_length=256,
        description="The payload that switches the device on, if not `ON`.",
    )
    off: str | None = Field(
        None,
        min_length=1,
        max_length=256,
        description="The payload that switches the device off, if not `OFF`.",
    )
    state_topic: TopicName | None = Field(
        None, description="The topic on which the device reports whether it is on."
    )
    state_json_path: str | None = Field(
        None, description="The JSON path of the state in that topic's payload."
    )
    setpoint_topic: TopicName | None = Field(None, description="The topic that sets a variable load's power.")
    setpoint_unit: Literal["W", "kW", "A"] = Field("W", description="The unit on `setpoint_topic`.")
    phases: int | None = Field(
        None, ge=1, le=3, description="The number of phases that the load uses, for a set-point in amps."
    )
    volts: float = Field(
        230, ge=100, le=300, description="The voltage of each phase, for a set-point in amps."
    )
    metered: bool = Field(False, description="True if the Shelly or Tasmota relay measures the load's power.")
    meter_topic: TopicName | None = Field(
        None, description="The topic on which a separate meter reports the load's power."
    )
    meter_json_path: str | None = Field(
        None, description="The JSON path of the power in the meter's payload."
    )
    meter_unit: Literal["W", "kW"] = Field("W", description="The unit on `meter_topic`.")
    full_after_minutes: float | None = Field(
        None,
        ge=2,
        le=1440,
        description="Treat a metered load as full once it has been on, but drawing no power, for this long. "
        "It is tried again before its window closes.",
    )

    @model_validator(mode="after")
    def _check_device(self) -> Self:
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
    def _check_meter(self) -> Self:
        if self.metered and self.preset in (None, "home-assistant") and not self.meter_topic:
            raise ValueError("metered is for a Shelly or Tasmota relay. Give meter_topic.")
        if (self.full_after_minutes or self.meter_json_path) and not self.has_meter:
            raise ValueError("this load has no meter. Add metered = true, or meter_topic.")
        return self

    @property
    def has_meter(self) -> bool:
        return self.metered or self.meter_topic is not None or self.preset == "evcc"

    @property
    def channel_number(self) -> int:
        """The number of the relay or loadpoint: `channel`, or else the device's first."""
        return int(self.preset in ("tasmota", "evcc")) if self.channel is None else self.channel

    @property
    def device_key(self) -> tuple[object, ...] | None:
        """A key that identifies the controlled device, or None if the device is not known."""
        if self.preset == "home-assistant":
            return None
        return (
            (self.preset, self.device.rstrip("/"), self.channel_number)
            if self.device
            else (self.topic, self.on)
        )

    def require_setpoint(self) -> None:
        """Raise ValueError unless these settings can set a variable load's power."""
        if self.preset not in ("evcc", "home-assistant") and not self.setpoint_topic:
            raise ValueError('this switch is only on or off. Add setpoint_topic, or set kind = "on-off".')
        if (self.preset == "evcc" or self.setpoint_unit == "A") and self.phases is None:
            raise ValueError("its power is set in amps. Add phases to its switch: 1 or 3, as it charges.")
