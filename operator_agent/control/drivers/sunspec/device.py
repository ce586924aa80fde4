"""The Modbus link to a SunSpec device: finding its models, and reading and writing them in bounded time."""

import logging
import time
from collections.abc import Callable, Mapping

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from operator_agent.control.drivers.driver import BatteryError
from operator_agent.control.drivers.sunspec.points import DC_INPUTS_MODEL, Block, Point

REPLY_SECONDS = 1.5
# The first set-point takes about twenty requests, and some inverters need half a second for each.
CALL_SECONDS = 20
_BASE_ADDRESSES = (40_000, 0, 50_000)
_MARKER = [0x5375, 0x6E53]  # "SunS"
_END_MODELS = (0xFFFF, 0)
_MAX_REGISTERS_PER_READ = 125
_ILLEGAL_ADDRESS = 2

# Silence pymodbus, which would log every few seconds the failures that are already raised as BatteryError.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class Device:
    def __init__(self, host: str, port: int, unit_id: int) -> None:
        self.name = f"The battery at {host}, port {port},"
        self.connections = 0
        self._client = ModbusTcpClient(host, port=port, timeout=REPLY_SECONDS, retries=0)
        self._unit_id = unit_id
        self._deadline = 0.0
        self._forget_models()

    def start_call(self) -> None:
        """Start a deadline of CALL_SECONDS, shared by all requests until this method is called again."""
        self._deadline = time.monotonic() + CALL_SECONDS

    def block(self, model: int) -> Block:
        """Read a model's registers. The block is empty if the device lacks the model."""
        self._scan_models()
        if model not in self._models:
            return Block([])
        address, length = self._models[model]
        registers: list[int] = []
        for start in range(0, length + 2, _MAX_REGISTERS_PER_READ):
            registers += self._read(address + start, min(length + 2 - start, _MAX_REGISTERS_PER_READ))
            # For other models, the first read covers every point that is used.
            if model != DC_INPUTS_MODEL:
                break
        if registers[:2] != [model, length]:
            self._forget_models()
            raise BatteryError(f"{self.name} has changed its register map. It will be read again.")
        return Block(registers)

    def write(self, values: Mapping[Point, int]) -> None:
        """Write consecutive points, given in address order, in one request."""
        first = next(iter(values))
        registers = []
        for point, raw in values.items():
            if (words := point.registers(raw)) is None:
                raise BatteryError(f"{self.name} cannot hold {raw} in {point.name}. Check max_power_kw.")
            registers += words
        address = self._models[first.model][0] + first.offset
        reply = self._send_request(
            lambda: self._client.write_registers(address, registers, device_id=self._unit_id)
        )
        if reply.isError():
            raise BatteryError(
                f"{self.name} refused {first.name} (Modbus exception {reply.exception_code}). "
                "Allow control over Modbus in its settings, and check max_power_kw."
            )

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def _forget_models(self) -> None:
        self._models: dict[int, tuple[int, int]] = {}
        self._next_address: int | None = None
        self._is_scanned = False

    def _scan_models(self) -> None:
        """Find each model's address. Resumes an unfinished scan: a slow device may need several calls."""
        if self._next_address is None:
            self._next_address = self._base_address() + len(_MARKER)
        while not self._is_scanned:
            header = self._read(self._next_address, 2) if self._next_address < 0xFFFF else []
            if not header or header[0] in _END_MODELS:  # Some devices leave out the end marker.
                self._is_scanned = True
            else:
                self._models.setdefault(header[0], (self._next_address, header[1]))
                self._next_address += header[1] + 2

    def _base_address(self) -> int:
        for address in _BASE_ADDRESSES:
            if self._read(address, len(_MARKER)) == _MARKER:
                return address
        raise BatteryError(f"{self.name} has no SunSpec registers. Switch SunSpec on, and check unit_id.")

    def _read(self, address: int, count: int) -> list[int]:
        """Read registers. Return an empty list if the device has none at that address."""
        reply = self._send_request(
            lambda: self._client.read_holding_registers(address, count=count, device_id=self._unit_id)
        )
        if reply.isError() and reply.exception_code != _ILLEGAL_ADDRESS:
            raise BatteryError(
                f"{self.name} refused a read (Modbus exception {reply.exception_code}). Check unit_id."
            )
        return list(reply.registers) if len(reply.registers) == count else []

    def _send_request(self, request: Callable[[], ModbusPDU]) -> ModbusPDU:
        # Try twice on an existing connection, because a dropped connection is detected only when it is used.
        for _ in range(2 if self._client.connected else 1):
            try:
                if not self._client.connected:
                    self._apply_deadline()
                    if not self._client.connect():  # type: ignore[no-untyped-call]
                        break
                    self.connections += 1
                self._apply_deadline()
                return request()
            except (ModbusException, OSError, ValueError):
                self.close()
        raise BatteryError(f"{self.name} does not answer. Check the network, host, port and unit_id.")

    def _apply_deadline(self) -> None:
        seconds_left = self._deadline - time.monotonic()
        if seconds_left <= 0:
            raise TimeoutError
        self._client.comm_params.timeout_connect = min(seconds_left, REPLY_SECONDS)
