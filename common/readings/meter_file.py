"""Reads meter files, and returns each home's demand and PV in each of the market's slots."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from common.days import Calendar
from common.readings.channel import MAX_SLOTS_IN_FILE, Channel, TimeRange
from common.readings.distributors.assembly import assemble_meters
from common.readings.distributors.recognition import DistributorReader
from common.readings.formats.aemo_report import aemo_price_table, is_aemo_report
from common.readings.formats.detection import read_channels, translate_read_errors
from common.readings.formats.eiep13a import eiep13a_table, is_eiep13a
from common.readings.formats.energy_dashboard import energy_dashboard_table, is_energy_dashboard
from common.readings.formats.green_button import read_green_button
from common.readings.formats.meter_table import read_meter_table
from common.readings.formats.nem12 import Nem12Reader, is_nem12
from common.readings.homes.builder import HomeBuilder
from common.readings.homes.roles import choose_channels
from common.readings.homes.several_files import (
    has_separate_directions,
    mark_absent_side_missing,
    merge_home_readings,
    name_homes_by_file,
)
from common.readings.intervals.timeline import Timeline
from common.readings.options import ReadOptions
from common.readings.report import Report, quoted
from common.readings.results import HomeReadings, MeterFile
from common.readings.unpacking.sheets import Sheet
from common.readings.unpacking.sources import Source

UNNAMED_HOME = "home"


def read_meter_file(
    path: Path, calendar: Calendar, options: ReadOptions | None = None, *, absent_is_zero: bool = True
) -> MeterFile:
    """Return each home's readings, resampled to the calendar's slots. An unnamed home is called 'home'.

    If the file has no demand or no PV, that series is zero and a note says so. With `absent_is_zero=False`
    the series is missing instead. Raises InputError if the file is unreadable or ambiguous.
    """
    report = Report(str(path), calendar.zone)
    files = _read_files({path: report}, calendar, options or ReadOptions())
    homes = {name: merge_home_readings(name, by_file) for name, by_file in _group_by_home(files).items()}
    if absent_is_zero:
        _warn_of_missing_demand_or_pv(homes, report)
    else:
        homes = {name: mark_absent_side_missing(home) for name, home in homes.items()}
    named = {name or UNNAMED_HOME: home for name, home in homes.items()}
    return MeterFile(named, report.description, report.notes)


def read_meter_files(
    paths: Sequence[Path], calendar: Calendar, options: ReadOptions | None = None
) -> MeterFile:
    """Return every home in the files, in file order. Each note begins with its file's name.

    Readings for the same home name are merged, whether the files hold different days or different directions.
    If there are several files, an unnamed home is named after its file. Raises InputError.
    """
    reports = {path: Report(str(path), calendar.zone) for path in paths}
    files = _read_files(reports, calendar, options or ReadOptions())
    if len(reports) > 1:
        unnamed = {path: homes.pop("") for path, homes in files if "" in homes}
        for path, (name, home) in name_homes_by_file(unnamed, reports).items():
            next(homes for source, homes in files if source == path)[name] = home
    pieces = _group_by_home(files)
    for path, homes in files:
        _warn_of_missing_demand_or_pv(
            {n: h for n, h in homes.items() if not has_separate_directions(h for _, h in pieces[n])},
            reports[path],
        )
    return MeterFile(
        {name or UNNAMED_HOME: merge_home_readings(name, by_file) for name, by_file in pieces.items()},
        tuple(dict.fromkeys(sentence for report in reports.values() for sentence in report.description)),
        tuple(f"{path.name}: {note}" for path, report in reports.items() for note in report.notes),
    )


def _read_files(
    reports: dict[Path, Report], calendar: Calendar, options: ReadOptions
) -> list[tuple[Path, dict[str, HomeReadings]]]:
    """Return each file's path, with the homes read from it.

    A delivery (a batch of readings from the electricity distributor) can correct one in another file. So all
    deliveries are merged into one final entry, under the path of the last file that held a delivery.
    """
    files, deliveries, last_delivered = [], [], None
    for path, report in reports.items():
        distributors = DistributorReader(options, report)
        channels = _read_meter_channels(path, calendar, options, report, distributors)
        if channels or not distributors.recognised:
            files.append((path, _build_homes(channels, calendar, options, report)))
        if distributors.recognised:
            deliveries += distributors.deliveries
            last_delivered = path
    if last_delivered:
        meters = assemble_meters(deliveries, calendar, reports[last_delivered])
        files.append((last_delivered, {_escape_name(name): home for name, home in meters.items()}))
    return files


def _group_by_home(
    files: list[tuple[Path, dict[str, HomeReadings]]],
) -> dict[str, list[tuple[Path, HomeReadings]]]:
    pieces = defaultdict(list)
    for path, homes in files:
        for name, home in homes.items():
            pieces[name].append((path, home))
    return pieces


def _build_homes(
    channels: list[Channel], calendar: Calendar, options: ReadOptions, report: Report
) -> dict[str, HomeReadings]:
    chosen = choose_channels(channels, options, report)
    time_ranges = [TimeRange.of(c for group in roles.values() for c in group) for roles in chosen.values()]
    # One wrong date can imply millions of slots, so check the size before allocating any series.
    _check_slot_limit(sum(last - first for first, last in time_ranges) / calendar.slot_seconds, report)
    file_range = TimeRange(
        min((e.first for e in time_ranges), default=0), max((e.last for e in time_ranges), default=0)
    )
    timeline = Timeline(calendar, options, report, file_range)
    homes: dict[str, HomeReadings] = {}
    slots = 0
    for name in list(chosen):
        # pop() frees each home's raw readings as soon as its series are built.
        if home := HomeBuilder(name, timeline, options, report).build(chosen.pop(name)):
            homes[_escape_name(name)] = home
            slots += len(home.demand_kwh.values)
        _check_slot_limit(slots, report)
    measured = map(mark_absent_side_missing, homes.values())
    if not any(any(home.demand_kwh.known()) or any(home.pv_kwh.known()) for home in measured):
        raise report.input_error(" ".join(["it holds no usable readings of electricity.", *report.notes]))
    if any(home.net_metered for home in homes.values()):
        report.describe("A net meter's import stands as demand, and its export as PV.")
    return homes


def _warn_of_missing_demand_or_pv(homes: dict[str, HomeReadings], report: Report) -> None:
    """Add a warning for each home whose demand or PV is absent from the file and is taken as zero."""
    for name, home in homes.items():
        # `taken_kwh` and `given_kwh` are set only for a meter in an energy community. Such a meter often
        # measures only import or only export, so it needs no warning.
        if home.lacks and not (home.taken_kwh or home.given_kwh):
            side = "PV or export" if home.lacks == "pv" else "demand or import"
            report.note(f"The file has no {side}, so it is taken as zero.", name and f"home {quoted(name)}")


def _read_meter_channels(
    path: Path, calendar: Calendar, options: ReadOptions, report: Report, distributors: DistributorReader
) -> list[Channel]:
    def read_sheet(sheet: Sheet) -> list[Channel]:
        if is_nem12(sheet):
            return Nem12Reader(sheet, calendar.zone, options, report).channels()
        if is_aemo_report(sheet):
            # Parse the price report as a table, so that the resulting error recommends `sunpool prices`.
            sheet = aemo_price_table(sheet)
        elif is_energy_dashboard(sheet):
            sheet = energy_dashboard_table(sheet, report)
        elif is_eiep13a(sheet):
            sheet = eiep13a_table(sheet)
        return read_meter_table(sheet, options, report)

    with translate_read_errors(str(path)):
        channels = read_channels(
            Source.of_path(path), options, report, read_sheet, read_green_button, distributors
        )
    return channels if any(not math.isnan(value) for c in channels for value in c.values) else []


def _check_slot_limit(slots: float, report: Report) -> None:
    if slots > MAX_SLOTS_IN_FILE:
        raise report.input_error(
            f"its homes have over {MAX_SLOTS_IN_FILE:,} slots in all. Check its dates, or split it."
        )


def _escape_name(name: str) -> str:
    """Escape control characters in a home's name, which will be shown in terminals and reports."""
    return name if name.isprintable() else repr(name)[1:-1]
