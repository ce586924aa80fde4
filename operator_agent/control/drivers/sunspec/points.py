"""The SunSpec points (register values) that the driver uses, from the SunSpec Alliance's definitions.

A point's offset counts registers from the register that holds its model's ID.
"""

import math
import struct
from dataclasses import dataclass
from enum import Enum


class Kind(Enum):
    """A SunSpec data type: its `struct` format, and the raw value that means "not implemented"."""

    UINT16 = (">H", 0xFFFF)
    INT16 = (">h", -0x8000)
    UINT32 = (">I", 0xFFFF_FFFF)
    INT32 = (">i", -0x8000_0000)
    # A float is unpacked as an integer here, and `Block.value` converts it. Any NaN means "not implemented".
    FLOAT32 = (">I", 0x7FC0_0000)


@dataclass(frozen=True)
class Point:
    """One value in a SunSpec model: its position, its type, and the position of its scale factor."""

    name: str
    model: int
    offset: int
    kind: Kind = Kind.UINT16
    scale_offset: int | None = None

    @property
    def size(self) -> int:
        """The number of 16-bit registers that the point occupies."""
        return struct.calcsize(self.kind.value[0]) // 2

    def registers(self, raw: int) -> list[int] | None:
        """Encode `raw` as register words, or return None if the point cannot hold that value."""
        packing, unimplemented = self.kind.value
        try:
            packed = struct.pack(packing, raw)
        except struct.error:
            return None
        return None if raw == unimplemented else list(struct.unpack(f">{self.size}H", packed))


@dataclass(frozen=True)
class Text:
    """A string in a SunSpec model. `offset` and `size` count 16-bit registers."""

    model: int
    offset: int
    size: int


@dataclass(frozen=True)
class Block:
    """A model's registers as they were read. A point that the device lacks reads as None."""

    registers: list[int]

    def raw(self, point: Point) -> int | None:
        """Return the point's unscaled value, or None if the device does not implement the point."""
        words = self.registers[point.offset : point.offset + point.size]
        if len(words) < point.size:
            return None
        packing, unimplemented = point.kind.value
        raw: int = struct.unpack(packing, struct.pack(f">{point.size}H", *words))[0]
        return None if raw == unimplemented else raw

    def has_values(self, values: dict[Point, int]) -> bool:
        return all(self.raw(point) == raw for point, raw in values.items())

    def scale(self, point: Point) -> float | None:
        """Return the factor that converts the point's raw value to its unit, or None if it is invalid."""
        if point.scale_offset is None:
            return 1.0
        exponent = self.raw(Point("scale factor", point.model, point.scale_offset, Kind.INT16))
        return 10.0**exponent if exponent is not None and abs(exponent) <= 10 else None

    def value(self, point: Point) -> float | None:
        """Return the point's scaled value, or None if the device does not implement it."""
        raw, scale = self.raw(point), self.scale(point)
        if raw is None or scale is None:
            return None
        if point.kind is Kind.FLOAT32:
            number: float = struct.unpack(">f", raw.to_bytes(4))[0]
            return number if math.isfinite(number) else None
        return raw * scale

    def text(self, text: Text) -> str:
        """Decode the string that these registers hold at the position of `text`."""
        words = self.registers[text.offset : text.offset + text.size]
        packed = struct.pack(f">{len(words)}H", *words)
        return packed.partition(b"\0")[0].decode(errors="ignore").strip()


# The common model's points for the manufacturer (Mn), model (Md), version (Vr) and serial number (SN).
NAMEPLATE = (Text(1, 2, 16), Text(1, 18, 16), Text(1, 42, 8), Text(1, 50, 16))

# The whole inverter's AC power. Positive values mean that it is generating or discharging.
AC_POWERS = (
    Point("W", 701, 10, Kind.INT16, scale_offset=116),
    *(Point("W", model, 14, Kind.INT16, scale_offset=15) for model in (101, 102, 103)),
    *(Point("W", model, 22, Kind.FLOAT32) for model in (111, 112, 113)),
)
LEVELS = (
    Point("SoC", 713, 4, scale_offset=8),
    Point("ChaState", 124, 8, scale_offset=22),
    Point("SoC", 802, 11, scale_offset=56),
)

BANK_CHA_ST = Point("ChaSt", 802, 16)
BANK_W = Point("W", 802, 47, Kind.INT16, scale_offset=63)

DC_INPUTS_MODEL = 160


def dc_inputs(model_size: int) -> list[tuple[Text, Point]]:
    """Return the name (IDStr) and power (DCW) points of each DC input in model 160.

    The model has 10 registers of its own, followed by 20 for each input.
    """
    return [
        (Text(DC_INPUTS_MODEL, start + 1, 8), Point("DCW", DC_INPUTS_MODEL, start + 11, scale_offset=4))
        for start in range(10, model_size - 19, 20)
    ]


W_SET_ENA = Point("WSetEna", 704, 22)
W_SET_MOD = Point("WSetMod", 704, 23)
W_SET = Point("WSet", 704, 24, Kind.INT32, scale_offset=55)
W_SET_RVRT = Point("WSetRvrt", 704, 26, Kind.INT32, scale_offset=55)
W_SET_ENA_RVRT = Point("WSetEnaRvrt", 704, 30)
W_SET_RVRT_TMS = Point("WSetRvrtTms", 704, 31, Kind.UINT32)

W_CHA_MAX = Point("WChaMax", 124, 2, scale_offset=18)
STOR_CTL_MOD = Point("StorCtl_Mod", 124, 5)
OUT_W_RTE = Point("OutWRte", 124, 12, Kind.INT16, scale_offset=25)
IN_W_RTE = Point("InWRte", 124, 13, Kind.INT16, scale_offset=25)
IN_OUT_W_RTE_RVRT_TMS = Point("InOutWRte_RvrtTms", 124, 15)
CHA_GRI_SET = Point("ChaGriSet", 124, 17)
