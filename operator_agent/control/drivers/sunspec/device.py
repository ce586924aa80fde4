"""A SunSpec device: finding its models, and reading and writing them."""

from collections.abc import Mapping

from operator_agent.control.drivers.driver import BatteryError
from operator_agent.control.drivers.modbus_link import ModbusLink
from operator_agent.control.drivers.sunspec.points import DC_INPUTS_MODEL, Block, Point
from operator_agent.settings.dispatch import DispatchSettings

_BASE_ADDRESSES = (40_000, 0, 50_000)
_SUNSPEC_MARKER = [0x5375, 0x6E53]  # "SunS"
_END_MARKER_MODEL_IDS = (0xFFFF, 0)
_MAX_REGISTERS_PER_READ = 125


class Device(ModbusLink):
    """A Modbus connection to a SunSpec device, which locates the device's models (register blocks)."""

    def __init__(self, settings: DispatchSettings) -> None:
        super().__init__(settings)
        self._forget_models()

    def block(self, model: int) -> Block:
        """Read a model's registers. The block is empty if the device lacks the model."""
        self._scan_models()
        if model not in self._models:
            return Block([])
        address, length = self._models[model]
        registers: list[int] = []
        for start in range(0, length + 2, _MAX_REGISTERS_PER_READ):
            registers += self.read_registers(
                address + start, min(length + 2 - start, _MAX_REGISTERS_PER_READ)
            )
            # Only the DC inputs model is read in full. In every other model, all the values that this driver
            # uses lie within the first request's registers.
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
        self.write_registers(first.name, self._models[first.model][0] + first.offset, registers)

    def _forget_models(self) -> None:
        self._models: dict[int, tuple[int, int]] = {}
        self._next_address: int | None = None
        self._is_scanned = False

    def _scan_models(self) -> None:
        """Find the address of each SunSpec model on the device.

        A slow device may time out before the scan ends. The next call then continues from where this one
        stopped.
        """
        if self._next_address is None:
            self._next_address = self._find_base_address() + len(_SUNSPEC_MARKER)
        while not self._is_scanned:
            header = self.read_registers(self._next_address, 2) if self._next_address < 0xFFFF else []
            if not header or header[0] in _END_MARKER_MODEL_IDS:  # Some devices leave out the end marker.
                self._is_scanned = True
            else:
                self._models.setdefault(header[0], (self._next_address, header[1]))
                self._next_address += header[1] + 2

    def _find_base_address(self) -> int:
        for address in _BASE_ADDRESSES:
            if self.read_registers(address, len(_SUNSPEC_MARKER)) == _SUNSPEC_MARKER:
                return address
        raise BatteryError(f"{self.name} has no SunSpec registers. Switch SunSpec on, and check unit_id.")
