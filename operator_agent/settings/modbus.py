"""[dispatch.modbus]: the registers of a battery that is driven over plain Modbus TCP."""

import struct
from typing import Literal, Self

from pydantic import Field, model_validator

from common.settings import Section
from operator_agent.settings.modbus_presets import PRESETS

# For each register type: its `struct` format, its minimum and its maximum. Each integer range excludes one
# extreme value (such as 0xFFFF for uint16), which devices send to mean "no reading". The float32 range ends
# at 2^24, beyond which a float32 cannot represent every whole number.
_FORMAT_AND_RANGE_BY_TYPE = {
    "int16": (">h", -0x7FFF, 0x7FFF),
    "uint16": (">H", 0, 0xFFFE),
    "int32": (">i", -0x7FFF_FFFF, 0x7FFF_FFFF),
    "uint32": (">I", 0, 0xFFFF_FFFE),
    "float32": (">f", -(2**24), 2**24),
}
# The maximum length of each register list in a `RegisterMap`. Six allows two registers per phase on a
# three-phase system. The limit keeps each update of the battery's power to a few dozen Modbus requests at
# most.
_MAX_REGISTERS_PER_LIST = 6


class Register(Section):
    """Where a number is, and how it is encoded."""

    address: int = Field(ge=0, le=65535, description="The address as it is sent, which counts from 0.")
    type: Literal["int16", "uint16", "int32", "uint32", "float32"] = Field(
        "int16", description="How the number is encoded. A 32-bit type takes two registers."
    )
    word_order: Literal["high_first", "low_first"] = Field(
        "high_first", description="For a 32-bit type: which half is at the lower address."
    )
    unit_id: int | None = Field(None, ge=0, le=255, description="Its unit id, if not `dispatch.unit_id`.")

    @model_validator(mode="after")
    def _check_fits_address_space(self) -> Self:
        if self.address + self.count > 0x10000:
            raise ValueError(f"type {self.type} does not fit at address {self.address}. Check the address.")
        return self

    @property
    def packing(self) -> str:
        """The `struct` format string for this register's type."""
        return _FORMAT_AND_RANGE_BY_TYPE[self.type][0]

    @property
    def count(self) -> int:
        """The number of 16-bit registers that the value occupies."""
        return struct.calcsize(self.packing) // 2

    @property
    def raw_range(self) -> tuple[int, int]:
        """The least and greatest valid number that the register can hold, before scaling."""
        return _FORMAT_AND_RANGE_BY_TYPE[self.type][1:]

    def _require_in_range(self, name: str, raw: int) -> None:
        if not self.raw_range[0] <= raw <= self.raw_range[1]:
            raise ValueError(f"{name} is {raw}, which type {self.type} cannot hold. Check it, and type.")


class Readable(Register):
    read_function: Literal[3, 4] = Field(3, description="3 reads holding registers, and 4 input registers.")


class Writable(Register):
    write_function: Literal[6, 16] = Field(16, description="16 writes several registers, and 6 a single one.")

    @model_validator(mode="after")
    def _check_write_function(self) -> Self:
        if self.write_function == 6 and self.count > 1:
            raise ValueError(f"write_function 6 cannot write type {self.type} in one request. Use 16.")
        return self


class Scaled(Register):
    scale: float = Field(
        1, ge=1e-6, le=1e6, description="What one count is worth: watts for a power, percent for the level."
    )
    sign: Literal[1, -1] = Field(1, description="1 if a positive power charges the battery, otherwise -1.")


class Measurement(Scaled, Readable):
    scale_factor_address: int | None = Field(
        None, ge=0, le=65535, description="A register with a power of ten to multiply by, as in SunSpec."
    )


class SetpointRegister(Scaled, Writable):
    @model_validator(mode="after")
    def _check_signed(self) -> Self:
        if self.raw_range[0] == 0:
            raise ValueError(
                f"type {self.type} cannot both charge and discharge. Use int16, int32 or float32."
            )
        return self


class Expected(Readable):
    value: int = Field(description="The number that the register must hold.")

    @model_validator(mode="after")
    def _check_value(self) -> Self:
        self._require_in_range("value", self.value)
        return self


class Enable(Expected, Writable):
    pass


class Heartbeat(Writable):
    min: int = Field(0, description="The counter's first value.")
    max: int = Field(description="The counter's last value, after which it starts again from `min`.")

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        self._require_in_range("min", self.min)
        self._require_in_range("max", self.max)
        if self.min > self.max:
            raise ValueError("min is above max. Swap them.")
        return self


class RegisterMap(Section):
    """The registers that drive a battery."""

    preset: Literal["victron", "victron-single-phase", "openems", "pixii"] | None = Field(
        None, description="A known battery's map. A setting given beside it replaces the preset's own, whole."
    )
    watchdog_seconds: int | None = Field(
        None,
        ge=15,
        le=7200,
        description="How long after the last write the battery stops by itself. This describes the battery, "
        "and is not sent to it.",
    )
    setpoint: list[SetpointRegister] = Field(
        default_factory=list,
        max_length=_MAX_REGISTERS_PER_LIST,
        description="The power to run at, shared equally if there are several. Required without a preset.",
    )
    level: Measurement = Field(description="The charge level, in percent. A preset supplies it.")
    power: list[Measurement] = Field(
        default_factory=list,
        max_length=_MAX_REGISTERS_PER_LIST,
        description="The measured power. Several are added up.",
    )
    expect: list[Expected] = Field(
        default_factory=list,
        max_length=_MAX_REGISTERS_PER_LIST,
        description="Values that identify the battery. If any differs, nothing is written.",
    )
    enable: list[Enable] = Field(
        default_factory=list,
        max_length=_MAX_REGISTERS_PER_LIST,
        description="Values that allow remote control. Each is written only if the battery holds another.",
    )
    heartbeat: Heartbeat | None = Field(None, description="A counter that is advanced after each set-point.")

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, data: object) -> object:
        if not isinstance(data, dict) or (preset := data.get("preset")) is None:
            return data
        if not isinstance(preset, str) or preset not in PRESETS:
            raise ValueError(f"preset {preset!r} is not known. Choose from {', '.join(PRESETS)}.")
        return PRESETS[preset] | data

    @model_validator(mode="after")
    def _check_written_registers(self) -> Self:
        if not self.setpoint:
            raise ValueError("there is no set-point register. Add preset, or [[dispatch.modbus.setpoint]].")
        written = [*self.setpoint, *self.enable, *filter(None, [self.heartbeat])]
        places = [(each.unit_id, each.address + word) for each in written for word in range(each.count)]
        for place in places:
            if places.count(place) > 1:
                raise ValueError(f"register {place[1]} would be written twice. Check each address and type.")
        return self
