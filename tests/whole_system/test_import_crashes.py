"""An import is killed at each of its writes in turn, and run again."""

import os
import shutil
import signal
import subprocess
import sys
from datetime import date, datetime

import pytest

from common.days import ONE_DAY
from operator_agent.ledger import Ledger
from operator_agent.settings import load_operator_settings
from tests.support.distributor import generated_wh, owed_by_the_rule, write_file
from tests.support.processes import SUNPOOL, wait_until
from tests.support.sharing import TOML
from tests.support.street import SYDNEY, assert_books_balance, write_operator

# Each try is a fork of one process that has loaded the code, and dies before its nth write or commit.
KILLER = """
import contextlib, itertools, os, shutil, signal, sqlite3, sys
from common.storage.database import Database
from sunpool.cli.app import app
import common.readings.meter_file, operator_agent.accounts.readings.import_report

def run(arguments, step):
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    steps, connect = itertools.count(1), Database._connect
    def trace(sql):
        if sql.startswith(("INSERT", "UPDATE", "DELETE", "COMMIT")) and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)
    def traced(path):
        connection = connect(path)
        connection.set_trace_callback(trace)
        return connection
    Database._connect = staticmethod(traced)
    os._exit(app(arguments, standalone_mode=False) or 0)

for line in sys.stdin:
    step, *arguments = line.split()
    print(run(arguments, int(step)), file=sys.stderr, flush=True)
"""
HOMES = ["ann", "bob"]


@pytest.fixture
def importer():
    """Runs an import that is killed at a step, or at 0 never. True if it was killed."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen([sys.executable, "-c", KILLER], text=True, env=environment, **pipes) as process:

        def run(config, file, step):
            print(step, "operator import", config, file, file=process.stdin, flush=True)
            answer = process.stderr.readline().strip()
            assert answer in ("0", str(-signal.SIGKILL))
            return answer != "0"

        yield run


def assert_whole(config, net, days, revisions):
    with Ledger(load_operator_settings(config)) as ledger:
        ledger.database.verify()
        owed = {}
        for home in HOMES:
            chain = ledger.settlements.statements_after(home, 0)
            assert [each.follows for each in chain] == [0, *(each.serial for each in chain[:-1])]
            chain = [each for each in chain if each.day in days]
            assert [each.revision for each in chain if each.day == days[0]] == list(range(1, revisions + 1))
            owed[home] = sum({each.day: each.owed_millicents for each in chain}.values()) / 1000
        assert owed == pytest.approx(owed_by_the_rule(net), abs=0.01)
        assert not any(assert_books_balance(ledger, day).estimated for day in days)


def test_with_no_daemon(tmp_path, importer):
    days = [date(2025, 6, 1), date(2025, 6, 2)]
    net = generated_wh(HOMES, *days)
    config = write_operator(tmp_path, "mqtt://127.0.0.1:1", HOMES, TOML + "battery.capacity_kwh = 0\n")
    importer(config, write_file(tmp_path / "wrong.csv", generated_wh(HOMES, days[0], days[0], seed=1)), 0)
    shutil.copytree(tmp_path / "data", tmp_path / "before")
    file = write_file(tmp_path / "right.csv", net)
    for step in range(1, 100):
        shutil.rmtree(tmp_path / "data")
        shutil.copytree(tmp_path / "before", tmp_path / "data")
        if not importer(config, file, step):
            break
        importer(config, file, 0)
        assert_whole(config, net, days, revisions=2)
    assert 20 < step < 99


def test_beside_the_daemon(tmp_path, mosquitto, importer):
    last = datetime.now(SYDNEY.zone).date() - ONE_DAY * 10
    days = [last - ONE_DAY, last]
    config = write_operator(tmp_path, mosquitto.url, HOMES, TOML + "battery.capacity_kwh = 0\n")
    with subprocess.Popen([*SUNPOOL, "operator", "run", config], stderr=subprocess.DEVNULL) as daemon:
        try:
            with Ledger(load_operator_settings(config)) as ledger:
                wait_until(ledger.daemon.status, "the daemon")
                for revision, step in enumerate(range(1, 100, 4), 1):
                    net = generated_wh(HOMES, *days, seed=revision)
                    file = write_file(tmp_path / "file.csv", net)
                    was_killed = importer(config, file, step)
                    importer(config, file, 0)
                    assert_whole(config, net, days, revision)
                    if not was_killed:
                        break
            assert 12 < step < 96 and daemon.poll() is None
        finally:
            daemon.terminate()
