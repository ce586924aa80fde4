"""Victron, OpenEMS and Pixii batteries on loopback, each with its watchdog, on a passed-in clock.

Each follows the source that its docstring names, in that source's own terms, and uses nothing of the presets.
"""

import struct

from tests.support.modbus_server import ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, NO_SUCH_UNIT, ModbusServer


def words(code, value):
    packed = struct.pack(f">{code}", value)
    return list(struct.unpack(f">{len(packed) // 2}H", packed))


def number(code, registers):
    return struct.unpack(f">{code}", struct.pack(f">{len(registers)}H", *registers))[0]


class BatteryServer(ModbusServer):
    """An 80 kWh battery. `state()` gives (level in kWh, charging power in kW).

    A subclass gives `_records(unit)`, a map from each record's address to its words, `_write` and
    `_commanded_kw`. It calls `_feed_watchdog`. Writes to the addresses in `refused` fail.
    """

    units, functions, unit_id = (1,), (3, 4, 6, 16), 1
    watchdog_seconds, own_mode_kw = 60, 0

    def __init__(self, clock, level_kwh=40):
        super().__init__()
        self.clock, self.level_kwh, self._at = clock, level_kwh, clock.monotonic()
        self._expires_at = None
        self.writes, self.refused, self.overrides = [], set(), {}

    def settings(self, preset):
        """Lines for operator.toml that point to it."""
        lines = f'mode = "modbus"\nhost = "127.0.0.1"\nport = {self.port}\nunit_id = {self.unit_id}'
        lines += f'\nmodbus.preset = "{preset}"' if preset else ""
        return "".join(f"dispatch.{line}\n" for line in lines.splitlines())

    def state(self):
        with self._lock:
            self._advance()
            return self.level_kwh, self._power_kw()

    def _percent(self):
        return 100 * self.level_kwh / 80

    def _power_kw(self):
        return self.own_mode_kw if self._expires_at is None else self._commanded_kw()

    def _feed_watchdog(self):
        self._expires_at = self._at + (self.watchdog_seconds or float("inf"))

    def _advance(self):
        now = self.clock.monotonic()
        if self._expires_at is not None and self._expires_at <= now:
            self._run_until(self._expires_at)
            self._expires_at = None
        self._run_until(now)

    def _run_until(self, instant):
        self.level_kwh += self._power_kw() * (instant - self._at) / 3600
        self._at = instant

    def _answer(self, unit, request):
        function, address, count = struct.unpack_from(">BHH", request)
        self._advance()
        fault = ILLEGAL_ADDRESS
        if unit not in self.units:
            fault = NO_SUCH_UNIT
        elif function not in self.functions:
            fault = ILLEGAL_FUNCTION
        elif function in (3, 4):
            records, found = self._records(unit) | self.overrides, []
            while len(found) < count and address + len(found) in records:
                found += records[address + len(found)]
            if len(found) == count:
                return struct.pack(f">BB{count}H", function, 2 * count, *found)
        else:
            values = [count] if function == 6 else list(struct.unpack_from(f">{count}H", request, 6))
            if address not in self.refused and self._write(unit, address, values):
                self.writes.append((address, values))
                return request[:5]
        return bytes([function | 0x80, fault])


class VictronServer(BatteryServer):
    """A GX device, after attributes.csv in victronenergy/dbus_modbustcp and Victron's "ESS mode 2 and 3".

    A register holds the D-Bus value times the list's scale. The set-point applies to the AC input, and only
    under external control. Without a new one for 60 s, the inverters pass the grid through.
    """

    units, unit_id = (100, 246), 246

    def __init__(self, clock, phases=3, **options):
        super().__init__(clock, **options)
        self.phases, self.hub4_mode, self.ac_out_w = phases, 1, 0
        self._setpoints_w = dict.fromkeys((37, 40, 41)[:phases], 0)

    def _commanded_kw(self):
        return (sum(self._setpoints_w.values()) - self.ac_out_w) / 1000

    def _records(self, unit):
        if unit == 100:
            return {2902: [self.hub4_mode]}
        records = {28: [self.phases], 30: [round(self._percent() * 10)]}
        for phase in range(self.phases):
            ac_in_w = (self._power_kw() * 1000 + self.ac_out_w) / self.phases
            records[12 + phase] = words("h", round(ac_in_w * 0.1))
            records[23 + phase] = words("h", round(self.ac_out_w / self.phases * 0.1))
        return records | {address: words("h", watts) for address, watts in self._setpoints_w.items()}

    def _write(self, unit, address, values):
        if (unit, address) == (100, 2902):
            (self.hub4_mode,) = values
            return True
        if unit == 100 or address not in self._setpoints_w:
            return False
        if self.hub4_mode == 3:  # In the other modes, the GX overwrites the set-point at once.
            self._setpoints_w[address] = number("h", values)
            self._feed_watchdog()
        return True


class OpenEmsServer(BatteryServer):
    """OpenEMS Edge, after AbstractModbusTcpApi, ApiWorker, SymmetricEss and ManagedSymmetricEss.

    Addresses follow from the components served and their natures. Positive power discharges. A written value
    lasts for apiTimeout, unless that is 0, and then the other controllers decide.
    """

    def __init__(self, clock, components=("_sum", "ess0"), **options):
        super().__init__(clock, **options)
        self.components, self._active_power_equals = components, 0

    def _commanded_kw(self):
        return -self._active_power_equals / 1000

    def _natures(self):
        """Yields each nature's address, name and length."""
        start = 200  # After the header and the meta component.
        for component in self.components:
            own = {"_sum": [("Sum", 220)], "meter0": [("ElectricityMeter", 100)]}.get(
                component, [("SymmetricEss", 100), ("ManagedSymmetricEss", 100)]
            )
            address = start + 20
            for name, length in [("OpenemsComponent", 80), *own]:
                yield address, name, length
                address += length
                start += length  # A component's length leaves out its header of 20 registers.

    def _records(self, _unit):
        records = {}
        for address, name, length in self._natures():
            java_hash = sum(ord(letter) * 31**place for place, letter in enumerate(reversed(name)))
            records |= {address: [java_hash & 0xFFFF], address + 1: [length]}
            if name == "SymmetricEss":
                records[address + 2 + 0] = [round(self._percent())]
                records[address + 2 + 2] = words("f", round(-self._power_kw() * 1000))
        return records

    def _write(self, _unit, address, values):
        managed = next(start for start, name, _ in self._natures() if name == "ManagedSymmetricEss")
        if address != managed + 2 + 4 or len(values) != 2:
            return False
        self._active_power_equals = int(number("f", values))
        self._feed_watchdog()
        return True


class PixiiServer(BatteryServer):
    """A PowerShaper, after drivers/pixii.lua in frahlg/forty-two-watts.

    Positive power discharges, and both halves of the set-point must come in one request. The battery is idle
    unless the handshake counter, from 0 to 100, has changed within 60 s.
    """

    functions = (3, 6, 16)

    def __init__(self, clock, **options):
        super().__init__(clock, **options)
        self._setpoint_w = self._handshake = 0

    def _commanded_kw(self):
        return -self._setpoint_w / 1000

    def _records(self, _unit):
        return {
            **{40_004 + place: [word] for place, word in enumerate(words("32s", b"Pixii"))},
            39_903: [self._handshake],
            39_905: words("i", self._setpoint_w),
            40_083: words("h", round(-self._power_kw() * 100)),
            40_084: words("h", 1),
            40_132: [round(self._percent() * 10)],
            40_177: words("h", -1),
        }

    def _write(self, _unit, address, values):
        if address == 39_905 and len(values) == 2:
            self._setpoint_w = number("i", values)
        elif address == 39_903 and len(values) == 1 and values[0] <= 100:
            if values[0] != self._handshake:
                self._feed_watchdog()
            (self._handshake,) = values
        else:
            return False
        return True


SERVERS = {
    "victron": VictronServer,
    "victron-single-phase": lambda clock: VictronServer(clock, phases=1),
    "openems": OpenEmsServer,
    "pixii": PixiiServer,
}
