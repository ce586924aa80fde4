"""`sunpool home import`: imports past readings from a meter file.

The readings improve the home's forecasts. They are also sent to the operator for any slots that were billed
from estimates.
"""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from common.errors import InputError
from common.meter.meter import Reading
from common.readings import ReadOptions, read_meter_file
from common.text.formatting import format_list
from household_agent.market.audit import estimated_starts
from household_agent.records import Records
from household_agent.settings import HomeSettings


@dataclass(frozen=True)
class ImportResult:
    """How many slots an import added, how many already had a reading, and any notes about the file."""

    slots: int
    already_metered: int
    notes: tuple[str, ...]


def import_history(
    settings: HomeSettings, path: Path, options: ReadOptions, meter: str | None
) -> ImportResult:
    file = read_meter_file(path, settings.calendar, options)
    if meter is None and len(file.homes) == 1:
        (meter,) = file.homes
    if meter not in file.homes:
        names = format_list(file.homes, most=10)
        raise InputError(f"{path} holds these meters: {names}. Say which is this home's with --meter.")
    history = file.homes[meter]
    pv = dict(history.pv_kwh.known())
    readings = [
        Reading(start, demand, pv[start]) for start, demand in history.demand_kwh.known() if start in pv
    ]
    with Records(settings) as records, records.database.transaction():
        added = records.readings.add_imported(readings)
        records.database.set_fact("net_metered", str(int(history.net_metered)))
        latest = {statement.day: statement for statement in records.trades.statements(date.min, date.max)}
        for statement in latest.values():
            records.readings.queue_for_sending(estimated_starts(statement))
    return ImportResult(added, len(readings) - added, file.notes)
