"""A SunSpec battery inverter on loopback, with charge dynamics and a revert timer on a passed-in clock.

It shares no code with the driver: it speaks Modbus TCP itself, and lays points out by order and size.
"""

import struct

from tests.support.modbus_server import (
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    NO_SUCH_UNIT,
    ModbusServer,
)

# "name:struct code", or a number of registers that are not implemented.
LAYOUTS = {
    1: "Mn:32s Md:32s Opt:16s Vr:16s SN:32s 2",
    **dict.fromkeys((101, 102, 103), "12 W:h W_SF:h 36"),
    **dict.fromkeys((111, 112, 113), "20 W:f 38"),
    160: "2 DCW_SF:h 5 " + " ".join(f"1 IDStr{n}:16s 2 DCW{n}:H 8" for n in range(1, 9)),
    802: "9 BankSoC:H 4 BankChaSt:H 30 BankW:h 8 Pct_SF:h 6 W_SF:h",
    701: "8 W:h 105 W_SF:h 6 MnAlrmInfo:64s",
    704: "20 WSetEna:H WSetMod:H WSet:i WSetRvrt:i WSetPct:h WSetPctRvrt:h WSetEnaRvrt:H WSetRvrtTms:I "
    "WSetRvrtRem:I 20 WSet_SF:h 11",
    713: "WHRtg:H WHAvail:H SoC:H SoH:H Sta:H WH_SF:h Pct_SF:h",
    124: "WChaMax:H WChaGra:H WDisChaGra:H StorCtl_Mod:H VAChaMax:H MinRsvPct:H ChaState:H StorAval:H "
    "InBatV:H ChaSt:H OutWRte:h InWRte:h InOutWRte_WinTms:H InOutWRte_RvrtTms:H InOutWRte_RmpTms:H "
    "ChaGriSet:H WChaMax_SF:h WChaDisChaGra_SF:h VAChaMax_SF:h MinRsvPct_SF:h ChaState_SF:h "
    "StorAval_SF:h InBatV_SF:h InOutWRte_SF:h",
}
UNIMPLEMENTED = {"H": 0xFFFF, "h": -0x8000, "I": 0xFFFF_FFFF, "i": -0x8000_0000, "f": float("nan")}
CONTROLS = {
    "WSetEna": 0,
    "WSetMod": 0,
    "WSet": 0,
    "WSetRvrt": 300,
    "WSetEnaRvrt": 0,
    "WSetRvrtTms": 0,
    "StorCtl_Mod": 0,
    "OutWRte": 10_000,
    "InWRte": 10_000,
    "InOutWRte_RvrtTms": 0,
    "ChaGriSet": 0,
}
SCALES = {"W_SF": 1, "WSet_SF": 1, "Pct_SF": -2, "WChaMax_SF": 1, "ChaState_SF": -2, "InOutWRte_SF": -2}
NAMEPLATE = {"Mn": b"Acme", "Md": b"Store 40", "Vr": b"1.0", "SN": b"A001"}
INPUTS = {"DCW_SF": 1, "IDStr1": b"MPPT 1", "IDStr7": b"StCha 7", "IDStr8": b"StDisCha 8"}


class SunSpecServer(ModbusServer):
    """Use as a context manager. `clock.monotonic()` drives it; `state()` gives (level in kWh, power in kW).

    Faults: `lacking` points, `ignored` and `refused` writes, `delay_seconds`, `silent`, `drop_links()`.
    `own_mode_kw` is what it does when nobody controls it.

    Quirks, as attributes: `pv_kw` on the inverter's own input; `response`, from the power asked and the level
    to the power given; `reported_percent` in place of the truth; `power_sign` of its measurements;
    `reads_restart_timer`; `timer_runs_backwards`, which holds the set-point back until the timer has run out.
    """

    def __init__(
        self,
        clock,
        models=(701, 704, 713),
        *,
        capacity_kwh=80,
        level_kwh=40,
        max_power_kw=40,
        charge_factor=1.0,
        discharge_factor=1.0,
        own_mode_kw=0,
        base=40_000,
        lacking=(),
    ):
        self.clock = clock
        self.capacity_kwh, self.max_power_kw, self.own_mode_kw = capacity_kwh, max_power_kw, own_mode_kw
        self.charge_factor, self.discharge_factor = charge_factor, discharge_factor
        self.points = {**CONTROLS, **SCALES, **NAMEPLATE, **INPUTS, "WChaMax": round(max_power_kw * 100)}
        self.lacking, self.ignored, self.refused = set(lacking), set(), set()
        self.pv_kw, self.power_sign, self.reported_percent = 0, 1, None
        self.response = lambda power_kw, _level_kwh: power_kw
        self.reads_restart_timer = self.timer_runs_backwards = False
        self.writes = []
        self.lay_out(models, base)
        self._level_kwh = level_kwh
        self._at = clock.monotonic()
        self._reverts_at = None
        super().__init__()

    @property
    def settings(self):
        """Lines for operator.toml that point to it."""
        return f'dispatch.mode = "sunspec"\ndispatch.host = "127.0.0.1"\ndispatch.port = {self.port}\n'

    def state(self):
        with self._lock:
            self._advance()
            return self._level_kwh, self._power_kw()

    def lay_out(self, models, base=40_000):
        self._base, self._places = base, []
        self._image = bytearray(b"SunS")
        for model in (1, *models):
            body = bytearray()
            for field in LAYOUTS[model].split():
                name, _, code = field.partition(":")
                if code:
                    self._places.append((name, len(self._image) + 4 + len(body), code))
                body += bytes(struct.calcsize(code)) if code else b"\xff\xff" * int(name)
            self._image += struct.pack(">HH", model, len(body) // 2) + body
        self._image += struct.pack(">HH", 0xFFFF, 0)

    def _power_kw(self):
        points, power_kw = self.points, self.own_mode_kw
        if points["WSetEna"] == 1 and points["WSetMod"] == 1:
            is_held_back = self.timer_runs_backwards and self._reverts_at is not None
            power_kw = -points["WSetRvrt" if is_held_back else "WSet"] * 10 ** points["WSet_SF"] / 1000
        step_kw = self.max_power_kw * 10 ** points["InOutWRte_SF"] / 100
        if points["StorCtl_Mod"] & 1:
            power_kw = min(power_kw, points["InWRte"] * step_kw)
        if points["StorCtl_Mod"] & 2:
            power_kw = max(power_kw, -points["OutWRte"] * step_kw)
        if points["StorCtl_Mod"] and points["ChaGriSet"] == 0 and "ChaGriSet" not in self.lacking:
            power_kw = min(power_kw, 0)
        power_kw = self.response(power_kw, self._level_kwh)
        most_kw = self.max_power_kw if self._level_kwh < self.capacity_kwh else 0
        return max(min(power_kw, most_kw), -self.max_power_kw if self._level_kwh > 0 else 0)

    def _advance(self):
        now = self.clock.monotonic()
        if self._reverts_at is not None and self._reverts_at <= now:
            self._run_until(self._reverts_at)
            self._reverts_at = None
            if not self.timer_runs_backwards:
                self.points.update(
                    WSet=self.points["WSetRvrt"], WSetEna=self.points["WSetEnaRvrt"], StorCtl_Mod=0
                )
        self._run_until(now)

    def _run_until(self, instant):
        energy_kwh = self._power_kw() * (instant - self._at) / 3600
        energy_kwh *= self.charge_factor if energy_kwh > 0 else self.discharge_factor
        self._level_kwh = min(max(self._level_kwh + energy_kwh, 0), self.capacity_kwh)
        self._at = instant

    def _render(self):
        percent = 100 * self._level_kwh / self.capacity_kwh
        percent = percent if self.reported_percent is None else self.reported_percent
        watts, pv_watts = self.power_sign * self._power_kw() * 1000, self.pv_kw * 1000
        step_w, dc_step_w = 10 ** self.points["W_SF"], 10 ** self.points["DCW_SF"]
        values = self.points | {
            "W": round((pv_watts - watts) / step_w),
            "DCW1": round(pv_watts / dc_step_w),
            "DCW7": round(max(watts, 0) / dc_step_w),
            "DCW8": round(max(-watts, 0) / dc_step_w),
            "BankW": round(-watts / step_w),
            "BankChaSt": 4 if self._power_kw() > 0 else 3 if self._power_kw() < 0 else 6,
            "BankSoC": round(percent / 10 ** self.points["Pct_SF"]),
            "SoC": round(percent / 10 ** self.points["Pct_SF"]),
            "ChaState": round(percent / 10 ** self.points["ChaState_SF"]),
        }
        for name, place, code in self._places:
            value = values[name] if name in values and name not in self.lacking else None
            if value is None:
                value = UNIMPLEMENTED.get(code, b"")
            elif code == "f":
                value *= step_w
            struct.pack_into(f">{code}", self._image, place, value)

    def _write(self, start, data):
        """Returns a Modbus exception code, or None."""
        values = {
            name: struct.unpack_from(f">{code}", data, place - start)[0]
            for name, place, code in self._places
            if start <= place <= start + len(data) - struct.calcsize(code)
            and name in CONTROLS.keys() - self.lacking
        }
        if sum(struct.calcsize(code) for name, _, code in self._places if name in values) != len(data):
            return ILLEGAL_ADDRESS
        wanted = self.points | {name: value for name, value in values.items() if name not in self.ignored}
        if self.refused & values.keys() or wanted["InWRte"] < -wanted["OutWRte"]:
            return ILLEGAL_VALUE
        if values.keys() <= self.ignored:
            return None
        self.points = wanted
        self.writes += values.items()
        self._restart_timer()
        return None

    def _restart_timer(self):
        seconds = self.points["WSetRvrtTms"] or self.points["InOutWRte_RvrtTms"]
        self._reverts_at = self._at + seconds if seconds else None

    def _answer(self, unit, request):
        function, address, count = struct.unpack_from(">BHH", request)
        start = 2 * (address - self._base)
        self._advance()
        if self.reads_restart_timer and self._reverts_at is not None:
            self._restart_timer()
        if unit != 1:
            fault = NO_SUCH_UNIT
        elif function == 3:
            if 0 <= start <= len(self._image) - 2 * count and count <= 125:
                self._render()
                return bytes([3, 2 * count]) + self._image[start : start + 2 * count]
            fault = ILLEGAL_ADDRESS
        elif function in (6, 16):
            fault = self._write(start, request[3:] if function == 6 else request[6:])
        else:
            fault = ILLEGAL_FUNCTION
        return bytes([function | 0x80, fault]) if fault else request[:5]
