"""A power in kW as register values, for each of the two models that can control a battery."""

from dataclasses import dataclass

from operator_agent.control.drivers.sunspec import points
from operator_agent.control.drivers.sunspec.points import Block, Point

_ENABLED = 1
_IN_WATTS = 1
_FROM_GRID_TOO = 1
_LIMIT_BOTH_WAYS = 0b11


@dataclass(frozen=True)
class Control:
    """The raw values that make a device hold one power."""

    model: int
    # Written only where they differ, since devices may keep them in flash.
    setup: dict[Point, int]
    timer: Point | None
    power: dict[Point, int]
    enable: dict[Point, int]
    limit_kw: float = float("inf")

    @property
    def is_idle(self) -> bool:
        return not any(self.power.values())

    def has_power(self, block: Block) -> bool:
        return block.holds(self.power)

    def is_in_force(self, block: Block) -> bool:
        return block.holds(self.setup | self.power | self.enable)

    def awaits_timer(self, block: Block) -> bool:
        """Whether the device holds some power, this or another, that its timer is to end."""
        is_timed = self.timer is not None and bool(block.raw(self.timer))
        return is_timed and block.holds(self.enable) and any(map(block.raw, self.power))


def by_watts(block: Block, power_kw: float) -> Control | None:
    """Model 704. Its sign is a generator's: negative charges."""
    scale = block.scale(points.W_SET)
    if scale is None or not _has(block, points.W_SET, points.W_SET_ENA):
        return None
    # When the timer runs out, hold zero watts if the device can; otherwise end remote control.
    setup = {
        points.W_SET_RVRT: 0,
        points.W_SET_ENA_RVRT: int(_has(block, points.W_SET_RVRT)),
        points.W_SET_MOD: _IN_WATTS,
    }
    return Control(
        model=points.W_SET.model,
        setup={point: raw for point, raw in setup.items() if _has(block, point)},
        timer=points.W_SET_RVRT_TMS if _has(block, points.W_SET_RVRT_TMS) else None,
        power={points.W_SET: round(-power_kw * 1000 / scale)},
        enable={points.W_SET_ENA: _ENABLED},
    )


def by_percent(block: Block, power_kw: float) -> Control | None:
    """Model 124 has only limits. A negative one forces the other way, so an opposite pair pins the power."""
    scale, limit_w = block.scale(points.IN_W_RTE), block.value(points.W_CHA_MAX)
    if (
        scale is None
        or not limit_w
        or not _has(block, points.IN_W_RTE, points.OUT_W_RTE, points.STOR_CTL_MOD)
    ):
        return None
    rate = round(min(max(power_kw * 1000 / limit_w, -1), 1) * 100 / scale)
    needs_grid = power_kw > 0 and _has(block, points.CHA_GRI_SET)
    return Control(
        model=points.IN_W_RTE.model,
        setup={points.CHA_GRI_SET: _FROM_GRID_TOO} if needs_grid else {},
        timer=points.IN_OUT_W_RTE_RVRT_TMS if _has(block, points.IN_OUT_W_RTE_RVRT_TMS) else None,
        power={points.OUT_W_RTE: -rate, points.IN_W_RTE: rate},
        enable={points.STOR_CTL_MOD: _LIMIT_BOTH_WAYS},
        limit_kw=limit_w / 1000,
    )


def _has(block: Block, *needed: Point) -> bool:
    return all(block.raw(point) is not None for point in needed)
