"""The interface of a battery that is polled over Modbus TCP, in mode `sunspec` or `modbus`."""

from typing import Protocol

from operator_agent.control.drivers.driver import BatteryState, Driver
from operator_agent.settings import OperatorSettings


class Inverter(Driver, Protocol):
    def measure(self, now: float) -> BatteryState:
        """Read the battery's state from the device. Unlike `read`, raise BatteryError if that fails."""

    def nameplate(self) -> str:
        """Return text that changes with the device or its firmware, or "" if the device gives none."""

    def check_control(self, max_power_kw: float) -> list[str]:
        """Check that the battery can be controlled, without writing to it.

        Return notes for the installer. Raise BatteryError if the battery cannot be controlled.
        """


def open_inverter(settings: OperatorSettings) -> Inverter:
    """Return the driver for the settings. The imports are here so that other modes do not load pymodbus."""
    from operator_agent.control.drivers.modbus.battery import ModbusBattery
    from operator_agent.control.drivers.sunspec.battery import SunSpecBattery

    dispatch, capacity_kwh = settings.dispatch, settings.battery.capacity_kwh
    if dispatch.register_map:
        return ModbusBattery(dispatch, dispatch.register_map, capacity_kwh)
    return SunSpecBattery(dispatch, capacity_kwh)
