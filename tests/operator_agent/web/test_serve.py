"""`sunpool operator serve` as a real process, with no broker, used from a browser by keyboard."""

import re
import subprocess
import sys

import pytest

from tests.support.browser import browser
from tests.support.dashboard import PASSWORD, Visitor
from tests.support.invoices import run
from tests.support.processes import free_port

SETTINGS = """community = "elm"
timezone = "UTC"
broker.url = "mqtt://127.0.0.1:1"
battery.capacity_kwh = 0
dashboard.port = {}
"""


@pytest.fixture
def first_link(tmp_path):
    (tmp_path / "operator.toml").write_text(SETTINGS.format(free_port()))
    (tmp_path / "members.json").write_text("{}")
    command = [sys.executable, "-m", "sunpool", "operator", "serve", str(tmp_path / "operator.toml")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield next(line.strip() for line in server.stdout if "/join/" in line)
        finally:
            server.terminate()
    assert server.returncode == 0


def test_the_first_account_is_made_from_the_printed_link_and_recovered_by_a_command(tmp_path, first_link):
    with browser() as chromium:
        tab = chromium.open(first_link)
        page = tab.page
        tab.check_page()
        for text in ("Tess", PASSWORD, PASSWORD):
            page.keyboard.press("Tab")
            page.keyboard.type(text)
        page.keyboard.press("Enter")
        page.get_by_role("link", name="Sign-ins").click()
        assert "Tomorrow" not in page.get_by_role("navigation", name="Pages").inner_text()
        page.get_by_label("Their name").fill("tess")
        page.keyboard.press("Enter")
        page.wait_for_selector(".attention:focus")
        tab.check_page()
        page.get_by_role("link", name="Log", exact=True).click()
        tab.check_page()

    url = first_link.partition("/join/")[0]
    with Visitor(url) as visitor:
        assert visitor.get("/health").json() == {"status": "ok"}
        printed = run(tmp_path, "operator", "dashboard", "invite", "operator.toml", "TESS").output
        link, password = re.search(f"{url}(/join/.*)", printed)[1], "a password that is not lost"
        visitor.send_form(link, password=password, repeated=password)
        assert "new password" in visitor.get("/log").text

        with (tmp_path / "operator.toml").open("a") as settings:
            settings.write("invoice.payment_days = -3\n")
        assert "An edit of operator.toml is refused" in visitor.get("/log").text
