"""Reads and writes the numbers that a register map describes."""

import struct

from operator_agent.control.drivers.driver import BatteryError
from operator_agent.control.drivers.modbus_link import ModbusLink
from operator_agent.settings.modbus import Measurement, Readable, Register, Writable

# SunSpec allows scale factors from -10 to 10.
_MAX_EXPONENT = 10


def read_raw(link: ModbusLink, register: Readable) -> float | None:
    """Return the register's unscaled number, or None if the device marks it as unavailable."""
    words = link.read_registers(register.address, register.count, register.unit_id, register.read_function)
    if not words:
        raise BatteryError(
            f"{link.name} has no register {register.address}. Check unit_id and [dispatch.modbus]."
        )
    raw: float = struct.unpack(
        register.packing, struct.pack(f">{len(words)}H", *_in_word_order(register, words))
    )[0]
    least, greatest = register.raw_range
    return raw if least <= raw <= greatest else None


def read_scaled(link: ModbusLink, register: Measurement) -> float | None:
    """Return the measurement in watts or percent, or None if the device marks it as unavailable."""
    raw = read_raw(link, register)
    exponent: float | None = 0
    if (address := register.scale_factor_address) is not None:
        exponent = read_raw(link, register.model_copy(update={"address": address, "type": "int16"}))
    if raw is None or exponent is None or abs(exponent) > _MAX_EXPONENT:
        return None
    return float(register.sign * raw * register.scale * 10.0**exponent)


def write_raw(link: ModbusLink, register: Writable, raw: float) -> None:
    """Write an unscaled number. A number beyond the register's range is written as the nearest within it."""
    least, greatest = register.raw_range
    raw = min(max(raw, least), greatest) + 0.0  # Adding 0.0 turns -0.0 into 0.0.
    packed = struct.pack(register.packing, raw if register.type == "float32" else round(raw))
    words = _in_word_order(register, list(struct.unpack(f">{register.count}H", packed)))
    what = f"a write to register {register.address}"
    link.write_registers(what, register.address, words, register.unit_id, register.write_function)


def _in_word_order(register: Register, words: list[int]) -> list[int]:
    """Convert 16-bit words between the register's word order and most-significant-first order."""
    return words if register.word_order == "high_first" else words[::-1]
