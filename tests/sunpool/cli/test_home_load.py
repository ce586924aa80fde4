from datetime import date

import pytest

from common.clock import ManualClock
from common.errors import InputError
from household_agent.records import Records
from household_agent.settings import load_home_settings
from household_agent.status.loads import assess_loads
from sunpool.cli import home_load
from tests.support.community import provision
from tests.support.loads import CAR, TANK
from tests.support.manual import commands
from tests.support.relays import Relay
from tests.support.street import at, write_home
from tests.support.wired_home import loads_toml

CLOCK = ManualClock(at(date(2026, 1, 9), 15))  # a Friday


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.setattr(home_load, "SystemClock", lambda: CLOCK)
    loads = [CAR | {"days": "weekdays"}, TANK, TANK | {"name": "pool", "enabled": False}]
    toml = loads_toml("mqtt://127.0.0.1", *((Relay(load["name"], 1, CLOCK), load) for load in loads))
    return write_home(tmp_path, "mqtt://127.0.0.1", "ash", toml)


def load(config, line):
    verb, *rest = line.split()
    return provision("home", "load", verb, config, *rest)


def told(config, day, hour=15):
    settings = load_home_settings(config)
    with Records(settings) as records:
        return " ".join(
            each.sentence for each in assess_loads(settings, records, at(date(2026, 1, day), hour))
        )


def test_a_wish_is_recorded_with_no_daemon_and_says_which_window_it_is_for(config):
    assert load(config, "need car 25").splitlines() == [
        "car is to get 25.0 kWh from Fri 9 Jan 18:00 to Sat 10 Jan 07:00.",
        "The daemon is not running, so nothing is switched until it starts.",
    ]
    assert "car is to get 25.0" in told(config, 9) and "car is to get 10.0 kWh from Mon 12" in told(
        config, 10
    )
    assert "car is to get 10.0" in load(config, "usual car")


def test_a_holiday_skips_each_window_up_to_its_last_day(config):
    assert "up to Wed 14 Jan 07:00" in load(config, "skip car --day tomorrow --to 2026-01-13")
    assert ["car skips" in told(config, day) for day in (9, 12, 13, 14)] == [False, True, True, False]


def test_a_boost_ends_by_itself_or_by_a_skip(config):
    assert "tank is boosted until Fri 9 Jan 16:40." in load(config, "boost tank")
    assert "boosted" in told(config, 9, 16) and "boosted" not in told(config, 9, 17)
    load(config, "skip tank")
    assert "boosted" not in told(config, 9, 16)


def test_a_need_that_no_longer_fits_is_said_so(config):
    assert "Not all the rest fits" in load(config, "need tank 50")


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("boost kettle", "No load is called 'kettle'. This home has car, tank, pool."),
        ("boost pool", "Set enabled = true"),
        ("boost car --minutes 2000", "from 0 to 1,440 minutes"),
        ("boost car --minutes nan", "from 0 to 1,440 minutes"),
        ("need car 92", "from 0 to 91 kWh"),
        ("need car nan", "from 0 to 91 kWh"),
        ("skip car --day tomorrow", "no window on 2026-01-10"),
        ("skip car --day 2026-01-08", "still to close"),
        ("skip car --day 9/1/26", "Write a day as"),
        ("skip car --to 2062-01-01", "over a year away"),
        ("skip car --day tomorrow --to today", "Swap them"),
    ],
)
def test_a_wish_that_cannot_be_met_is_refused(config, line, reason):
    with pytest.raises(InputError, match=reason):
        load(config, line)


def test_the_manuals_commands_run(config, monkeypatch):
    monkeypatch.chdir(config.parent)
    lines = [line for line in commands("docs/loads.md") if line[:2] == ["home", "load"]]
    assert lines and all(provision(*line) for line in lines)
