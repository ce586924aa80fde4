"""The daemons and their commands, as a user runs them."""

import contextlib
import csv
import json
import os
import socket
import subprocess
import time
from datetime import date

import pytest

from common.days import ONE_DAY
from common.mqtt.broker import BrokerSettings
from common.storage.lock import is_locked
from sunpool.demo.simulation import DemoSetup, simulate
from tests.support.processes import SUNPOOL, free_port, sunpool, wait_until
from tests.support.street import SYDNEY, at, write_home, write_operator


@contextlib.contextmanager
def running(role, settings):
    """Yields once the daemon has told systemd that it is ready, and checks that SIGTERM stops it cleanly."""
    address, log = f"\0sunpool-test-{os.getpid()}-{role}", settings.with_name("log")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd, log.open("wb") as errors:
        systemd.bind(address)
        systemd.settimeout(60)
        environment = os.environ | {"NOTIFY_SOCKET": "@" + address[1:]}
        with subprocess.Popen([*SUNPOOL, role, "run", settings], stderr=errors, env=environment) as process:
            try:
                assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
                yield process
                process.terminate()
                assert process.wait(60) == 0
            finally:
                process.kill()
    assert "Traceback" not in log.read_text()


def later(days):
    return SYDNEY.day_at(time.time()).date + ONE_DAY * days


def test_a_day_is_traded_with_or_without_the_daemon_and_only_once(mosquitto, tmp_path):
    operator = write_operator(tmp_path / "operator", mosquitto.url, ["ash"])
    home = write_home(tmp_path / "ash", mosquitto.url, "ash")
    with running("home", home) as gateway:
        alone = sunpool("operator", "negotiate", operator, "--day", later(3), "--json")
        assert list(json.loads(alone.stdout)["homes"]) == ["ash"], alone.stderr
        with running("operator", operator):
            assert (
                sunpool("operator", "negotiate", operator, "--day", later(3), "--json").stdout == alone.stdout
            )
            asked = sunpool("operator", "negotiate", operator, "--day", later(4), "--json")
            assert list(json.loads(asked.stdout)["homes"]) == ["ash"]
            second = sunpool("operator", "run", operator)
            assert second.returncode == 1 and "in use by another Sunpool (operator run" in second.stderr
            assert "The daemon is running and connected." in sunpool("operator", "status", operator).stdout
            assert "The clock agrees" in sunpool("home", "check", home, "--listen", 0).stdout
            assert sunpool("operator", "backup", operator, tmp_path / "copy.sqlite").returncode == 0
        with open(f"/proc/{gateway.pid}/maps") as maps:  # noqa: PTH123
            assert not {"numpy", "scipy", "osqp"} & set(maps.read().split("/"))
    assert not is_locked(tmp_path / "operator/data")

    restored = write_operator(tmp_path / "restored", mosquitto.url, ["ash"])
    (tmp_path / "restored/data").mkdir()
    (tmp_path / "copy.sqlite").rename(tmp_path / "restored/data/ledger.sqlite")
    assert sunpool("operator", "negotiate", restored, "--day", later(3), "--json").stdout == alone.stdout
    status = sunpool("operator", "status", restored)
    assert status.returncode == 1 and status.stdout.startswith("WRONG The daemon is not running")


@pytest.mark.parametrize("role", ["operator", "home"])
def test_with_no_broker_a_daemon_waits_and_check_says_why(tmp_path, role):
    url = f"mqtt://127.0.0.1:{free_port()}"
    settings = write_operator(tmp_path, url, []) if role == "operator" else write_home(tmp_path, url, "ash")
    with running(role, settings):
        wait_until(lambda: "Cannot reach" in (tmp_path / "log").read_text())
    check = sunpool(role, "check", settings)
    assert check.returncode == 1 and f"WRONG Cannot reach {url}" in check.stdout


def test_a_day_that_is_over_cannot_be_traded(tmp_path):
    settings = write_operator(tmp_path, f"mqtt://127.0.0.1:{free_port()}", [])
    refusal = sunpool("operator", "negotiate", settings, "--day", "2025-01-01")
    assert refusal.returncode == 2 and "is over" in refusal.stderr


def test_both_sides_print_the_same_statements(mosquitto, tmp_path):
    day = date(2025, 6, 10)
    sizes = {"home_count": 4, "member_count": 2, "history_days": 3}
    with simulate(
        DemoSetup(BrokerSettings(url=mosquitto.url), tmp_path, at(day, 20), community="street", **sizes)
    ) as run:
        run.silent_meters.add("home-02")
        run.advance_to(at(day + ONE_DAY * 2, 1))
        _, statement = next(run.operator.ledger.settlements.statements(day, day))
    operator = write_operator(tmp_path, mosquitto.url, ["home-01", "home-02"])
    home = write_home(tmp_path / "home-01", mosquitto.url, "home-01")

    own = sunpool("home", "statements", home, "--csv").stdout
    assert own == sunpool("operator", "statements", operator, "--home", "home-01", "--csv").stdout
    first, second = csv.DictReader(own.splitlines())
    assert float(first["saving"]) == (statement.baseline_millicents - statement.total_millicents) / 1000
    homes = json.loads(sunpool("operator", "statements", operator, "--from", second["day"], "--json").stdout)[
        "homes"
    ]
    assert homes["home-01"]["total"] == float(second["total"])
    assert [homes[name]["days"][0]["estimated"] for name in homes] == [False, True]
    text = sunpool("operator", "statements", operator).stdout
    assert "estimated, shadow" in text and "not owed" in text
