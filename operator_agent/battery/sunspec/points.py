"""The points in use, from the SunSpec Alliance's model definitions. Offsets count from a model's ID."""

import struct
from dataclasses import dataclass
from enum import Enum


class Kind(Enum):
    """A point's packing, and the value that means "not implemented"."""

    UINT16 = (">H", 0xFFFF)
    INT16 = (">h", -0x8000)
    UINT32 = (">I", 0xFFFF_FFFF)
    INT32 = (">i", -0x8000_0000)


@dataclass(frozen=True)
class Point:
    name: str
    model: int
    offset: int
    kind: Kind = Kind.UINT16
    scale_offset: int | None = None

    @property
    def size(self) -> int:
        return struct.calcsize(self.kind.value[0]) // 2

    def registers(self, raw: int) -> list[int] | None:
        """None if the point cannot hold `raw`."""
        packing, unimplemented = self.kind.value
        try:
            packed = struct.pack(packing, raw)
        except struct.error:
            return None
        return None if raw == unimplemented else list(struct.unpack(f">{self.size}H", packed))


@dataclass(frozen=True)
class Block:
    """A model's registers as they were read. A point that the device lacks reads as None."""

    registers: list[int]

    def raw(self, point: Point) -> int | None:
        words = self.registers[point.offset : point.offset + point.size]
        if len(words) < point.size:
            return None
        packing, unimplemented = point.kind.value
        raw: int = struct.unpack(packing, struct.pack(f">{point.size}H", *words))[0]
        return None if raw == unimplemented else raw

    def holds(self, values: dict[Point, int]) -> bool:
        return all(self.raw(point) == raw for point, raw in values.items())

    def scale(self, point: Point) -> float | None:
        if point.scale_offset is None:
            return 1.0
        exponent = self.raw(Point("scale factor", point.model, point.scale_offset, Kind.INT16))
        return 10.0**exponent if exponent is not None and abs(exponent) <= 10 else None

    def value(self, point: Point) -> float | None:
        raw, scale = self.raw(point), self.scale(point)
        return None if raw is None or scale is None else raw * scale


W = Point("W", 701, 10, Kind.INT16, scale_offset=116)

W_SET_ENA = Point("WSetEna", 704, 22)
W_SET_MOD = Point("WSetMod", 704, 23)
W_SET = Point("WSet", 704, 24, Kind.INT32, scale_offset=55)
W_SET_RVRT = Point("WSetRvrt", 704, 26, Kind.INT32, scale_offset=55)
W_SET_ENA_RVRT = Point("WSetEnaRvrt", 704, 30)
W_SET_RVRT_TMS = Point("WSetRvrtTms", 704, 31, Kind.UINT32)

SOC = Point("SoC", 713, 4, scale_offset=8)

W_CHA_MAX = Point("WChaMax", 124, 2, scale_offset=18)
STOR_CTL_MOD = Point("StorCtl_Mod", 124, 5)
CHA_STATE = Point("ChaState", 124, 8, scale_offset=22)
OUT_W_RTE = Point("OutWRte", 124, 12, Kind.INT16, scale_offset=25)
IN_W_RTE = Point("InWRte", 124, 13, Kind.INT16, scale_offset=25)
IN_OUT_W_RTE_RVRT_TMS = Point("InOutWRte_RvrtTms", 124, 15)
CHA_GRI_SET = Point("ChaGriSet", 124, 17)
