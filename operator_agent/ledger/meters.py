"""Stores the measurements of the homes, the feeder and the battery."""

import json
import math
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import date

import numpy as np
from pydantic_core import from_json

from common.days import TradingDay, dates_between
from common.series import MISSING, Series
from common.storage.database import Database
from operator_agent.ledger.home_energy import DayReadings, HomeEnergy
from operator_agent.ledger.imports import ImportRepository
from operator_agent.ledger.meter_owners import BATTERY
from operator_agent.market.optimiser.day import Vector
from operator_agent.settings import OperatorSettings


class MeterRepository:
    """Stores and queries the measured energy of the homes, the feeder and the battery."""

    def __init__(self, database: Database, settings: OperatorSettings, imports: ImportRepository) -> None:
        self._database, self._calendar, self._imports = database, settings.calendar, imports
        self._sharing = settings.sharing

    def add_readings(self, home: str, net_wh_by_start: Mapping[int, int]) -> None:
        """Store a gateway's readings, keyed by slot start. A slot that already has a reading keeps it."""
        by_day: dict[TradingDay, dict[int, int]] = defaultdict(dict)
        for start, net_wh in net_wh_by_start.items():
            day = self._calendar.day_at(start)
            by_day[day][day.slot_at(start)] = net_wh
        with self._database.transaction():
            for day, fresh in by_day.items():
                key = [str(day.date), home]
                before = self.readings_of(home, day)
                after = [fresh.get(slot) if known is None else known for slot, known in enumerate(before)]
                if after != before:
                    self._database.write(
                        "INSERT OR REPLACE INTO readings VALUES (?, ?, ?)", [*key, json.dumps(after)]
                    )
                    self._mark_days_unsettled([day.date])

    def readings(self, day: date) -> dict[str, DayReadings]:
        """Return the net Wh that each home's gateway reported for the day."""
        rows = self._database.rows("SELECT home, net_wh FROM readings WHERE day = ?", [str(day)])
        return {home: from_json(net_wh) for home, net_wh in rows}

    def readings_of(self, home: str, day: TradingDay) -> DayReadings:
        """Return the net Wh that the home's gateway reported in each slot, or None where it did not."""
        sql = "SELECT net_wh FROM readings WHERE day = ? AND home = ?"
        stored = self._database.value(sql, [str(day.date), home])
        return json.loads(stored) if stored else [None] * day.slot_count

    def distributor_energy(
        self, day: date, homes: Collection[str] | None = None, *, history: bool = False
    ) -> HomeEnergy:
        """Return the homes' energy by the distributor's files, as `ImportRepository.energy` does.

        The battery may be connected behind one home's meter (the `site_home`). The battery's flow is then
        subtracted from that home's readings.
        """
        energy = self._imports.energy(day, homes, history=history)
        recorded = self._database.rows(
            "SELECT json_extract(record, '$.market.site_home') FROM days WHERE day = ?", [str(day)]
        )
        if (site := recorded[0][0] if recorded else self._sharing.site_home) in energy.homes:
            metered_wh = self._imports.energy(day, [BATTERY]).of([BATTERY]).net_wh[0]
            logged_wh = 1000 * np.array(self.battery_flows(self._calendar.day(day), simulated=False))
            wh = energy.measured_wh[energy.homes.index(site)]
            net_wh = wh[0] - wh[1] - np.where(np.isnan(metered_wh), logged_wh, metered_wh)
            wh[:] = np.maximum([net_wh, -net_wh], 0) + wh.min(axis=0)
        return energy

    def best_readings(self, day: date) -> dict[str, DayReadings]:
        """Return the gateways' readings, overlaid with the distributor's."""
        readings = self.readings(day)
        for home, imported in self.distributor_energy(day).net_readings().items():
            readings[home] = _fill_gaps(imported, readings.get(home, imported))
        return readings

    def best_readings_of(self, home: str, day: TradingDay) -> DayReadings:
        """Return the home's net Wh: the distributor's reading of each slot, or else the gateway's."""
        reported = self.readings_of(home, day)
        imported = self.distributor_energy(day.date, [home]).net_readings()
        return _fill_gaps(imported.get(home, reported), reported)

    def home_histories(self, first: date, last: date, homes: Collection[str]) -> dict[str, Series]:
        """Return each home's net load in kWh, using the distributor's readings wherever there are any."""
        wanted = set(homes)
        start, end = self._calendar.day(first).start, self._calendar.day(last).end
        step = self._calendar.slot_seconds
        rows = {home: row for row, home in enumerate(wanted)}
        net_wh, read = np.full((len(rows), (end - start) // step), MISSING), set[str]()
        for day in map(self._calendar.day, dates_between(first, last)):
            day_wh = net_wh[:, (day.start - start) // step : (day.end - start) // step]
            stored = self._database.rows("SELECT home, net_wh FROM readings WHERE day = ?", [str(day.date)])
            if reported := {home: text for home, text in stored if home in wanted}:
                day_wh[[rows[home] for home in reported]] = _parse_readings(reported.values())
            imported = self.distributor_energy(day.date, wanted, history=True)
            for home, wh in zip(imported.homes, imported.net_wh, strict=True):
                np.copyto(day_wh[rows[home]], wh, where=~np.isnan(wh))
            read.update(reported, imported.homes)
        return {home: Series(start, step, array("d", (net_wh[rows[home]] / 1000).tobytes())) for home in read}

    def add_feeder(self, load_kwh_by_start: Mapping[int, float], *, overrule: bool) -> None:
        """Store the feeder's load.

        If `overrule` is true, slots that are already stored are replaced. Callers set it for readings from
        the distributor's files.
        """
        if not load_kwh_by_start:
            return
        with self._database.transaction():
            span = [min(load_kwh_by_start), max(load_kwh_by_start)]
            known = dict(self._database.rows("SELECT * FROM feeder_slots WHERE start BETWEEN ? AND ?", span))
            changed = [
                (start, load)
                for start, load in load_kwh_by_start.items()
                if start not in known or (overrule and known[start] != load)
            ]
            self._database.write_many("INSERT OR REPLACE INTO feeder_slots VALUES (?, ?)", changed)
            self._mark_days_unsettled({self._calendar.day_at(start).date for start, _ in changed})

    def feeder_without_battery(self, start: int, end: int) -> Series:
        """Return the feeder's load minus the real battery's flow.

        A simulated battery's flow is not subtracted, because the feeder's meter never measured it.
        """
        return self._select_series(
            "SELECT feeder.start, load_kwh - coalesce(flow_kwh, 0) FROM feeder_slots AS feeder "
            "LEFT JOIN battery_slots AS battery ON battery.start = feeder.start AND NOT simulated "
            "WHERE feeder.start >= ? AND feeder.start < ?",
            [start, end],
        )

    def add_battery_flow(self, start: int, simulated: bool, flow_kwh: float, level_kwh: float | None) -> None:
        """Add to a slot's battery flow. If its day was already settled, mark the day as unsettled."""
        with self._database.transaction():
            self._database.write(
                "INSERT INTO battery_slots VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET flow_kwh = "
                "flow_kwh + excluded.flow_kwh, level_kwh = coalesce(excluded.level_kwh, level_kwh)",
                [start, simulated, flow_kwh, level_kwh],
            )
            if flow_kwh:
                sql = "INSERT OR IGNORE INTO unsettled SELECT day FROM settlements WHERE day = ?"
                self._database.write(sql, [str(self._calendar.day_at(start).date)])

    def has_battery_slot(self, start: int) -> bool:
        return bool(self._database.value("SELECT 1 FROM battery_slots WHERE start = ?", [start]))

    def battery_flows(self, day: TradingDay, simulated: bool) -> list[float]:
        """Return the battery's flow in each slot, in kWh.

        A slot with no record is zero: the daemon was not running, so its set-point expired and the battery
        idled.
        """
        sql = "SELECT start, flow_kwh FROM battery_slots WHERE start >= ? AND start < ? AND simulated = ?"
        return [
            0.0 if math.isnan(flow) else flow
            for flow in self._select_series(sql, [day.start, day.end, simulated]).on(day)
        ]

    def battery_levels(self, day: TradingDay, simulated: bool) -> list[float]:
        """Return the last stored energy measured in each slot, in kWh, or NaN if there was no measurement."""
        sql = (
            "SELECT start, level_kwh FROM battery_slots "
            "WHERE start >= ? AND start < ? AND simulated = ? AND level_kwh IS NOT NULL"
        )
        return self._select_series(sql, [day.start, day.end, simulated]).on(day)

    def latest_level_kwh(self, now: float, simulated: bool) -> float | None:
        level: float | None = self._database.value(
            "SELECT level_kwh FROM battery_slots WHERE start <= ? AND simulated = ? "
            "AND level_kwh IS NOT NULL ORDER BY start DESC LIMIT 1",
            [now, simulated],
        )
        return level

    def _select_series(self, sql: str, parameters: list[int]) -> Series:
        return Series.from_slots(dict(self._database.rows(sql, parameters)), self._calendar.slot_seconds)

    def _mark_days_unsettled(self, days: Iterable[date]) -> None:
        self._database.write_many("INSERT OR IGNORE INTO unsettled VALUES (?)", ([str(day)] for day in days))


def _parse_readings(stored: Iterable[str]) -> Vector:
    """Return a matrix with a row for each stored JSON list, and NaN where a reading is missing.

    numpy reads integers about three times as fast as a JSON parser does, but it reads floats more slowly.
    """
    missing = np.iinfo(np.int64).min
    lines = [text.strip("[]").replace("null", str(missing)) for text in stored]
    net_wh = np.loadtxt(lines, np.int64, delimiter=",", ndmin=2)
    return np.where(net_wh == missing, np.nan, net_wh)


def _fill_gaps(readings: DayReadings, others: DayReadings) -> DayReadings:
    """Return `readings`, with each missing slot taken from `others`."""
    if None not in readings:
        return readings
    return [other if wh is None else wh for wh, other in zip(readings, others, strict=True)]
