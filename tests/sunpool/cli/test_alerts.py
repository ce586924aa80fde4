import email
import socketserver
import threading
from urllib.parse import urlsplit

import pytest
from typer.testing import CliRunner

from common.storage.lock import locked
from operator_agent.ledger import Ledger
from operator_agent.monitoring.alerts.addresses import read_addresses
from operator_agent.settings import load_operator_settings
from sunpool.cli.app import app
from tests.support.manual import blocks
from tests.support.street import write_operator
from tests.support.web_hook import SECRET, web_hook


class MailServer(socketserver.StreamRequestHandler):
    """As much of SMTP as one letter needs."""

    def handle(self):
        self.wfile.write(b"220 loopback\r\n")
        for command in self.rfile:
            if command.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                self.server.letter = email.message_from_bytes(b"".join(iter(self.rfile.readline, b".\r\n")))
            self.wfile.write(b"221 bye\r\n" if command.upper().startswith(b"QUIT") else b"250 ok\r\n")


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    table = blocks("docs/operator.md", "toml")
    (table,) = (block for block in table if "[alerts]" in block)
    return write_operator(tmp_path, "mqtt://127.0.0.1:1", ["ann"], table + "after_minutes = 0\n")


def alerts(config, *options):
    return CliRunner().invoke(app, ["operator", "alerts", str(config), *options], catch_exceptions=False)


def test_a_test_goes_to_each_address_and_names_the_line_that_fails(config):
    with web_hook() as hook, socketserver.TCPServer(("127.0.0.1", 0), MailServer) as mail:
        threading.Thread(target=mail.handle_request, daemon=True).start()
        port, hook.status = mail.server_address[1], 403
        address = f"mailto://127.0.0.1:{port}?from=sunpool@elm.example&to=ann@elm.example"
        config.with_name("alerts.txt").write_text(f"{hook.address}\n{address}\n")
        done = alerts(config, "--test")
    assert done.exit_code == 1 and SECRET not in done.output
    assert "could not be sent to line 1" in done.output and "went to line 2" in done.output
    assert (mail.letter["to"], mail.letter["subject"]) == ("ann@elm.example", "Sunpool street: test")


def test_a_timer_says_once_that_the_daemon_is_down(config):
    settings = load_operator_settings(config)
    with Ledger(settings), web_hook() as hook:
        config.with_name("alerts.txt").write_text(hook.address)
        with locked(settings.data_folder, "operator run"):
            alerts(config)
        assert hook.take() == []
        alerts(config)
        alerts(config)
    (message,) = hook.take()
    assert "Wrong: The daemon is not running." in message


def test_apprise_knows_the_manuals_addresses(tmp_path):
    (example,) = (block for block in blocks("docs/operator.md", "text") if "alerts.txt" in block)
    (tmp_path / "alerts.txt").write_text(example)
    assert len(read_addresses(tmp_path / "alerts.txt")) == 3


@pytest.mark.parametrize(("option", "is_split"), [("", True), ("?overflow=truncate", False)])
def test_a_long_alert_fits_a_service_with_a_length_limit(config, option, is_split):
    """Rocket.Chat takes 1,000 characters. The address ends with a pasted zero-width space."""
    lines = [f"Wrong: home{number:03} is silent." for number in range(100)]
    with web_hook() as hook:
        path = config.with_name("alerts.txt")
        path.write_text(
            f"rocket://hook/token@{urlsplit(hook.address).netloc}{option}\u200b", encoding="utf-8"
        )
        assert read_addresses(path)[0].send("Sunpool", "\n".join(lines), is_bad_news=True)
    texts = hook.take()
    assert max(map(len, texts)) <= 1000
    assert all(f"home{number:03}" in "".join(texts) for number in range(100)) == is_split
