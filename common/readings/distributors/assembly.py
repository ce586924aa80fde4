"""Turns the deliveries of one or more files into each meter's series on the calendar's slots."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from common.days import Calendar
from common.readings.channel import DAY_SECONDS, HOUR_SECONDS, MAX_SLOTS_IN_FILE, MAX_SLOTS_IN_SERIES
from common.readings.distributors.delivery import KWH_DECIMALS, Delivery, Register
from common.readings.distributors.overlay import Overlay
from common.readings.report import NoReadingsError, Report, format_duration, quoted
from common.readings.results import HomeReadings, Side
from common.series import MISSING, Series

# Each row lists three registers of one direction: the measured energy, the part of it that was shared in the
# community, and the part that was not.
_DIRECTIONS = (
    (Register.IMPORT, Register.TAKEN, Register.UNSHARED_IMPORT),
    (Register.EXPORT, Register.GIVEN, Register.UNSHARED_EXPORT),
)
# The measured, shared and unshared energy are each rounded to the Wh. So shared plus unshared may differ from
# measured by up to this much.
_ROUNDING_KWH = 0.0015
# No interval may last longer than the 25-hour day on which the clocks go back.
_MAX_INTERVAL_SECONDS = DAY_SECONDS + HOUR_SECONDS

Value = TypeVar("Value")


def assemble_meters(
    deliveries: Iterable[Delivery], calendar: Calendar, report: Report
) -> dict[str, HomeReadings]:
    """Return each meter's readings. Raise InputError if no meter has any measured energy."""
    by_meter: dict[str, list[Delivery]] = defaultdict(list)
    for delivery in deliveries:
        if not all(map(math.isnan, delivery.kwh)):
            by_meter[delivery.meter].append(delivery)
    grids = {meter: _common_time_grid(group, calendar, report) for meter, group in by_meter.items()}
    sizes = list(map(len, grids.values()))
    if sum(sizes) > MAX_SLOTS_IN_FILE or max(sizes, default=0) > MAX_SLOTS_IN_SERIES:
        raise report.input_error(
            f"its meters span more than the limit of {MAX_SLOTS_IN_SERIES:,} intervals each, or "
            f"{MAX_SLOTS_IN_FILE:,} in all. Check its dates, or split it."
        )
    meters = {
        meter: _MeterBuilder(meter, grids[meter], calendar.slot_seconds, report).build(group)
        for meter, group in by_meter.items()
    }
    if not any(
        any(series.known())
        for home in meters.values()
        for side, series in (("demand", home.demand_kwh), ("pv", home.pv_kwh))
        if side != home.lacks
    ):
        raise NoReadingsError(
            " ".join([
                f"{report.source} holds no metering point's active energy. If the distributor sends the "
                "totals in other files, read all the files together, or zip them.",
                *report.notes,
            ])
        )  # fmt: skip
    return meters


def _common_time_grid(deliveries: list[Delivery], calendar: Calendar, report: Report) -> range:
    """Return evenly spaced Unix times that cover all the deliveries, from one slot boundary to another.

    The spacing is chosen so that every slot and every delivered interval is a whole number of steps.
    """
    first = calendar.slot_start(min(min(d.starts) for d in deliveries))
    step, last = calendar.slot_seconds, first
    for delivery in deliveries:
        seconds = delivery.interval_seconds
        step = math.gcd(step, seconds, *(start - first for start in delivery.starts))
        last = max(last, max(delivery.starts) + seconds)
        if step % 60 or not 0 < seconds <= _MAX_INTERVAL_SECONDS:
            raise report.input_error(
                f"the intervals of {quoted(delivery.meter)} must start on a whole minute, and last from a "
                "minute to a day. Ask the sender for the quarter-hours."
            )
        if seconds > calendar.slot_seconds:
            report.note(f"A value that covers {format_duration(seconds)} is spread evenly over its slots.")
    return range(first, last + (first - last) % calendar.slot_seconds, step)


class _MeterBuilder:
    """Combines one meter's deliveries on a common time grid, and sums them into slots."""

    def __init__(self, meter: str, grid: range, slot_seconds: int, report: Report) -> None:
        self._meter, self._grid, self._slot_seconds, self._report = meter, grid, slot_seconds, report

    def build(self, deliveries: list[Delivery]) -> HomeReadings:
        """Return the meter's import, export, shared energy and data quality for each slot."""
        overlays: dict[Register, Overlay] = {}
        for registers in _DIRECTIONS:
            if any(delivery.register in registers for delivery in deliveries):
                overlays |= self._combine_direction(registers, deliveries)
        series = {
            register: self._sum_kwh_per_slot(register, overlay) for register, overlay in overlays.items()
        }
        zeros = self._as_series(0.0 for _ in self._group_by_slot(self._grid))
        lacks: Side | None = None
        if Register.IMPORT not in series or Register.EXPORT not in series:
            lacks = "pv" if Register.IMPORT in series else "demand"
        quality = created_at = None
        if any(delivery.quality for delivery in deliveries):
            quality = bytes(
                map(max, self._group_by_slot(*(overlay.quality for overlay in overlays.values())))
            )
        if any(delivery.created_at for delivery in deliveries):
            origins = self._group_by_slot(*(overlay.origins for overlay in overlays.values()))
            created_at = self._as_series(
                max((d.created_at for d in slot if d and d.created_at), default=MISSING) for slot in origins
            )
        return HomeReadings(
            series.get(Register.IMPORT, zeros), series.get(Register.EXPORT, zeros), True, lacks,
            series.get(Register.TAKEN), series.get(Register.GIVEN), quality, created_at,
        )  # fmt: skip

    def _combine_direction(
        self, registers: tuple[Register, Register, Register], deliveries: list[Delivery]
    ) -> dict[Register, Overlay]:
        """Return the measured energy for either import or export, and the part of it that was shared.

        The shared part is omitted if the deliveries neither state it nor allow it to be calculated.
        """
        measured, shared, unshared = (
            Overlay(self._grid, (d for d in deliveries if d.register is register), self._report)
            for register in registers
        )
        measured.fill_gaps(shared, 1, unshared)
        shared.fill_gaps(measured, -1, unshared)
        for index, (whole, part, rest) in enumerate(zip(measured.kwh, shared.kwh, unshared.kwh, strict=True)):
            if whole < 0 or part < -_ROUNDING_KWH:
                self._warn_at_grid_index(
                    "An interval with negative energy is left missing.", registers[0], index
                )
                measured.kwh[index] = shared.kwh[index] = MISSING
            elif part < 0:
                shared.kwh[index] = 0.0
            elif part > whole + _ROUNDING_KWH or abs(whole - part - rest) > _ROUNDING_KWH:
                sentence = "The allocation does not fit the measured energy. Ask the distributor to check it."
                self._warn_at_grid_index(sentence, registers[1], index)
        return {registers[0]: measured} | ({registers[1]: shared} if any(shared.origins) else {})

    def _sum_kwh_per_slot(self, register: Register, overlay: Overlay) -> Series:
        series = self._as_series(round(sum(slot), KWH_DECIMALS) for slot in self._group_by_slot(overlay.kwh))
        steps = self._slot_seconds // self._grid.step
        if gaps := [slot * steps for slot, kwh in enumerate(series.values) if math.isnan(kwh)]:
            self._warn_at_grid_index(
                "A slot in a gap in the readings is left missing.", register, gaps[0], len(gaps)
            )
        for index in gaps:
            if any(kwh > 0 for kwh in overlay.kwh[index : index + steps]):
                sentence = "A slot whose readings are incomplete is missing, and their energy is left out."
                self._warn_at_grid_index(sentence, register, index)
        return series

    def _group_by_slot(self, *columns: Sequence[Value]) -> Iterator[tuple[Value, ...]]:
        """Yield, for each slot, the values of all the columns at every step within that slot."""
        steps = self._slot_seconds // self._grid.step
        return zip(*(column[offset::steps] for column in columns for offset in range(steps)), strict=True)

    def _as_series(self, values: Iterable[float]) -> Series:
        return Series(self._grid.start, self._slot_seconds, array("d", values))

    def _warn_at_grid_index(self, sentence: str, register: Register, index: int, count: int = 1) -> None:
        time = self._report.format_time(self._grid[index])
        self._report.note(sentence, f"{register.value} of {quoted(self._meter)} at {time}", count)
