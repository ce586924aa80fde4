"""The register maps of known batteries, written as [dispatch.modbus] tables. See docs/modbus.md."""

_Table = dict[str, object]


def _victron(phases: int) -> _Table:
    """Return the map of a GX device's VE.Bus system, from attributes.csv in victronenergy/dbus_modbustcp."""
    ac_input = [{"address": address, "scale": 10} for address in (12, 13, 14)[:phases]]
    ac_output = [{"address": address, "scale": 10, "sign": -1} for address in (23, 24, 25)[:phases]]
    return {
        # /Hub4/L1/AcPowerSetpoint, and the same for L2 and L3.
        "setpoint": [{"address": address} for address in (37, 40, 41)[:phases]],
        "level": {"address": 30, "type": "uint16", "scale": 0.1},
        "power": ac_input + ac_output,
        # /Ac/NumberOfPhases.
        "expect": [{"address": 28, "value": phases}],
        # /Settings/CGwacs/Hub4Mode, in which 3 is external control. The GX's own settings are on unit 100.
        "enable": [{"address": 2902, "unit_id": 100, "value": 3}],
        "watchdog_seconds": 60,
    }


# From the Modbus/TCP API controller in OpenEMS/openems, when it serves the components _sum and ess0.
_OPENEMS: _Table = {
    # SetActivePowerEquals, Soc and ActivePower.
    "setpoint": [{"address": 706, "type": "float32", "sign": -1}],
    "level": {"address": 602, "type": "uint16"},
    "power": [{"address": 604, "type": "float32", "sign": -1}],
    # Addresses depend on the components served. Each block starts with a hash of its name, and these are the
    # hashes of "SymmetricEss" and "ManagedSymmetricEss".
    "expect": [
        {"address": 600, "type": "uint16", "value": 0x42EE},
        {"address": 700, "type": "uint16", "value": 0xA3ED},
    ],
    "watchdog_seconds": 60,
}

# From the Pixii driver in frahlg/forty-two-watts, which cites Pixii's Modbus mapping (document 13300, 2.0).
_PIXII: _Table = {
    "setpoint": [{"address": 39905, "type": "int32", "sign": -1}],
    # SoC in SunSpec model 802, and the inverter's AC power.
    "level": {"address": 40132, "type": "uint16", "scale_factor_address": 40177},
    "power": [{"address": 40083, "sign": -1, "scale_factor_address": 40084}],
    # The first four letters of the manufacturer's name.
    "expect": [{"address": 40004, "type": "uint32", "value": int.from_bytes(b"Pixi")}],
    "heartbeat": {"address": 39903, "max": 99},
    "watchdog_seconds": 60,
}

PRESETS = {"victron": _victron(3), "victron-single-phase": _victron(1), "openems": _OPENEMS, "pixii": _PIXII}
