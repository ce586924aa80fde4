import contextlib
import os
import re
import signal
import subprocess
from datetime import date

import pytest
from playwright.sync_api import expect
from typer.testing import CliRunner

from common.clock import ManualClock
from common.days import Calendar
from common.errors import InputError
from common.mqtt.broker import BrokerSettings
from sunpool.cli.app import app
from sunpool.demo.serve import run_days
from sunpool.demo.simulation import DemoSetup, simulate
from sunpool.generated.neighbourhood import CALENDAR
from tests.support.browser import DESKTOP, PHONE, browser
from tests.support.dashboard import Visitor
from tests.support.processes import SUNPOOL, free_port, is_listening


@contextlib.contextmanager
def demo(tmp_path, ending, *options):
    """Gives a function that reads on until a pattern is printed. Afterwards nothing may be left."""
    port = free_port()
    with subprocess.Popen(
        [*SUNPOOL, "demo", "--serve", "--port", str(port), *options],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield lambda pattern: next(filter(None, (re.search(pattern, line) for line in process.stdout)))
            assert list(tmp_path.iterdir())
            process.send_signal(ending)
            assert (process.communicate(timeout=60)[1], process.returncode) == ("", 0)
        finally:
            process.kill()
    assert list(tmp_path.iterdir()) == [] and not is_listening(port)


def test_a_newcomer_watches_days_being_billed(tmp_path):
    with demo(tmp_path, signal.SIGINT) as printed:
        printed("generated")
        url, key = printed(r"(http://\S+)/$")[1], printed(r"/home .*key: (\S+)\)")[1]
        printed(r"Billed Wed 1 Oct: members saved [1-9]")
        with browser() as chromium:
            tab = chromium.open(f"{url}/home")
            page = tab.page
            page.get_by_label("Page key").fill(key)
            page.keyboard.press("Enter")
            page.wait_for_url(f"{url}/home")
            for path, least_charts in {
                "/home": 3,
                "/homes/home-02": 3,
                "/days/tomorrow": 0,  # until noon
                "/homes": 0,
                "/history": 2,
                "/days/2025-10-01": 3,
                "/": 3,
            }.items():
                page.goto(url + path)
                assert page.locator(".chart").count() >= least_charts, path
                for viewport, scheme in ((PHONE, "dark"), (DESKTOP, "light")):
                    page.set_viewport_size(viewport)
                    page.emulate_media(color_scheme=scheme)
                    expect(page.locator(".chart:not(:has(.trace))")).to_have_count(0, timeout=60_000)
                    assert not tab.scrolls_sideways, path
            assert "Nothing needs attention" in page.inner_text("main")
            expect(page.locator("time")).not_to_have_text(page.inner_text("time"), timeout=30_000)
            assert (tab.errors, tab.outside) == ([], [])


def test_it_takes_a_model_and_a_broker_and_ends_on_sigterm(tmp_path, mosquitto):
    with demo(tmp_path, signal.SIGTERM, "--model", "cooperative", "--broker", mosquitto.url) as printed:
        day = Visitor(printed(r"http://\S+")[0]).get("/api/v1/days/2025-10-01").json()
        assert (day["model"], day["contracts"]) == ("cooperative", 16)
    assert "demo-" in mosquitto.log.read_text()


def test_the_clock_stops_when_the_days_are_billed(tmp_path, mosquitto):
    calendar, shown = Calendar(CALENDAR.zone, 60), ManualClock()
    start = calendar.instant(date(2025, 10, 1)) - 3600
    scenario = DemoSetup(
        BrokerSettings(url=mosquitto.url), tmp_path, start, calendar, home_count=3, member_count=1
    )
    with simulate(scenario) as simulation:
        simulation.advance()
        lines = list(run_days(simulation, shown, 2, pace_seconds=0))
    assert [line.partition(":")[0] for line in lines] == ["Billed Wed 1 Oct", "Billed Thu 2 Oct"]
    assert shown.now() == calendar.instant(date(2025, 10, 3)) + 3600


@pytest.mark.parametrize("options", ["--serve --json", "--serve --case day.json", "--port 8000"])
def test_options_that_do_not_go_together_are_named(options):
    with pytest.raises(InputError, match="--serve"):
        CliRunner().invoke(app, ["demo", *options.split()], catch_exceptions=False)
