"""Converts a power in kW to register values, for SunSpec models 704 and 124."""

from dataclasses import dataclass

from operator_agent.control.drivers.sunspec import points
from operator_agent.control.drivers.sunspec.points import Block, Point

_ENABLED = 1
_SETPOINT_MODE_WATTS = 1
_ALLOW_GRID_CHARGING = 1
_LIMIT_CHARGE_AND_DISCHARGE_BITS = 0b11
# Power is rounded to a multiple of this many watts. With any other value, Fronius inverters are reported to
# charge at about 500 W, whatever was requested (see the README of callifo/fronius_modbus). The rounding
# changes the power by at most 5 W.
_POWER_ROUNDING_W = 10


@dataclass(frozen=True)
class ControlRegisters:
    """The raw register values that make a device run at a given power."""

    model: int
    # Settings that the set-point needs. Each is written only if the device has another value, because the
    # device may store it in flash memory, which wears out.
    setup: dict[Point, int]
    timer: Point | None
    power: dict[Point, int]
    enable: dict[Point, int]
    limit_kw: float = float("inf")

    @property
    def is_idle(self) -> bool:
        return not any(self.power.values())

    def has_power(self, block: Block) -> bool:
        """Return whether the device's registers hold this set-point."""
        return block.has_values(self.power)

    def is_in_force(self, block: Block) -> bool:
        """Return whether the device's registers hold this set-point, and remote control is enabled."""
        return block.has_values(self.setup | self.power | self.enable)

    def has_timed_setpoint(self, block: Block) -> bool:
        """Return whether the device has any non-zero set-point enabled, with its revert timer set."""
        is_timed = self.timer is not None and bool(block.raw(self.timer))
        return is_timed and block.has_values(self.enable) and any(map(block.raw, self.power))


def control_by_watts(block: Block, power_kw: float) -> ControlRegisters | None:
    """Return the register values that set this power through SunSpec model 704.

    Return None if the device does not support that model. In model 704, negative watts mean charging.
    """
    scale = block.scale(points.W_SET)
    if scale is None or not _implements_points(block, points.W_SET, points.W_SET_ENA):
        return None
    # Configure what the device does when its revert timer runs out. If the device supports a fallback
    # set-point, it falls back to zero watts. Otherwise it leaves remote control.
    setup = {
        points.W_SET_RVRT: 0,
        points.W_SET_ENA_RVRT: int(_implements_points(block, points.W_SET_RVRT)),
        points.W_SET_MOD: _SETPOINT_MODE_WATTS,
    }
    return ControlRegisters(
        model=points.W_SET.model,
        setup={point: raw for point, raw in setup.items() if _implements_points(block, point)},
        timer=points.W_SET_RVRT_TMS if _implements_points(block, points.W_SET_RVRT_TMS) else None,
        power={points.W_SET: round(-power_kw * 1000 / scale)},
        enable={points.W_SET_ENA: _ENABLED},
    )


def control_by_percent(block: Block, power_kw: float) -> ControlRegisters | None:
    """Return the register values that set this power through SunSpec model 124, or None if unsupported.

    Model 124 has no set-point, only a charge limit and a discharge limit, in percent. A negative discharge
    limit forces charging, and a negative charge limit forces discharging. So a charge limit of x and a
    discharge limit of −x fix the charging power at x.
    """
    scale, limit_w = block.scale(points.IN_W_RTE), block.value(points.W_CHA_MAX)
    if (
        scale is None
        or not limit_w
        or not _implements_points(block, points.IN_W_RTE, points.OUT_W_RTE, points.STOR_CTL_MOD)
    ):
        return None
    watts = round(power_kw * 1000 / _POWER_ROUNDING_W) * _POWER_ROUNDING_W
    rate = round(min(max(watts / limit_w, -1), 1) * 100 / scale)
    needs_grid = power_kw > 0 and _implements_points(block, points.CHA_GRI_SET)
    return ControlRegisters(
        model=points.IN_W_RTE.model,
        setup={points.CHA_GRI_SET: _ALLOW_GRID_CHARGING} if needs_grid else {},
        timer=points.IN_OUT_W_RTE_RVRT_TMS
        if _implements_points(block, points.IN_OUT_W_RTE_RVRT_TMS)
        else None,
        power={points.OUT_W_RTE: -rate, points.IN_W_RTE: rate},
        enable={points.STOR_CTL_MOD: _LIMIT_CHARGE_AND_DISCHARGE_BITS},
        limit_kw=limit_w / 1000,
    )


def _implements_points(block: Block, *needed: Point) -> bool:
    return all(block.raw(point) is not None for point in needed)
