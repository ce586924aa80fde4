"""Puts one home's channels together as demand and PV on the market's slots."""

import math
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import compress, count, filterfalse, repeat
from operator import add, gt, lt

from common.readings.channel import DAY_SECONDS, HOUR_SECONDS, Channel, Intervals, Role
from common.readings.homes.energy import EnergyReader
from common.readings.homes.roles import Chosen
from common.readings.intervals.resampling import Grid, spread
from common.readings.intervals.timeline import Timeline
from common.readings.options import ReadOptions
from common.readings.report import Report, quoted_list
from common.readings.results import HomeReadings, Side
from common.readings.text.role_words import owner_in
from common.series import MISSING, Series

# A slot counts as read if values are known for this share of it: loggers miss the odd second.
_ENOUGH_OF_A_SLOT = 0.95
# The most that an idle inverter draws, and that as a share of its peak.
_STANDBY_KW = 0.1
_STANDBY_SHARE = 0.02
_NIGHT_HOURS = range(4)
_HOURS_AROUND_MIDNIGHT = 2
_IMPLAUSIBLY_LOW_KW = 0.015


@dataclass(frozen=True)
class HomeBuilder:
    home: str
    timeline: Timeline
    options: ReadOptions
    report: Report

    def build(self, chosen: Chosen) -> HomeReadings | None:
        """None if the channels hold no interval at all."""
        reader = EnergyReader([c for group in chosen.values() for c in group], self.timeline, self.options)
        energy = {role: spans for role, group in chosen.items() if (spans := self._read(reader, role, group))}
        if not energy:
            return None
        signed = energy.keys() == {Role.DEMAND} or energy.keys() == {Role.IMPORT}
        if signed and (self.options.sign or _has_both_signs(*energy.values())):
            self.report.describe("The values have both signs, so they are read as net flow.")
            energy = {Role.NET: next(iter(energy.values()))}
        grid = Grid.covering(
            [s for spans in energy.values() for s in spans], self.timeline.calendar, self.report
        )
        demand_parts = energy.get(Role.NET) or energy.get(Role.DEMAND) or energy.get(Role.IMPORT)
        pv_parts = energy.get(Role.NET) or energy.get(Role.PV) or energy.get(Role.EXPORT)
        if Role.NET in energy:
            demand, pv = self._from_net(energy[Role.NET], grid)
        else:
            demand = self._side(demand_parts, grid, "demand or import")
            pv = self._side(pv_parts, grid, "PV or export")
            self._move_negatives(demand, pv, grid)
        if energy.keys() == {Role.IMPORT, Role.PV}:
            self.report.note(
                "The file has import and PV, but neither export nor demand, so the PV is taken as what was "
                "exported. If the panels feed the home first, add the export to the file."
            )
        self._check(demand, pv, grid)
        self._check_daylight(pv, grid)
        used, made = (Series(grid.start, grid.slot_seconds, array("d", values)) for values in (demand, pv))
        lacks: Side | None = "demand" if not demand_parts else None if pv_parts else "pv"
        return HomeReadings(used, made, not energy.keys() <= {Role.DEMAND, Role.PV}, lacks)

    def _read(self, reader: EnergyReader, role: Role, channels: list[Channel]) -> list[Intervals]:
        results = [reader.kwh(channel) for channel in channels]
        held = " and ".join(dict.fromkeys(words for _, words in results))
        own_column = self.home and all(owner_in(channel.name) == self.home for channel in channels)
        names = "each home's own column" if own_column else quoted_list(channel.name for channel in channels)
        self.report.describe(f"{role.value[0].upper()}{role.value[1:]} comes from {names}: {held}.")
        parts = [intervals for intervals, _ in results if intervals.starts]
        filled = [part for part in parts if not all(map(math.isnan, part.values))]
        if filled and len(filled) < len(results):
            self.report.note("A register without any value adds nothing to the others.", self._home_place())
        return filled or parts

    def _side(self, parts: list[Intervals] | None, grid: Grid, name: str) -> list[float]:
        if not parts:
            return [0.0] * grid.count
        values = self._sum(parts, grid)
        standby_kwh = _STANDBY_KW * grid.slot_seconds / HOUR_SECONDS
        lowest = min(filterfalse(math.isnan, values), default=0)
        if lowest < -standby_kwh and max(filterfalse(math.isnan, values)) <= -lowest * _STANDBY_SHARE:
            self.report.note(
                f"The {name} is negative throughout, so its sign is dropped.", self._home_place()
            )
            return [0 - value for value in values]
        return values

    def _sum(self, parts: list[Intervals], grid: Grid) -> list[float]:
        """Day and night registers take turns; phases and circuits run together, and all must be known."""
        spreads = [spread(part, grid) for part in parts]
        amounts, seconds = spreads[0].amounts, spreads[0].seconds
        for other in spreads[1:]:
            amounts, seconds = list(map(add, amounts, other.amounts)), list(map(add, seconds, other.seconds))
        in_turns = len(parts) == 1 or max(seconds) <= grid.slot_seconds + 1
        spans = [(part.starts[0], part.ends[-1]) for part in parts]
        if in_turns:
            first, last = min(start for start, _ in spans), max(end for _, end in spans)
            short = _short_slots(seconds, first, last, grid)
        else:
            short = {slot for slot, known in enumerate(seconds) if not known}
            for each, span in zip(spreads, spans, strict=True):
                slots = range(grid.slot_at(span[0]), grid.slot_at(span[1] - 0.001) + 1)
                short.update(slot for slot in _short_slots(each.seconds, *span, grid) if slot in slots)
                if len(slots) < grid.count - 1:
                    sentence = "A register that covers only part of the period adds nothing outside it."
                    self.report.note(sentence, self._place(span[0]))
        for slot in sorted(short):
            if amounts[slot]:
                sentence = "A slot whose readings are incomplete is missing, and their energy is left out."
                self.report.note(sentence, f"{self._place(grid.instant(slot))}, {amounts[slot]:.3f} kWh")
            amounts[slot] = MISSING
        for slot in {0, grid.count - 1} - short:
            if seconds[slot] < _ENOUGH_OF_A_SLOT * grid.slot_seconds:
                self.report.note("The first or last slot holds only the part that the file covers.")
        return amounts

    def _from_net(self, parts: list[Intervals], grid: Grid) -> tuple[list[float], list[float]]:
        """Phases cancel before the sum is split: at each reading if they share their times, else by slot."""
        first = parts[0]
        if all(part.starts == first.starts and part.ends == first.ends for part in parts):
            net = Intervals(
                first.starts, first.ends, [sum(v) for v in zip(*(p.values for p in parts), strict=True)]
            )
        else:
            net = Intervals(grid.edges[:-1], grid.edges[1:], self._sum(parts, grid))
        sign = self._sign(net)
        sides = ([0.0 if v * way <= 0 else v * way for v in net.values] for way in (sign, -sign))
        imported, exported = (self._sum([Intervals(net.starts, net.ends, side)], grid) for side in sides)
        return imported, exported

    def _sign(self, net: Intervals) -> int:
        if self.options.sign is None:
            zone = self.timeline.calendar.zone
            readings = zip(net.starts, net.ends, net.values, strict=True)
            night = [
                value
                for start, end, value in readings
                if end - start <= HOUR_SECONDS and datetime.fromtimestamp(start, zone).hour in _NIGHT_HOURS
            ]
            if sum(value < 0 for value in night) > sum(value > 0 for value in night):
                raise self.report.refusal(
                    "the net flow is mostly negative at night, when a home imports. If negative means "
                    "import, give --sign export-positive; if the home does export at night, "
                    "--sign import-positive."
                )
        exports = self.options.sign == "export-positive"
        self.report.describe(f"Positive values are {'export' if exports else 'import'} (--sign).")
        return -1 if exports else 1

    def _move_negatives(self, demand: list[float], pv: list[float], grid: Grid) -> None:
        """An inverter draws a little at night. Moving that to demand keeps the home's net flow true."""
        for name, values, other_name, other in (("PV", pv, "demand", demand), ("demand", demand, "PV", pv)):
            if slots := list(_slots_where(lt, values, 0)):
                place = self._place(grid.instant(slots[0]))
                self.report.note(f"Negative {name} is counted as {other_name}.", place, len(slots))
            for slot in slots:
                other[slot] -= values[slot]
                values[slot] = 0.0

    def _check(self, demand: list[float], pv: list[float], grid: Grid) -> None:
        hours = grid.slot_seconds / HOUR_SECONDS
        both = list(map(add, demand, pv))
        if gaps := list(compress(count(), map(math.isnan, both))):
            sentence = "A slot in a gap in the readings is left missing."
            self.report.note(sentence, self._place(grid.instant(gaps[0])), len(gaps))
        limit = self.options.max_kw * hours
        if high := sorted({*_slots_where(gt, demand, limit), *_slots_where(gt, pv, limit)}):
            self.report.note(
                f"A slot with more than {self.options.max_kw:g} kW is implausible for a home, but is kept. "
                "Check --unit and --values, or give --max-kw.",
                self._place(grid.instant(high[0])),
                len(high),
            )
        if 0 < max(filterfalse(math.isnan, both), default=0) / hours < _IMPLAUSIBLY_LOW_KW:
            sentence = "Power never reaches 15 W, which is implausible for a home. Check --unit."
            self.report.note(sentence, self._home_place())

    def _check_daylight(self, pv: list[float], grid: Grid) -> None:
        calendar = self.timeline.calendar
        per_day = DAY_SECONDS // grid.slot_seconds
        midnight = grid.slot_at(calendar.day_at(grid.start).end)
        reach = _HOURS_AROUND_MIDNIGHT * HOUR_SECONDS // grid.slot_seconds
        slots = {slot % per_day for slot in range(midnight - reach, midnight + reach)}
        at_night = sum(sum(filterfalse(math.isnan, pv[slot::per_day])) for slot in slots)
        if grid.count >= per_day and at_night > max(1, sum(filterfalse(math.isnan, pv)) / 5):
            sentence = "Much of the PV or export falls at night. Check --timezone and --file-timezone."
            self.report.note(sentence, self._home_place())

    def _home_place(self) -> str:
        return f"home {quoted_list([self.home])}" if self.home else ""

    def _place(self, instant: float) -> str:
        return ", ".join(filter(None, (self._home_place(), self.report.when(instant))))


def _slots_where(compare: Callable[[float, float], bool], values: list[float], limit: float) -> Iterator[int]:
    return compress(count(), map(compare, values, repeat(limit)))


def _short_slots(seconds: list[float], first: float, last: float, grid: Grid) -> set[int]:
    """Slots not read in full. Those where the readings begin and end need be read only so far."""
    size = grid.slot_seconds
    short = set(_slots_where(lt, seconds, _ENOUGH_OF_A_SLOT * size))
    for slot in (grid.slot_at(first), grid.slot_at(last - 0.001)):
        start = grid.instant(slot)
        if seconds[slot] >= _ENOUGH_OF_A_SLOT * (min(last, start + size) - max(first, start)):
            short.discard(slot)
    return short


def _has_both_signs(parts: list[Intervals]) -> bool:
    return all(any(value * way > 0 for part in parts for value in part.values) for way in (1, -1))
