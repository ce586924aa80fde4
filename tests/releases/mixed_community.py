"""A community whose server and gateways each run a release of their own.

It is driven and judged by what a user has: commands, settings, logs and MQTT.

community.found(release_1_0, "ann")
community.start(CURRENT, {"ann": release_1_0}, operator_settings={"market": {"model": "benevolent"}})
community.live_through(FIRST_DAY)
days = community.agreed_statements("ann")
"""

import contextlib
import json
import os
import sqlite3
import subprocess
from collections import Counter
from datetime import date

import pytest

from common.days import ONE_DAY
from common.mqtt.broker import BrokerSettings
from common.mqtt.link import Link
from common.mqtt.message import Message
from tests.support.mosquitto import Mosquitto
from tests.support.processes import free_port, wait_until
from tests.support.shared_clock import SharedClock
from tests.support.street import at

FIRST_DAY = date(2025, 6, 2)
# What every home's meter reads, from midnight on in steps of 90 minutes.
USUAL_WATTS = [400, 300, 350, 500, 900, 200, -1200, -2400, -2600, -1500, 100, 1400, 2200, 1600, 900, 500]
IMPORTED_KWH = sum(max(watts, 0) for watts in USUAL_WATTS) * 1.5 / 1000
EXPORTED_KWH = sum(max(-watts, 0) for watts in USUAL_WATTS) * 1.5 / 1000
_STEP_SECONDS = 5400


class MixedCommunity(contextlib.ExitStack):
    """`home_url` is an open broker, which stands for the one in each home."""

    def __init__(self, folder, home_url, network):
        super().__init__()
        self.path, self.clock, self._home_url = folder / "elm", SharedClock(folder), home_url
        # No slot of this day is left to trade, and all of the next one is.
        self.clock.move_to(at(FIRST_DAY - ONE_DAY, 23, 29))
        self._releases, self._settings, self._daemons = {}, {}, {}
        self._announcements = Counter()
        self._devices = Link(network, BrokerSettings(url=home_url), "devices", ["+/device/#"], self._hear)
        self._devices.open()
        wait_until(lambda: self._devices.is_up, "the homes' broker")

    def found(self, release, *homes):
        """`init`, `enrol`, and the broker that they set up."""
        port = free_port()
        place = ["--timezone", "Australia/Sydney", "--host", "localhost", "--port", port]
        for arguments in (["init", self.path, "--community", "elm", *place], ["enrol", self.path, *homes]):
            done = subprocess.run(release.command(self.clock, *arguments), capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
        self.enter_context(Mosquitto(self.path / "mosquitto.conf", port))

    def start(self, operator, gateways, operator_settings=(), home_settings=()):
        """Each of the settings takes the place of that key or table in the file."""
        self._announcements.clear()
        for home, release in gateways.items():
            usual = {
                "local_broker": {"url": self._home_url},
                "meter": {"max_age_seconds": 7200, "grid": {"topic": f"meters/{home}", "unit": "W"}},
                "home_assistant": {"enabled": True, "discovery_prefix": home},
            }
            self._start(home, release, usual | dict(home_settings))
        for home in gateways:
            self.wait_for_log(home, "Connected to mqtts://")
            self._wait_for_announcement(home, 1)
        self._start("operator", operator, {"dashboard": {"enabled": False}} | dict(operator_settings))
        self.wait_for_log("operator", "Connected to mqtts://")

    def stop(self, *some):
        """These daemons, or all."""
        for who in some or list(self._daemons):
            daemon = self._daemons.pop(who)
            daemon.terminate()
            assert daemon.wait(60) == 0 and "Traceback" not in self.log(who), self.log(who)

    def live_through(self, day, watts=USUAL_WATTS, is_reported=True):
        """From wherever the clock is, until the day is settled. A meter in doubt is not reported."""
        self._wait_for_verdicts(day)
        for step, power in enumerate([*watts, watts[0]]):
            self.clock.move_to(max(at(day) + step * _STEP_SECONDS - 1, self.clock.now()))
            self._meter(power)
            if self.clock.now() > at(day, 12):
                self._wait_for_verdicts(day + ONE_DAY)
        # The last reading is on its way before the day is settled.
        self.clock.move_to(at(day + ONE_DAY, 0, 1))
        self._wait(lambda: not is_reported or self._has_every_reading(day), "the readings")
        self.clock.move_to(at(day + ONE_DAY, 1, 1))
        self.wait_for_log("operator", f"Settled {day}")

    def run(self, who, verb, *options):
        """`sunpool operator VERB` or `sunpool home VERB`, by the release that is installed there."""
        command, environment = self._invocation(who, verb, *options)
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=150)

    def agreed_statements(self, home):
        """The days of `statements --json`, once both sides print the same and the home disputes nothing."""
        billed = self._statements("operator", home)
        self._wait(lambda: _alike(self._statements(home, home), billed), f"{home} to hold {billed}")
        assert "disputed" not in self.run(home, "status").stdout + self.log(home)
        assert "Passed over" not in self.log(home) + self.log("operator")
        return billed

    def log(self, who):
        return self._config(who).with_name("daemon.log").read_text()

    def wait_for_log(self, who, text):
        self._wait(lambda: text in self.log(who), f"{text!r} in the log of {who}")

    @property
    def _homes(self):
        return [who for who in self._daemons if who != "operator"]

    def _config(self, who):
        return self.path / ("operator.toml" if who == "operator" else f"homes/{who}/home.toml")

    def _invocation(self, who, verb, *options):
        side = "operator" if who == "operator" else "home"
        overrides = {
            f"SUNPOOL_{side}__{key}".upper(): value if isinstance(value, str) else json.dumps(value)
            for key, value in self._settings[who].items()
        }
        command = self._releases[who].command(self.clock, side, verb, self._config(who), *options)
        return command, os.environ | overrides

    def _start(self, who, release, settings):
        self._releases[who], self._settings[who] = release, settings
        command, environment = self._invocation(who, "run")
        with self._config(who).with_name("daemon.log").open("wb") as log:
            daemon = self._daemons[who] = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
        self.callback(daemon.wait)
        self.callback(daemon.kill)

    def _wait(self, condition, what):
        def is_done():
            for who, daemon in self._daemons.items():
                assert daemon.poll() is None, self.log(who)
            return condition()

        wait_until(is_done, what, seconds=120)

    def _wait_for_verdicts(self, day):
        """A clock that moved during a negotiation would time the homes out."""
        for home in self._homes:
            self._wait(lambda home=home: self._has_verdict(home, day), f"a verdict on {day} at {home}")

    def _has_verdict(self, home, day):
        return self._stored(home, "SELECT 1 FROM verdicts WHERE day = ?", day)

    def _has_every_reading(self, day):
        rows = self._stored("operator", "SELECT net_wh FROM readings WHERE day = ?", day)
        return sum(json.loads(net_wh)[-1] is not None for (net_wh,) in rows) == len(self._homes)

    def _stored(self, who, sql, day):
        """Only to know when to go on: asking the command line again and again would take seconds."""
        (path,) = self._config(who).with_name("data").glob("*.sqlite")
        with contextlib.closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
            return database.execute(sql, [str(day)]).fetchall()

    def _meter(self, watts):
        """Publish a sample, and wait until each gateway has handled it.

        A gateway answers Home Assistant's birth message only after the sample before it. It is asked twice,
        because an announcement that was already on its way could be mistaken for the first answer.
        """
        for home in self._homes:
            self._devices.publish([Message(f"meters/{home}", b"%d" % watts)])
            for _ in range(2):
                count = self._announcements[home]
                self._devices.publish([Message(f"{home}/status", b"online")])
                self._wait_for_announcement(home, count + 1)

    def _hear(self, event):
        if isinstance(event, Message):
            self._announcements[event.topic.partition("/")[0]] += 1

    def _wait_for_announcement(self, home, count):
        self._wait(lambda: self._announcements[home] >= count, f"{home} to announce its sensors")

    def _statements(self, who, home):
        done = self.run(who, "statements", "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)["homes"].get(home, {"days": []})["days"]


def assert_traded_and_metered(line, day):
    assert (line["day"], line["revision"], line["estimated"]) == (str(day), 1, False)
    assert line["battery"] != 0
    assert [line["imported_kwh"], line["exported_kwh"]] == pytest.approx(
        [IMPORTED_KWH, EXPORTED_KWH], abs=0.1
    )


def _alike(days, others):
    """A later release may print more about a day."""
    return len(days) == len(others) and all(
        day[key] == other[key] for day, other in zip(days, others, strict=True) for key in day.keys() & other
    )
