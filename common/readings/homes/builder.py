"""Combines one home's channels into demand and PV on the market's slots, and warns of implausible data.

The thresholds in this module were chosen by judgement.
"""

import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import compress, count, filterfalse
from operator import add

from common.readings.channel import DAY_SECONDS, HOUR_SECONDS, Channel, Intervals, Role
from common.readings.homes.energy import EnergyReader
from common.readings.homes.roles import ChannelsByRole
from common.readings.intervals.resampling import SlotGrid, resample
from common.readings.intervals.timeline import Timeline
from common.readings.options import ReadOptions
from common.readings.questions import question_error
from common.readings.report import Report, quoted_list
from common.readings.results import HomeReadings, Side
from common.readings.text.role_words import home_name_in
from common.series import MISSING, Series

# A slot is complete if readings cover this share of it. The margin allows for loggers that miss a few
# seconds.
_MIN_SLOT_COVERAGE = 0.95
# The most power that an idle inverter is assumed to draw, in kW and as a share of its peak output.
_STANDBY_KW = 0.1
_STANDBY_SHARE = 0.02
# The local hours in which a home is expected to import, used to check the sign of net flow.
_NIGHT_HOURS = range(4)
# PV within this many hours of midnight suggests a wrong time zone.
_HOURS_AROUND_MIDNIGHT = 2
# A home whose power never reaches this level was probably read in the wrong unit.
_IMPLAUSIBLY_LOW_KW = 0.015


@dataclass(frozen=True)
class HomeBuilder:
    """Builds the demand and PV series of the home named `home` from its channels."""

    home: str
    timeline: Timeline
    options: ReadOptions
    report: Report

    def build(self, chosen: ChannelsByRole) -> HomeReadings | None:
        """Return the home's demand and PV, or None if the channels hold no intervals."""
        reader = EnergyReader([c for group in chosen.values() for c in group], self.timeline, self.options)
        energy = {
            role: spans
            for role, group in chosen.items()
            if (spans := self._read_kwh_for_role(reader, role, group))
        }
        if not energy:
            return None
        may_be_net = energy.keys() == {Role.DEMAND} or energy.keys() == {Role.IMPORT}
        if may_be_net and (self.options.sign or _has_both_signs(*energy.values())):
            self.report.describe("The values have both signs, so they are read as net flow.")
            energy = {Role.NET: next(iter(energy.values()))}
        grid = SlotGrid.covering(
            [s for spans in energy.values() for s in spans], self.timeline.calendar, self.report
        )
        demand_parts = energy.get(Role.NET) or energy.get(Role.DEMAND) or energy.get(Role.IMPORT)
        pv_parts = energy.get(Role.NET) or energy.get(Role.PV) or energy.get(Role.EXPORT)
        if Role.NET in energy:
            demand, pv = self._split_net_flow(energy[Role.NET], grid)
        else:
            demand = self._sum_direction(demand_parts, grid, "demand or import")
            pv = self._sum_direction(pv_parts, grid, "PV or export")
            self._move_negatives_to_other_side(demand, pv, grid)
        if energy.keys() == {Role.IMPORT, Role.PV}:
            self.report.note(
                "The file has import and PV, but neither export nor demand, so the PV is taken as what was "
                "exported. If the panels feed the home first, add the export to the file."
            )
        self._check_plausibility(demand, pv, grid)
        self._check_for_pv_at_night(pv, grid)
        demand_kwh, pv_kwh = (
            Series(grid.start, grid.slot_seconds, array("d", values)) for values in (demand, pv)
        )
        lacks: Side | None = "demand" if not demand_parts else None if pv_parts else "pv"
        return HomeReadings(demand_kwh, pv_kwh, not energy.keys() <= {Role.DEMAND, Role.PV}, lacks)

    def _read_kwh_for_role(
        self, reader: EnergyReader, role: Role, channels: list[Channel]
    ) -> list[Intervals]:
        """Return each channel's energy in kWh, and record in the report where the role's values came from."""
        results = [reader.read_kwh(channel) for channel in channels]
        contents = " and ".join(dict.fromkeys(words for _, words in results))
        own_column = self.home and all(home_name_in(channel.name) == self.home for channel in channels)
        names = "each home's own column" if own_column else quoted_list(channel.name for channel in channels)
        self.report.describe(f"{role.value[0].upper()}{role.value[1:]} comes from {names}: {contents}.")
        parts = [intervals for intervals, _ in results if intervals.starts]
        filled = [part for part in parts if not all(map(math.isnan, part.values))]
        if filled and len(filled) < len(results):
            self.report.note(
                "A register without any value adds nothing to the others.", self._describe_home()
            )
        return filled or parts

    def _sum_direction(self, parts: list[Intervals] | None, grid: SlotGrid, name: str) -> list[float]:
        """Sum the series for one direction (into or out of the home), and return the kWh per slot.

        Some files write a whole direction as negative numbers. Those values are made positive.
        """
        if not parts:
            return [0.0] * grid.count
        values = self._sum_parts(parts, grid)
        standby_kwh = _STANDBY_KW * grid.slot_seconds / HOUR_SECONDS
        lowest = min((values[slot] for slot in _slots_below(values, 0.0)), default=0)
        if lowest < -standby_kwh and max(filterfalse(math.isnan, values)) <= -lowest * _STANDBY_SHARE:
            self.report.note(
                f"The {name} is negative throughout, so its sign is dropped.", self._describe_home()
            )
            return [0 - value for value in values]
        return values

    def _sum_parts(self, parts: list[Intervals], grid: SlotGrid) -> list[float]:
        """Sum several series in each slot, and mark a slot as missing if the readings do not cover it.

        If the series never overlap in time, as with day and night registers, it is enough that they cover the
        slot together. If they overlap, as with phases or circuits, each series must cover the slot.
        """
        resampled = [resample(part, grid) for part in parts]
        amounts, seconds = resampled[0].amounts, resampled[0].seconds
        for other in resampled[1:]:
            amounts, seconds = list(map(add, amounts, other.amounts)), list(map(add, seconds, other.seconds))
        never_overlap = len(parts) == 1 or max(seconds) <= grid.slot_seconds + 1
        spans = [(part.starts[0], part.ends[-1]) for part in parts]
        if never_overlap:
            first, last = min(start for start, _ in spans), max(end for _, end in spans)
            incomplete = _incomplete_slots(seconds, first, last, grid)
        else:
            incomplete = {slot for slot, known in enumerate(seconds) if not known}
            for each, span in zip(resampled, spans, strict=True):
                slots = range(grid.slot_at(span[0]), grid.slot_at(span[1] - 0.001) + 1)
                incomplete.update(
                    slot for slot in _incomplete_slots(each.seconds, *span, grid) if slot in slots
                )
                if len(slots) < grid.count - 1:
                    sentence = "A register that covers only part of the period adds nothing outside it."
                    self.report.note(sentence, self._describe_home_and_time(span[0]))
        for slot in sorted(incomplete):
            if amounts[slot]:
                sentence = "A slot whose readings are incomplete is missing, and their energy is left out."
                self.report.note(
                    sentence, f"{self._describe_home_and_time(grid.instant(slot))}, {amounts[slot]:.3f} kWh"
                )
            amounts[slot] = MISSING
        for slot in {0, grid.count - 1} - incomplete:
            if seconds[slot] < _MIN_SLOT_COVERAGE * grid.slot_seconds:
                self.report.note("The first or last slot holds only the part that the file covers.")
        return amounts

    def _split_net_flow(self, parts: list[Intervals], grid: SlotGrid) -> tuple[list[float], list[float]]:
        """Split signed net flow into import and export in kWh per slot.

        Phases are summed first, so that one phase's export offsets another's import. They are summed per
        reading if they have the same times, and otherwise per slot.
        """
        first = parts[0]
        if all(part.starts == first.starts and part.ends == first.ends for part in parts):
            net = Intervals(
                first.starts, first.ends, [sum(v) for v in zip(*(p.values for p in parts), strict=True)]
            )
        else:
            net = Intervals(grid.edges[:-1], grid.edges[1:], self._sum_parts(parts, grid))
        sign = self._import_sign(net)
        sides = (
            [0.0 if v * direction <= 0 else v * direction for v in net.values] for direction in (sign, -sign)
        )
        imported, exported = (
            self._sum_parts([Intervals(net.starts, net.ends, side)], grid) for side in sides
        )
        return imported, exported

    def _import_sign(self, net: Intervals) -> int:
        """Return 1 if positive values mean import, or -1 if they mean export.

        If the user did not give --sign, assume that positive means import. A home normally imports at night,
        so if most night-time values are negative, raise an error that asks the user for the sign.
        """
        if self.options.sign is None:
            zone = self.timeline.calendar.zone
            readings = zip(net.starts, net.ends, net.values, strict=True)
            night = [
                value
                for start, end, value in readings
                if end - start <= HOUR_SECONDS and datetime.fromtimestamp(start, zone).hour in _NIGHT_HOURS
            ]
            if sum(value < 0 for value in night) > sum(value > 0 for value in night):
                raise question_error(
                    self.report.source,
                    "the net flow is mostly negative at night, when a home usually imports.",
                    "What does a positive number mean?",
                    "sign",
                    {
                        "export-positive": "Energy sent to the grid",
                        "import-positive": "Energy taken from the grid",
                    },
                )
        exports = self.options.sign == "export-positive"
        self.report.describe(f"Positive values are {'export' if exports else 'import'} (--sign).")
        return -1 if exports else 1

    def _move_negatives_to_other_side(self, demand: list[float], pv: list[float], grid: SlotGrid) -> None:
        """Count negative PV as demand, and negative demand as PV, which leaves the net flow unchanged.

        Negative PV is common, because an inverter draws a little power at night.
        """
        for name, values, other_name, other in (("PV", pv, "demand", demand), ("demand", demand, "PV", pv)):
            if slots := _slots_below(values, 0.0):
                location = self._describe_home_and_time(grid.instant(slots[0]))
                self.report.note(f"Negative {name} is counted as {other_name}.", location, len(slots))
            for slot in slots:
                other[slot] -= values[slot]
                values[slot] = 0.0

    def _check_plausibility(self, demand: list[float], pv: list[float], grid: SlotGrid) -> None:
        """Add notes about gaps, and about power that is implausibly high or low for a home."""
        hours = grid.slot_seconds / HOUR_SECONDS

        def demand_plus_pv_kwh() -> Iterator[float]:
            return map(add, demand, pv)

        if math.isnan(sum(demand) + sum(pv)) and (
            gaps := list(compress(count(), map(math.isnan, demand_plus_pv_kwh())))
        ):
            sentence = "A slot in a gap in the readings is left missing."
            self.report.note(sentence, self._describe_home_and_time(grid.instant(gaps[0])), len(gaps))
        limit = self.options.max_kw * hours
        if high := sorted({*_slots_above(demand, limit), *_slots_above(pv, limit)}):
            self.report.note(
                f"A slot with more than {self.options.max_kw:g} kW is implausible for a home, but is kept. "
                "Check --unit and --values, or give --max-kw.",
                self._describe_home_and_time(grid.instant(high[0])),
                len(high),
            )
        low_kwh = _IMPLAUSIBLY_LOW_KW * hours
        if not any(kwh >= low_kwh for kwh in demand_plus_pv_kwh()) and any(
            kwh > 0 for kwh in demand_plus_pv_kwh()
        ):
            sentence = "Power never reaches 15 W, which is implausible for a home. Check --unit."
            self.report.note(sentence, self._describe_home())

    def _check_for_pv_at_night(self, pv: list[float], grid: SlotGrid) -> None:
        """Add a note if over a fifth of the PV, and over 1 kWh, falls around midnight."""
        calendar = self.timeline.calendar
        per_day = DAY_SECONDS // grid.slot_seconds
        midnight = grid.slot_at(calendar.day_at(grid.start).end)
        night_slots = _HOURS_AROUND_MIDNIGHT * HOUR_SECONDS // grid.slot_seconds
        slots = {slot % per_day for slot in range(midnight - night_slots, midnight + night_slots)}
        at_night = sum(sum(filterfalse(math.isnan, pv[slot::per_day])) for slot in slots)
        if grid.count >= per_day and at_night > 1 and at_night > sum(filterfalse(math.isnan, pv)) / 5:
            sentence = "Much of the PV or export falls at night. Check --timezone and --file-timezone."
            self.report.note(sentence, self._describe_home())

    def _describe_home(self) -> str:
        return f"home {quoted_list([self.home])}" if self.home else ""

    def _describe_home_and_time(self, instant: float) -> str:
        return ", ".join(filter(None, (self._describe_home(), self.report.format_time(instant))))


def _slots_below(values: list[float], limit: float) -> list[int]:
    # Usually no value is below the limit, and `min` shows that quickly. But `min` returns NaN if the first
    # value is NaN, and every comparison with NaN is false. Writing `not ... >=` instead of `<` makes sure
    # that the list is still searched in that case.
    return [slot for slot, value in enumerate(values) if value < limit] if not min(values) >= limit else []


def _slots_above(values: list[float], limit: float) -> list[int]:
    return [slot for slot, value in enumerate(values) if value > limit] if not max(values) <= limit else []


def _incomplete_slots(seconds: list[float], first: float, last: float, grid: SlotGrid) -> set[int]:
    """Return the slots that the readings do not cover fully.

    In the first and last slots, only the time between `first` and `last` has to be covered.
    """
    slot_seconds = grid.slot_seconds
    incomplete = set(_slots_below(seconds, _MIN_SLOT_COVERAGE * slot_seconds))
    for slot in (grid.slot_at(first), grid.slot_at(last - 0.001)):
        start = grid.instant(slot)
        if seconds[slot] >= _MIN_SLOT_COVERAGE * (min(last, start + slot_seconds) - max(first, start)):
            incomplete.discard(slot)
    return incomplete


def _has_both_signs(parts: list[Intervals]) -> bool:
    return all(any(value * direction > 0 for part in parts for value in part.values) for direction in (1, -1))
