"""A Modbus TCP connection that reconnects when needed, and reads and writes registers in bounded time."""

import logging
import time
from collections.abc import Callable

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from operator_agent.control.drivers.driver import BatteryError
from operator_agent.settings.dispatch import DispatchSettings

REPLY_SECONDS = 1.5
# The time limit for all the requests of one driver call. The first SunSpec set-point takes about twenty
# requests, and some inverters need half a second for each.
CALL_SECONDS = 20
_ILLEGAL_ADDRESS_EXCEPTION_CODE = 2
_READ_HOLDING, _WRITE_MULTIPLE = 3, 16

# Silence pymodbus, which would log every few seconds the failures that are already raised as BatteryError.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class ModbusLink:
    def __init__(self, settings: DispatchSettings) -> None:
        if settings.host is None:
            raise BatteryError("Modbus needs host. Add the inverter's address to the dispatch settings.")
        self.name = f"The battery at {settings.host}, port {settings.port},"
        self.connections = 0
        self._client = ModbusTcpClient(settings.host, port=settings.port, timeout=REPLY_SECONDS, retries=0)
        self._unit_id = settings.unit_id
        self._deadline = 0.0

    @property
    def is_connected(self) -> bool:
        return self._client.connected

    def start_call(self) -> None:
        """Start a deadline of CALL_SECONDS, shared by all requests until this method is called again."""
        self._deadline = time.monotonic() + CALL_SECONDS

    def read_registers(
        self, address: int, count: int, unit_id: int | None = None, function: int = _READ_HOLDING
    ) -> list[int]:
        """Read registers. Return an empty list if the device has none at that address."""
        client, unit = self._client, self._unit_id if unit_id is None else unit_id
        read = client.read_holding_registers if function == _READ_HOLDING else client.read_input_registers
        reply = self._send_request(lambda: read(address, count=count, device_id=unit))
        if reply.isError() and reply.exception_code != _ILLEGAL_ADDRESS_EXCEPTION_CODE:
            raise BatteryError(
                f"{self.name} refused a read (Modbus exception {reply.exception_code}). Check unit_id."
            )
        return list(reply.registers) if len(reply.registers) == count else []

    def write_registers(
        self,
        what: str,
        address: int,
        words: list[int],
        unit_id: int | None = None,
        function: int = _WRITE_MULTIPLE,
    ) -> None:
        """Write consecutive registers in one request. `what` names them in the error if they are refused."""
        client, unit = self._client, self._unit_id if unit_id is None else unit_id
        if function == _WRITE_MULTIPLE:
            reply = self._send_request(lambda: client.write_registers(address, words, device_id=unit))
        else:
            reply = self._send_request(lambda: client.write_register(address, words[0], device_id=unit))
        if reply.isError():
            raise BatteryError(
                f"{self.name} refused {what} (Modbus exception {reply.exception_code}). "
                "Allow control over Modbus in its settings, and check max_power_kw."
            )

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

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
        """Limit the next request's timeout to the time left. Raise TimeoutError if none is left."""
        seconds_left = self._deadline - time.monotonic()
        if seconds_left <= 0:
            raise TimeoutError
        self._client.comm_params.timeout_connect = min(seconds_left, REPLY_SECONDS)
