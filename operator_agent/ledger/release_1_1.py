"""Converts the distributor's readings that release 1.1 stored by home into readings by meter.

This is the part of migration 003 that SQL cannot do. It runs in one transaction, the first time that the
ledger is opened.
"""

import json
from datetime import date

import numpy as np

from common.storage.database import Database
from operator_agent.ledger.imports import OWNERS_FACT, ImportRepository
from operator_agent.ledger.meter_days import MEASURED, MeterDays, Source
from operator_agent.ledger.meter_owners import MeterOwners
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import read_members


def convert_readings(settings: OperatorSettings, database: Database, imports: ImportRepository) -> None:
    """Move the old rows, if the ledger still has their table. No day needs to be settled again for it."""
    if not _has_old_table(database):
        return
    with database.transaction():
        if not _has_old_table(database):  # Another process has converted the readings meanwhile.
            return
        if days := database.rows("SELECT DISTINCT day FROM distributor_readings ORDER BY day"):
            members = read_members(settings.members_file).everyone
            owners = MeterOwners(members, settings.readings.battery_meter)
            unsettled = database.rows("SELECT day FROM unsettled")
            for (text,) in days:
                day = date.fromisoformat(text)
                imports.add(
                    day,
                    _read_old_rows_of_day(database, day, settings.calendar.day(day).slot_count, owners),
                    owners,
                )
            database.write("DELETE FROM unsettled")
            database.write_many("INSERT INTO unsettled VALUES (?)", unsettled)
            database.set_fact(OWNERS_FACT, owners.digest)
        database.rows("DROP TABLE distributor_readings")


def _has_old_table(database: Database) -> bool:
    return bool(database.value("SELECT 1 FROM sqlite_schema WHERE name = 'distributor_readings'"))


def _read_old_rows_of_day(database: Database, day: date, slot_count: int, owners: MeterOwners) -> MeterDays:
    """Read one day of release 1.1's readings, so that each home keeps the readings it was billed for.

    Readings are normally returned per meter. But members.json may now assign one of a home's meters to
    another home, or to none. In that case all the home's readings are summed into one whole-home row.
    """
    sql = "SELECT meter, home, import_wh, export_wh FROM distributor_readings WHERE day = ?"
    rows = database.rows(sql, [str(day)])
    homes_stored_whole = {home for meter, home, *_ in rows if owners.of_meter(meter, day).home != home}
    sources = [
        Source(None, home) if home in homes_stored_whole else Source(meter) for meter, home, *_ in rows
    ]
    indexes = {source: index for index, source in enumerate(dict.fromkeys(sources))}
    meters = MeterDays.blank(list(indexes), slot_count)
    for source, (_, _, *channels) in zip(sources, rows, strict=True):
        for direction, text in enumerate(channels):
            if text:
                total, wh = (
                    meters.values[MEASURED, indexes[source], direction],
                    np.array(json.loads(text), float),
                )
                total[:] = np.where(np.isnan(total), wh, total + np.nan_to_num(wh))
                meters.has_direction[indexes[source], direction] = True
    return meters
