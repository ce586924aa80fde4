"""Reads the distributor's meter files, stores their readings, and reports the result to the user.

The web interface first calls `read_import_request`, then shows the result of `Importer.preview`, and finally
calls `store_and_report`.
"""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from common.clock import Clock
from common.findings import Finding
from common.readings import ReadOptions, read_meter_files
from common.readings.meter_file import UNNAMED_HOME
from operator_agent.accounts.readings.import_report import report_import
from operator_agent.accounts.readings.importing import Importer
from operator_agent.accounts.readings.preview import ImportRequest, OnProgress, Progress, ignore_progress
from operator_agent.ledger import Ledger
from operator_agent.ledger.meter_owners import BATTERY, MeterOwners, meter_key
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import read_members, require_known_plans, unknown_home_error


def read_import_request(
    settings: OperatorSettings,
    files: Sequence[Path],
    options: ReadOptions,
    *,
    home: str | None = None,
    is_battery: bool = False,
    first: date = date.min,
    last: date = date.max,
    on_progress: OnProgress = ignore_progress,
) -> ImportRequest:
    """Read the meter files, and return a request to import their readings.

    Normally each meter's owner is found from the meter id. If `home` or `is_battery` is given, every meter in
    the files is assigned to that home or to the battery.
    """
    members = read_members(settings.members_file).everyone
    require_known_plans(members, settings.plans)
    if home and home not in members:
        raise unknown_home_error(home, members, settings.members_file)
    on_progress(Progress("reading", 0, 1))
    contents = read_meter_files(files, settings.calendar, options)
    on_progress(Progress("reading", 1, 1))
    meters, owners = contents.homes, MeterOwners(members, settings.readings.battery_meter)
    if list(meters) == [UNNAMED_HOME] and not owners.knows(meter_key(UNNAMED_HOME)):
        # The file does not name its meter, so use the file's name as the meter id.
        meters = {files[0].name.partition(".")[0] or UNNAMED_HOME: meters[UNNAMED_HOME]}
    owner = BATTERY if is_battery else home
    return ImportRequest(meters, owner, first, last, contents.description, contents.notes)


def store_and_report(
    settings: OperatorSettings,
    ledger: Ledger,
    clock: Clock,
    request: ImportRequest,
    on_progress: OnProgress = ignore_progress,
    author: str | None = None,
) -> list[Finding]:
    """Store the readings, settle the days that they affect, and report what was done."""
    result = Importer(settings, ledger, clock).store(request, on_progress, author)
    return [*report_import(settings, ledger, result), *(Finding(None, note) for note in request.notes)]
