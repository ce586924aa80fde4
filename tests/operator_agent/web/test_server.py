import contextlib
import re
import socket
import ssl
import subprocess
import sys
from datetime import UTC, datetime

import httpx
import pytest

from common.errors import InputError, SunpoolError
from operator_agent.settings import load_operator_settings
from operator_agent.settings.dashboard import DashboardSettings
from operator_agent.web.certificate import expiry_finding
from operator_agent.web.listener import MAX_CONNECTIONS
from operator_agent.web.server import Dashboard
from tests.support.dashboard import PASSWORD, Visitor, served, set_password, visit
from tests.support.ledgers import Street
from tests.support.processes import SUNPOOL, free_port, is_listening, sunpool, wait_until


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"host": "0.0.0.0"}, "unencrypted"),
        ({"host": "localhost:80"}, "no scheme or port"),
        ({"names": ["https://battery.example"]}, "no scheme or port"),
        ({"key_file": "key.pem"}, "without certificate_file"),
    ],
)
def test_unsafe_or_muddled_settings_are_refused(table, words):
    with pytest.raises(ValueError, match=words):
        DashboardSettings.model_validate(table)


@pytest.mark.parametrize("table", [{"names": ["battery.example"]}, {"behind_proxy": True}])
def test_beyond_this_machine_it_does_not_start_without_a_password(tmp_path, table, caplog):
    street = Street(tmp_path, dashboard=table | {"port": 0})
    with pytest.raises(InputError, match="needs a password"), served(street):
        pass
    assert "sunpool operator dashboard password" in caplog.text


def test_it_can_be_turned_off(tmp_path):
    port = free_port()
    street = Street(tmp_path, dashboard={"enabled": False, "port": port})
    with pytest.raises(SunpoolError, match="did not start"), served(street):
        pass
    assert not is_listening(port)


def test_a_wrong_certificate_is_named(tmp_path):
    (tmp_path / "empty.pem").touch()
    street = Street(tmp_path, dashboard={"port": 0, "certificate_file": "empty.pem"})
    with pytest.raises(InputError, match=r"empty\.pem: not a PEM certificate"), served(street):
        pass


def test_https_and_a_certificate_near_its_end(tmp_path):
    folder = tmp_path / "community"
    options = ["--community", "sunny-street", "--timezone", "UTC", "--host", "127.0.0.1", "--port"]
    assert sunpool("init", folder, *options, free_port()).returncode == 0
    table = {"port": free_port(), "certificate_file": folder / "broker" / "server.pem"}
    # The certificate check needs only a TLS server with the broker's certificate, and this is one.
    broker = {"url": f"mqtts://127.0.0.1:{table['port']}", "ca_file": folder / "ca.crt"}
    street = Street(tmp_path, dashboard=table, broker=broker)
    street.clock.jump_to(datetime.now(UTC).timestamp() + 50 * 365 * 86_400)
    set_password(street.settings)
    with visit(street, verify=ssl.create_default_context(cafile=folder / "ca.crt")) as visitor:
        assert visitor.base_url.scheme == "https"
        assert "Secure" in visitor.submit("/login", PASSWORD).headers["set-cookie"]
        for whose in ("authority", "dashboard"):
            warning = re.compile(f"(?s)Needs attention.*The {whose}&#39;s certificate expired .*<h1>")
            wait_until(lambda warning=warning: warning.search(visitor.get("/").text))


@pytest.mark.parametrize(("days", "ok", "words"), [(15, True, "good until"), (13, False, "expires on")])
def test_its_own_certificate_is_reported_before_it_ends(days, ok, words):
    expiry = datetime(2026, 3, 1, tzinfo=UTC)
    finding = expiry_finding(expiry, expiry.timestamp() - days * 86_400)
    assert (finding.ok, f"{words} 2026-03-01" in finding.sentence) == (ok, True)


def test_idle_connections_neither_pile_up_nor_keep_a_visitor_out(billed):
    with served(billed) as url, contextlib.ExitStack() as stack:
        address, idle = ("127.0.0.1", httpx.URL(url).port), []
        for number in range(MAX_CONNECTIONS + 1):
            idle.append(stack.enter_context(socket.create_connection(address, 30)))
            if number % 40 == 0:
                assert Visitor(url).get("/health").status_code == 200
        assert idle[0].recv(1) == b""


def test_leaving_frees_the_port(billed):
    with Dashboard(billed.settings, billed.clock) as dashboard, Visitor(dashboard.url()) as visitor:
        visitor.get("/health")
    dashboard.join(30)
    assert not is_listening(visitor.base_url.port)


def test_the_daemon_starts_without_waiting_for_the_web_libraries():
    check = (
        "import sys, operator_agent.daemon.launch; sys.exit(bool({'fastapi', 'uvicorn'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_two_daemons_with_one_port_both_trade_and_stop_cleanly(tmp_path, mosquitto):
    port = free_port()

    @contextlib.contextmanager
    def daemon(name):
        config, log = tmp_path / f"{name}.toml", tmp_path / f"{name}.log"
        (tmp_path / "members.json").write_text("{}")
        config.write_text(
            f'community = "{name}"\ntimezone = "UTC"\ndata_folder = "{name}"\n'
            f'[broker]\nurl = "{mosquitto.url}"\n[dashboard]\nport = {port}\n'
        )
        assert load_operator_settings(config).dashboard.host == "127.0.0.1"
        with (
            log.open("w") as file,
            subprocess.Popen([*SUNPOOL, "operator", "run", config], stderr=file) as run,
        ):
            try:
                wait_until(lambda: "Traded" in log.read_text() and "dashboard" in log.read_text())
                yield log.read_text()
            finally:
                run.terminate()
        assert (run.returncode, "Traceback" in log.read_text()) == (0, False)

    with Visitor(f"http://127.0.0.1:{port}") as visitor, daemon("first"), daemon("second") as log:
        assert f"Cannot listen on port {port}" in log
        assert visitor.get("/api/v1/status").json()["community"] == "first"


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "battery.example"])
def test_any_other_address_counts_as_beyond_this_machine(host):
    assert DashboardSettings(host=host, allow_plaintext=True).is_exposed
