"""Reads meter files: bytes, then channels, then roles, then energy in slots."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from common.days import Calendar
from common.readings.channel import Channel
from common.readings.formats.aemo_report import is_aemo_report, price_table
from common.readings.formats.detection import damage_reported, read_channels
from common.readings.formats.eiep13a import is_eiep13a, with_headings
from common.readings.formats.energy_dashboard import as_long_table, is_energy_dashboard
from common.readings.formats.green_button import read_green_button
from common.readings.formats.meter_table import read_meter_table
from common.readings.formats.nem12 import Nem12Reader, is_nem12
from common.readings.formats.sdat import is_sdat, read_sdat
from common.readings.homes.builder import HomeBuilder
from common.readings.homes.roles import choose_channels
from common.readings.homes.several_files import in_halves, joined, named_by_file, without_absent_side
from common.readings.intervals.labels import Extent
from common.readings.intervals.timeline import Timeline
from common.readings.options import ReadOptions
from common.readings.report import Report, quoted
from common.readings.results import HomeReadings, MeterFile
from common.readings.unpacking.sheets import Sheet
from common.readings.unpacking.sources import Source

UNNAMED_HOME = "home"
MAX_SLOTS_IN_FILE = 30_000_000


def read_meter_file(
    path: Path, calendar: Calendar, options: ReadOptions | None = None, *, absent_is_zero: bool = True
) -> MeterFile:
    """Every home in the file, on the calendar's slots. A file that names no home has one, called 'home'.

    A side that the file lacks, demand or PV, is zero with a note, or without `absent_is_zero` missing.
    Raises InputError if the file cannot be read, or could be read in two ways.
    """
    report = Report(str(path), calendar.zone)
    homes = _homes(path, calendar, options or ReadOptions(), report)
    if absent_is_zero:
        _note_absent_sides(homes, report)
    else:
        homes = {name: without_absent_side(home) for name, home in homes.items()}
    named = {name or UNNAMED_HOME: home for name, home in homes.items()}
    return MeterFile(named, report.description, report.notes)


def read_meter_files(
    paths: Sequence[Path], calendar: Calendar, options: ReadOptions | None = None
) -> MeterFile:
    """Every home in the files, in file order. Each note begins with its file's name. Raises InputError.

    A name that is in several files is one home, whether they hold different days, or its import and its
    export. Among several files, a home without a name takes its file's.
    """
    reports = {path: Report(str(path), calendar.zone) for path in paths}
    files = {path: _homes(path, calendar, options or ReadOptions(), reports[path]) for path in reports}
    if len(files) > 1:
        unnamed = {path: homes.pop("") for path, homes in files.items() if "" in homes}
        for path, (name, home) in named_by_file(unnamed, reports).items():
            files[path][name] = home
    pieces: dict[str, dict[Path, HomeReadings]] = defaultdict(dict)
    for path, homes in files.items():
        for name, home in homes.items():
            pieces[name][path] = home
    for path, homes in files.items():
        _note_absent_sides(
            {n: h for n, h in homes.items() if not in_halves(pieces[n].values())}, reports[path]
        )
    return MeterFile(
        {name or UNNAMED_HOME: joined(name, own) for name, own in pieces.items()},
        tuple(dict.fromkeys(sentence for report in reports.values() for sentence in report.description)),
        tuple(f"{path.name}: {note}" for path, report in reports.items() for note in report.notes),
    )


def _homes(path: Path, calendar: Calendar, options: ReadOptions, report: Report) -> dict[str, HomeReadings]:
    chosen = choose_channels(_channels(path, calendar, options, report), options, report)
    extents = [Extent.of(c for group in roles.values() for c in group) for roles in chosen.values()]
    # A few far-flung dates can stand for millions of slots, so look before building any.
    _require_room(sum(last - first for first, last in extents) / calendar.slot_seconds, report)
    whole = Extent(min((e.first for e in extents), default=0), max((e.last for e in extents), default=0))
    timeline = Timeline(calendar, options, report, whole)
    homes: dict[str, HomeReadings] = {}
    slots = 0
    for name in list(chosen):
        # Each home's raw readings are let go as soon as its series stand.
        if home := HomeBuilder(name, timeline, options, report).build(chosen.pop(name)):
            homes[_printable(name)] = home
            slots += len(home.demand_kwh.values)
        _require_room(slots, report)
    measured = map(without_absent_side, homes.values())
    if not any(any(home.demand_kwh.known()) or any(home.pv_kwh.known()) for home in measured):
        raise report.refusal(" ".join(["it holds no usable readings of electricity.", *report.notes]))
    if any(home.net_metered for home in homes.values()):
        report.describe("A net meter's import stands as demand, and its export as PV.")
    return homes


def _note_absent_sides(homes: dict[str, HomeReadings], report: Report) -> None:
    for name, home in homes.items():
        if home.lacks:
            side = "PV or export" if home.lacks == "pv" else "demand or import"
            report.note(f"The file has no {side}, so it is taken as zero.", name and f"home {quoted(name)}")


def _channels(path: Path, calendar: Calendar, options: ReadOptions, report: Report) -> list[Channel]:
    def read_sheet(sheet: Sheet) -> list[Channel]:
        if is_nem12(sheet):
            return Nem12Reader(sheet, calendar.zone, options, report).channels()
        if is_aemo_report(sheet):
            sheet = price_table(sheet)  # so that the refusal points to `sunpool prices`
        elif is_energy_dashboard(sheet):
            sheet = as_long_table(sheet, report)
        elif is_eiep13a(sheet):
            sheet = with_headings(sheet)
        return read_meter_table(sheet, options, report)

    def read_xml(source: Source, encoding: str, report: Report) -> list[Channel]:
        return (read_sdat if is_sdat(source, encoding) else read_green_button)(source, encoding, report)

    with damage_reported(str(path)):
        channels = read_channels(Source.of_path(path), options, report, read_sheet, read_xml)
    return channels if any(not math.isnan(value) for c in channels for value in c.values) else []


def _require_room(slots: float, report: Report) -> None:
    if slots > MAX_SLOTS_IN_FILE:
        raise report.refusal(
            f"its homes have over {MAX_SLOTS_IN_FILE:,} slots in all. Check its dates, or split it."
        )


def _printable(name: str) -> str:
    """A name goes on to terminals and reports, so control characters are spelt out."""
    return name if name.isprintable() else repr(name)[1:-1]
