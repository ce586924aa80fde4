"""Stores each load's manual overrides, the schedules that the home made alone, and the energy used."""

import json
from collections.abc import Iterable, Mapping

from common.storage.database import Database
from household_agent.loads.settings import Load
from household_agent.loads.windows import Window


def _window_key(window: Window) -> list[object]:
    return [window.load.name, str(window.day)]


def _learnt_power_key(load: Load) -> str:
    """Return the database key under which the load's measured power is stored.

    The key includes the load's configured minimum and maximum power. If the user changes either setting, the
    key changes, so the old measurement is no longer used.
    """
    return f"load_power {load.name} {load.min_power_kw:g} {load.power_kw:g}"


class LoadRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def wanted_kwh(self, window: Window) -> float:
        """Return the energy that the load should get in this window.

        That is the householder's override, or else the load's usual energy, limited to what it can take in
        the window at full power.
        """
        sql = "SELECT energy_kwh FROM load_wishes WHERE load = ? AND day = ?"
        override: float | None = self._database.value(sql, _window_key(window))
        return min(window.load.energy_kwh if override is None else override, window.most_kwh)

    def set_energy_override(self, window: Window, energy_kwh: float) -> None:
        """Override the load's usual energy for this window. Zero skips the window."""
        sql = "INSERT OR REPLACE INTO load_wishes VALUES (?, ?, ?)"
        self._database.write(sql, [*_window_key(window), energy_kwh])

    def set_energy_overrides(self, windows: Iterable[Window], energy_kwh: float | None) -> None:
        """Override the energy of several windows in one transaction. None removes their overrides."""
        with self._database.transaction():
            for window in windows:
                if energy_kwh is None:
                    self._database.write(
                        "DELETE FROM load_wishes WHERE load = ? AND day = ?", _window_key(window)
                    )
                else:
                    self.set_energy_override(window, energy_kwh)

    def boost_end_time(self, load: str) -> float | None:
        ends: float | None = self._database.value("SELECT ends FROM load_boosts WHERE load = ?", [load])
        return ends

    def set_boost(self, load: str, ends: float | None) -> None:
        self._database.write("INSERT OR REPLACE INTO load_boosts VALUES (?, ?)", [load, ends])

    def standalone_schedule(self, window: Window, label: str) -> list[float] | None:
        sql = "SELECT slot_kwh FROM load_hours WHERE load = ? AND day = ? AND label = ?"
        text = self._database.value(sql, [*_window_key(window), label])
        return json.loads(text) if text else None

    def set_standalone_schedule(self, window: Window, label: str, slot_kwh: list[float]) -> None:
        sql = "INSERT OR REPLACE INTO load_hours VALUES (?, ?, ?, ?)"
        self._database.write(sql, [*_window_key(window), label, json.dumps(slot_kwh)])

    def set_used_kwh(self, load: str, kwh_by_start: Mapping[int, float]) -> None:
        """Store the total energy that the load has used in each of these slots, replacing any stored value.

        Slots with no use need not be stored: any missing slot after the load's first stored slot counts as
        zero.
        """
        rows = ([load, start, kwh] for start, kwh in kwh_by_start.items())
        self._database.write_many("INSERT OR REPLACE INTO load_use VALUES (?, ?, ?)", rows)

    def used_kwh_by_slot(self, load: str, start: float, end: float) -> dict[int, float]:
        """Return the energy that the load used in each slot from `start` to `end`, omitting zeros."""
        sql = "SELECT start, kwh FROM load_use WHERE load = ? AND start >= ? AND start < ? AND kwh != 0"
        return dict(self._database.rows(sql, [load, start, end]))

    def first_recorded_slot(self, load: str) -> int | None:
        start: int | None = self._database.value("SELECT min(start) FROM load_use WHERE load = ?", [load])
        return start

    def begin_recording(self, load: str, slot_start: int) -> None:
        """Mark the slot from which the load's energy is recorded, by storing 0 kWh for that slot.

        From that slot on, a missing record means that the load used nothing, rather than that its use is
        unknown. Nothing is stored if recording has already begun.
        """
        first = self.first_recorded_slot(load)
        if first is None or first > slot_start:
            self.set_used_kwh(load, {slot_start: 0})

    def names(self) -> set[str]:
        """Return the name of every load that was ever scheduled or switched."""
        rows = self._database.rows("SELECT load FROM load_hours UNION SELECT load FROM load_use")
        return {name for (name,) in rows}

    def real_power_kw(self, load: Load) -> float:
        """Return the highest power that the load was measured to draw, or else its configured power."""
        return float(self._database.fact(_learnt_power_key(load)) or load.power_kw)

    def set_real_power_kw(self, load: Load, power_kw: float) -> None:
        self._database.set_fact(_learnt_power_key(load), repr(power_kw))

    def current_limit_json(self, topic: str) -> str | None:
        """Return the JSON that `CurrentLimit` stored for the charger that reports on `topic`."""
        return self._database.fact(f"charger_currents {topic}")

    def set_current_limit_json(self, topic: str, record: str) -> None:
        self._database.set_fact(f"charger_currents {topic}", record)
