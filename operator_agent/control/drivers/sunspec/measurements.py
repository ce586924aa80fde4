"""A battery's level and power, from whichever of the SunSpec models an inverter has."""

from operator_agent.control.drivers.sunspec import points
from operator_agent.control.drivers.sunspec.device import Device
from operator_agent.control.drivers.sunspec.points import Block

# Fronius inverters list the battery as two DC inputs, named "StCha 3" and "StDisCha 4".
_CHARGING_INPUT, _DISCHARGING_INPUT = "stcha", "stdischa"
_DISCHARGING, _CHARGING = 3, 4


def level_share(device: Device) -> float | None:
    """Return the state of charge from 0 to 1, or None if the device reports none."""
    for point in points.LEVELS:
        percent = device.block(point.model).value(point)
        if percent is not None and percent <= 100.5:
            return min(percent / 100, 1)
    return None


def charging_watts(device: Device) -> float | None:
    """Return the battery's charging power, or None if it cannot be separated from the inverter's PV power."""
    inputs = _dc_input_names_and_watts(device.block(points.DC_INPUTS_MODEL))
    charging, discharging = (
        [watts for name, watts in inputs if name.startswith(prefix) and watts is not None]
        for prefix in (_CHARGING_INPUT, _DISCHARGING_INPUT)
    )
    if charging or discharging:
        return sum(charging) - sum(discharging)
    if not any(watts for _, watts in inputs):
        for point in points.AC_POWERS:
            if (watts := device.block(point.model).value(point)) is not None:
                return 0 - watts
    return _battery_bank_charging_watts(device.block(points.BANK_W.model))


def nameplate(device: Device) -> str:
    """Return the maker, model, firmware version and serial number as one string."""
    block = device.block(points.NAMEPLATE[0].model)
    return " ".join(filter(None, map(block.text, points.NAMEPLATE)))


def _dc_input_names_and_watts(block: Block) -> list[tuple[str, float | None]]:
    return [
        (block.text(name).lower(), block.value(power))
        for name, power in points.dc_inputs(len(block.registers))
    ]


def _battery_bank_charging_watts(block: Block) -> float | None:
    """Return the charging power from model 802, which does not define the power's sign.

    The direction comes from the charge status. Without one, positive watts are taken as discharging.
    """
    watts, status = block.value(points.BANK_W), block.raw(points.BANK_CHA_ST)
    if watts is None:
        return None
    if status in (_CHARGING, _DISCHARGING):
        return abs(watts) if status == _CHARGING else 0 - abs(watts)
    return 0 - watts
