"""An operator and two homes as real processes, on a shared clock, restarted whenever they are killed."""

import signal
import subprocess
import sys
from datetime import date

from common.mqtt.broker import BrokerSettings
from common.mqtt.link import Link
from common.mqtt.message import Message
from common.mqtt.network import Network
from household_agent.records import Records
from household_agent.settings import load_home_settings
from operator_agent.ledger import Ledger
from operator_agent.settings import load_operator_settings
from tests.support.manual import ROOT
from tests.support.processes import wait_until
from tests.support.shared_clock import SharedClock
from tests.support.street import at, disagreements, write_home, write_operator

FIRST_DAY = date(2025, 6, 2)
HOMES = ["ash", "birch"]


class LiveStreet:
    def __init__(self, folder, url, stack, mosquitto=None, settings=""):
        self.folder, self.mosquitto, self.clock = folder, mosquitto, SharedClock(folder)
        self.clock.move_to(at(FIRST_DAY, 9))
        self.files = {name: write_home(folder / name, url, name) for name in HOMES}
        self.files["operator"] = write_operator(
            folder / "operator", url, HOMES, "market.round_seconds = 60\n" + settings
        )
        self.ledger = stack.enter_context(Ledger(load_operator_settings(self.files["operator"])))
        self.records = {
            name: stack.enter_context(Records(load_home_settings(self.files[name]))) for name in HOMES
        }
        self.meters = Link(
            stack.enter_context(Network()), BrokerSettings(url=url), "meters", [], lambda _: None
        )
        self.meters.open()
        self.processes, self.deaths = {}, 0
        stack.callback(self.end)
        for name in self.files:
            self.start(name)
        self.wait(lambda: self.ledger.days.has(FIRST_DAY), "the first day")

    def start(self, name):
        role = "operator" if name == "operator" else "home"
        command = [sys.executable, "-m", "tests.support.trapped_daemon", role, self.files[name], self.folder]
        with (self.folder / f"{name}.log").open("ab") as log:
            self.processes[name] = subprocess.Popen(command, stderr=log, cwd=ROOT)

    def end(self):
        for process in self.processes.values():
            process.kill()
            process.wait()

    def wait(self, condition, what):
        """Restarts whatever has been killed meanwhile, as systemd would."""

        def is_done():
            for name, process in self.processes.items():
                if process.poll() is not None:
                    assert process.returncode == -signal.SIGKILL, (self.folder / f"{name}.log").read_text()
                    self.deaths += 1
                    self.start(name)
            if self.mosquitto and self.mosquitto.process.poll() is not None:
                self.deaths += 1
                self.mosquitto.start()
            return condition()

        wait_until(is_done, what, seconds=170)

    def differences(self):
        return [fault for name in HOMES for fault in disagreements(self.ledger, name, self.records[name])]

    def meter_two_slots(self):
        for _ in range(3):
            self.sample()
            self.clock.move_to(self.clock.now() + 1800)
        self.sample()

    def sample(self):
        since, marks = self.clock.now(), [self.folder / name / "heard" for name in HOMES]

        def is_heard():
            self.meters.publish(Message(f"meters/{name}", b"%d" % (since % 997)) for name in HOMES)
            return all(mark.exists() and mark.stat().st_mtime >= since for mark in marks)

        self.wait(is_heard, "the meters")

    def agree(self):
        self.wait(lambda: not self.differences(), "both sides to agree")
