"""The register maps of known batteries, written as [dispatch.modbus] tables. See docs/modbus.md."""

_TomlTable = dict[str, object]


def _victron_register_map(phases: int) -> _TomlTable:
    """Return the register map for a Victron inverter (VE.Bus) that is reached through a Victron GX device.

    The addresses come from attributes.csv in the repository victronenergy/dbus_modbustcp.
    """
    ac_input = [{"address": address, "scale": 10} for address in (12, 13, 14)[:phases]]
    ac_output = [{"address": address, "scale": 10, "sign": -1} for address in (23, 24, 25)[:phases]]
    return {
        # These registers are Victron's /Hub4/L1/AcPowerSetpoint, and the same for phases L2 and L3.
        "setpoint": [{"address": address} for address in (37, 40, 41)[:phases]],
        "level": {"address": 30, "type": "uint16", "scale": 0.1},
        "power": ac_input + ac_output,
        # Register 28 is Victron's /Ac/NumberOfPhases, which must match the preset.
        "expect": [{"address": 28, "value": phases}],
        # Register 2902 is Victron's /Settings/CGwacs/Hub4Mode, in which 3 selects external control. The GX
        # device serves its own settings on Modbus unit 100.
        "enable": [{"address": 2902, "unit_id": 100, "value": 3}],
        "watchdog_seconds": 60,
    }


# These addresses come from the Modbus/TCP API controller in the repository OpenEMS/openems. They are valid
# when that controller is configured to expose the OpenEMS components `_sum` and `ess0`.
_OPENEMS_REGISTER_MAP: _TomlTable = {
    # In OpenEMS, the set-point is named SetActivePowerEquals, the level Soc, and the power ActivePower.
    "setpoint": [{"address": 706, "type": "float32", "sign": -1}],
    "level": {"address": 602, "type": "uint16"},
    "power": [{"address": 604, "type": "float32", "sign": -1}],
    # OpenEMS moves its registers if it is configured to expose other components, so verify the layout before
    # writing. Each block of registers starts with a hash of the block's name. The values below are the hashes
    # of "SymmetricEss" and "ManagedSymmetricEss".
    "expect": [
        {"address": 600, "type": "uint16", "value": 0x42EE},
        {"address": 700, "type": "uint16", "value": 0xA3ED},
    ],
    "watchdog_seconds": 60,
}

# From the Pixii driver in frahlg/forty-two-watts, which cites Pixii's Modbus mapping (document 13300, 2.0).
_PIXII_REGISTER_MAP: _TomlTable = {
    "setpoint": [{"address": 39905, "type": "int32", "sign": -1}],
    # The level is the state of charge in SunSpec model 802. The power is the inverter's AC power.
    "level": {"address": 40132, "type": "uint16", "scale_factor_address": 40177},
    "power": [{"address": 40083, "sign": -1, "scale_factor_address": 40084}],
    # Register 40004 holds the first four letters of the manufacturer's name, which identify the device.
    "expect": [{"address": 40004, "type": "uint32", "value": int.from_bytes(b"Pixi")}],
    "heartbeat": {"address": 39903, "max": 99},
    "watchdog_seconds": 60,
}

PRESETS = {
    "victron": _victron_register_map(3),
    "victron-single-phase": _victron_register_map(1),
    "openems": _OPENEMS_REGISTER_MAP,
    "pixii": _PIXII_REGISTER_MAP,
}
