import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support.community import Community, wait_for_log
from tests.support.processes import program, wait_until

UNITS = ["sunpool-broker@.service", "sunpool-operator@.service", "sunpool-home.service"]
NOBODY = 65534


@pytest.fixture
def setting(deploy):
    def values(unit, key, communities):
        """The words of a setting, for the community elm in another folder than /var/lib/sunpool."""
        text = (deploy / "systemd" / unit).read_text().replace("/var/lib/sunpool/%i", f"{communities}/elm")
        return shlex.split(" ".join(re.findall(rf"(?m)^{key}=(.*)", text)))

    return values


@pytest.mark.parametrize("unit", UNITS)
def test_systemd_finds_no_fault_and_little_exposure(deploy, tmp_path, unit):
    program("mosquitto")
    text = (deploy / "systemd" / unit).read_text()
    # systemd wants each program to exist.
    (copy := tmp_path / unit).write_text(re.sub(r"/opt/sunpool/\w+/bin/sunpool", sys.executable, text))
    for check in (["verify"], ["security", "--offline=true", "--threshold=20"]):
        done = subprocess.run([program("systemd-analyze"), *check, copy], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        assert "sunpool" not in done.stderr


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can change user")
def test_the_broker_reports_ready_and_reloads_without_privileges(setting, supervisor):
    with tempfile.TemporaryDirectory() as communities:  # pytest's own folder is closed to other users
        os.chown(communities, NOBODY, NOBODY)
        elm = Community.founded(Path(communities, "elm"), "ann")
        hidden = [Path(path.lstrip("-")) for path in setting(UNITS[0], "InaccessiblePaths", communities)]
        assert elm.folder.ca_key_file.parent in hidden
        for path in filter(Path.exists, hidden):
            os.chown(path, 0, 0)
        command = [program("mosquitto"), *setting(UNITS[0], "ExecStart", communities)[1:]]
        identity = {"user": NOBODY, "group": NOBODY, "extra_groups": []}
        with subprocess.Popen(command, env=supervisor.environment, **identity) as broker:
            try:
                supervisor.wait_for("READY=1")
                elm.enrol("bob")
                broker.send_signal(signal.SIGHUP)
                wait_until(lambda: elm.connect("bob").was_accepted)
            finally:
                broker.kill()


def test_the_operator_reports_to_systemd_and_needs_nothing_that_its_unit_hides(setting, tmp_path, supervisor):
    with Community.founded(tmp_path / "elm") as elm:
        for path in (Path(path.lstrip("-")) for path in setting(UNITS[1], "InaccessiblePaths", tmp_path)):
            if path.exists():
                path.rename(tmp_path / path.name)
        before = set(elm.path.iterdir())
        _, side, verb, config = setting(UNITS[1], "ExecStart", tmp_path)
        assert verb == "run"
        operator = elm.start(side, Path(config), env=os.environ | supervisor.environment)
        supervisor.wait_for("READY=1")
        supervisor.wait_for("WATCHDOG=1")
        wait_for_log(elm.operator_toml, "Connected to")
        operator.terminate()
        supervisor.wait_for("STOPPING=1")
        assert operator.wait(30) == 0
    assert {path.name for path in set(elm.path.iterdir()) - before} == {"data", "daemon.log"}
