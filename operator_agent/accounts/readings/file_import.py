"""Importing the distributor's meter files, from their paths to a report for the user."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from common.clock import Clock
from common.findings import Finding
from common.readings import ReadOptions, read_meter_files
from common.readings.meter_file import UNNAMED_HOME
from operator_agent.accounts.readings.import_report import report_import
from operator_agent.accounts.readings.importing import Importer
from operator_agent.ledger import Ledger
from operator_agent.ledger.imports import BATTERY
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import read_members, require_known_plans, unknown_home_error


def import_meter_files(
    settings: OperatorSettings,
    ledger: Ledger,
    clock: Clock,
    files: Sequence[Path],
    options: ReadOptions,
    *,
    home: str | None = None,
    is_battery: bool = False,
    first: date = date.min,
    last: date = date.max,
) -> list[Finding]:
    """Store the files' readings from `first` to `last`, settle the affected days, and report what was done.

    Meters are matched to members by their ids, unless `home` or `is_battery` says whose they all are.
    """
    members = read_members(settings.members_file).everyone
    require_known_plans(members, settings.plans)
    if home and home not in members:
        raise unknown_home_error(home, members, settings.members_file)
    contents = read_meter_files(files, settings.calendar, options)
    importer, meters = Importer(settings, ledger, clock), contents.homes
    if list(meters) == [UNNAMED_HOME] and not importer.matcher.knows(UNNAMED_HOME):
        # The file does not name its meter, so use the file's name as the meter id.
        meters = {files[0].name.partition(".")[0]: meters[UNNAMED_HOME]}
    result = importer.run(meters, BATTERY if is_battery else home, first, last)
    return [*report_import(settings, ledger, result), *(Finding(None, note) for note in contents.notes)]
