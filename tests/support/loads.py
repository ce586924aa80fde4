"""Loads for tests, and what must hold of any schedule."""

import contextlib

from pytest import approx

from common.documents import validate_document
from household_agent.daemon.trading import Trading
from household_agent.forecast import HomeForecaster
from household_agent.records import Records
from household_agent.settings import HomeSettings

CAR = {"name": "car", "enabled": True, "energy_kwh": 10, "power_kw": 7, "from": "18:00", "until": "07:00"}
CAR |= {"kind": "variable", "min_power_kw": 1.4}
TANK = {"name": "tank", "enabled": True, "energy_kwh": 6, "power_kw": 3.6, "from": "00:00", "until": "00:00"}
TANK |= {"min_run_minutes": 60}


def drawn_load(chance, name):
    """It fits its window even when the clocks change."""
    opens, hours, power = int(chance.integers(96)) * 15, int(chance.integers(6, 25)), chance.uniform(1, 5)
    closes = (opens + hours * 60) % 1440
    load = {"name": name, "enabled": True, "power_kw": power}
    load |= {"from": f"{opens // 60}:{opens % 60:02}", "until": f"{closes // 60}:{closes % 60:02}"}
    load |= {"energy_kwh": power * chance.uniform(2, hours - 3)}
    if chance.integers(2):
        load |= {"kind": "variable", "min_power_kw": power * chance.choice([0, 0.2, 0.9])}
    if load.get("min_power_kw", 1):
        load |= {"min_run_minutes": int(chance.choice([0, 45, 120]))}
    return load | ({"days": ["weekends", "mon"]} if chance.integers(3) == 0 else {})


def require_sound(schedule, energy_kwh, *, whole_runs=True):
    window, runs = schedule.window, schedule.runs
    load = window.load
    assert sum(run.power_kw * (run.end - run.start) for run in runs) / 3600 == approx(energy_kwh, abs=1e-4)
    spells = []
    for run in runs:
        assert window.start <= run.start < run.end <= window.end
        assert load.lowest_power_kw - 1e-6 <= run.power_kw <= load.power_kw
        if spells and spells[-1][1] == run.start:
            spells[-1][1] = run.end
        else:
            spells.append([run.start, run.end])
    assert not whole_runs or all(end - start >= load.min_run_minutes * 60 - 1 for start, end in spells)


def plain_switch(name):
    return {"topic": f"{name}/set", "setpoint_topic": f"{name}/watts"}


def home_with(folder, loads, name="ash", **more):
    """A load that names no switch gets a plain topic."""
    loads = [{"switch": plain_switch(load["name"])} | load for load in loads]
    more = {"local_broker": {"url": "mqtt://127.0.0.1"}} | more
    shared = {"community": "street", "timezone": "Australia/Sydney", "broker": {"url": "mqtt://127.0.0.1"}}
    return validate_document(
        HomeSettings, shared | {"home": name, "data_folder": folder, "loads": loads} | more, "home"
    )


@contextlib.contextmanager
def gateway(settings, clock):
    """Its trading and its records, as a start of the daemon opens them."""
    with Records(settings) as records:
        forecaster = HomeForecaster(settings.forecast, settings.calendar, settings.data_folder, clock)
        yield Trading(settings, records, forecaster, clock), records
