import logging
import subprocess
import sys
import threading
from datetime import date
from functools import partial

import pytest

from common.clock import SystemClock
from common.errors import InputError, StorageError, SunpoolError
from common.service import Faults
from operator_agent.daemon import launch
from operator_agent.monitoring.alerts.addresses import read_addresses
from operator_agent.monitoring.alerts.watch import AlertMonitor, watching
from operator_agent.settings import load_operator_settings
from tests.support.ledgers import Street
from tests.support.processes import free_port, wait_until
from tests.support.street import write_operator
from tests.support.web_hook import SECRET, web_hook

FAULT = "The inverter does not answer."


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with web_hook() as hook:
        yield hook


@pytest.fixture
def street(tmp_path, hook):
    (tmp_path / "alerts.txt").write_text(f"# The treasurer\n{hook.address}\n")
    street = Street(tmp_path, 2, alerts={"addresses_file": "alerts.txt"})
    return street.live(date(2025, 10, 1), date(2025, 10, 1))


def started(street):
    return AlertMonitor(street.settings, street.settings.alerts.addresses_file, street.clock)


def minutes_pass(street, watch, count, faults):
    """Without a watch, the daemon is restarted before each review."""
    for _ in range(count):
        street.clock.advance(60)
        street.report(faults=faults)
        (watch or started(street)).review(is_running=True)


def test_once_when_it_starts_and_once_when_it_clears_through_any_restart(street, hook):
    minutes_pass(street, None, 7, [])
    assert hook.take() == []
    minutes_pass(street, None, 12, [FAULT])
    assert hook.take() == [f"Wrong: {FAULT}"]
    minutes_pass(street, None, 20, [])
    assert hook.take() == [f"Cleared: {FAULT}"]


def test_nothing_is_called_clear_while_the_daemon_is_down(street, hook):
    watch = started(street)
    minutes_pass(street, watch, 6, [FAULT])
    for _ in range(30):
        street.clock.advance(60)
        watch.review(is_running=False)
    assert [message[:25] for message in hook.take()] == [f"Wrong: {FAULT}"[:25], "Wrong: The daemon is not "]


def test_the_daemon_says_that_its_broker_is_out_of_reach(tmp_path, hook, monkeypatch):
    (tmp_path / "alerts.txt").write_text(hook.address)
    table = 'alerts = { addresses_file = "alerts.txt", after_minutes = 0 }\n'
    settings = load_operator_settings(
        write_operator(tmp_path, f"mqtt://127.0.0.1:{free_port()}", ["ann"], table)
    )
    stops = []
    monkeypatch.setattr(launch, "on_stop_signal", stops.append)
    monkeypatch.setattr(launch, "watching", partial(watching, review_seconds=0.05))
    daemon = threading.Thread(target=launch.run_operator, args=[settings, SystemClock(), 0.05])
    daemon.start()
    try:
        wait_until(lambda: any("127.0.0.1" in message for message in hook.messages), "the alert")
    finally:
        stops[-1]()
        daemon.join()


def test_an_address_that_fails_is_tried_again_alone_and_is_never_shown(street, hook, caplog):
    caplog.set_level(logging.DEBUG)
    watch = started(street)
    with web_hook() as other:
        street.settings.alerts.addresses_file.write_text(f"{hook.address}\n{other.address}\n")
        hook.status = 500
        with pytest.raises(SunpoolError, match="line 1 of") as refusal:
            minutes_pass(street, watch, 6, [FAULT])
        hook.status = 200
        with pytest.raises(SunpoolError):
            minutes_pass(street, watch, 1, [FAULT])
        street.clock.advance(300)
        minutes_pass(street, watch, 3, [FAULT])
        assert hook.take() == other.take() == [f"Wrong: {FAULT}"]
    stored = b"".join(file.read_bytes() for file in street.settings.data_folder.iterdir())
    assert SECRET not in caplog.text + str(refusal.value) and SECRET.encode() not in stored


def test_a_full_disk_neither_silences_nor_repeats_an_alert(street, hook, monkeypatch):
    def full(*_):
        raise StorageError("The disk is full.")

    watch = started(street)
    monkeypatch.setattr("common.storage.database.Database.write", full)
    for _ in range(15):
        street.clock.advance(60)
        watch.review(is_running=True)
    (message,) = hook.take()
    assert "has recorded nothing since" in message


def test_a_service_that_hangs_holds_up_neither_the_ledger_nor_the_stop(street, hook):
    street.report(faults=[FAULT])
    started(street).review(is_running=True)
    street.clock.advance(300)
    street.report(faults=[FAULT])
    hook.answering.clear()
    with watching(street.settings, street.clock, Faults(), review_seconds=0.01):
        assert hook.called.wait(60)
        street.report(faults=[FAULT])
    assert hook.messages == []
    hook.answering.set()
    assert wait_until(hook.take) == [f"Wrong: {FAULT}"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_file_reads_however_it_was_saved(tmp_path, hook, encoding):
    (tmp_path / "a.txt").write_bytes(f"\r\n  {hook.address} \r\n# old\r\n".encode(encoding))
    assert [address.line for address in read_addresses(tmp_path / "a.txt")] == [2]


@pytest.mark.parametrize(("text", "words"), [(f"\nnosuch://{SECRET}", "line 2"), ("# none", "0 addresses")])
def test_a_wrong_file_is_refused_without_being_quoted(tmp_path, caplog, text, words):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(InputError, match=words) as refusal:
        read_addresses(tmp_path / "a.txt")
    assert SECRET not in caplog.text + str(refusal.value)


def test_the_daemon_loads_neither_apprise_nor_fpdf2_until_it_needs_them():
    program = (
        "import sys, operator_agent.daemon.launch, operator_agent.web.app, sunpool.cli.app;"
        "print({'apprise', 'fpdf', 'fontTools'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
