import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import httpx
import pytest

from common.documents import file_change_stamp
from tests.support.community import Community, provision, wait_for_log
from tests.support.processes import program, wait_until

UNITS = [
    "sunpool-broker@.service",
    "sunpool-operator@.service",
    "sunpool-home.service",
    "sunpool-pages@.service",
]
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
        assert setting(UNITS[0], "TemporaryFileSystem", communities) == ["/var/lib/sunpool:ro"]
        hidden = set(elm.path.iterdir()) - set(map(Path, setting(UNITS[0], "BindReadOnlyPaths", communities)))
        assert {elm.folder.ca_key_file.parent, elm.folder.members_file, elm.folder.password_file} <= hidden
        for path in hidden:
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


@pytest.mark.parametrize("unit", [UNITS[1], UNITS[3]])
def test_the_work_of_the_pages_needs_only_what_the_unit_allows(setting, tmp_path, unit):
    """The commands stand in for the pages, which call the same functions."""
    elm = Community.founded(tmp_path / "elm", "ann")
    writable, read_only, hidden = (
        [Path(path.lstrip("-")) for path in setting(unit, key, tmp_path)]
        for key in ("ReadWritePaths", "ReadOnlyPaths", "InaccessiblePaths")
    )
    for path in hidden:
        path.rename(tmp_path / path.name)
    stamps = list(map(file_change_stamp, read_only))
    provision("enrol", elm.path, "bob")
    provision("revoke", elm.path, "ann")
    provision("operator", "backup", elm.operator_toml, tmp_path / "backup.zip", "--all")
    assert elm.path in writable and all(stamps) and stamps == list(map(file_change_stamp, read_only))
    with zipfile.ZipFile(tmp_path / "backup.zip") as backup:
        assert "homes/bob/page-key" in backup.namelist()
        assert not any(b"PRIVATE KEY" in backup.read(name) for name in backup.namelist())


def test_the_pages_of_a_community_that_bills_from_files_start_and_stop(setting, tmp_path):
    provision("init", tmp_path / "elm", "--community", "elm", "--timezone", "UTC", "--model", "sharing")
    for path in (Path(path.lstrip("-")) for path in setting(UNITS[3], "InaccessiblePaths", tmp_path)):
        path.rename(tmp_path / path.name)
    command = [sys.executable, "-m", "sunpool", *setting(UNITS[3], "ExecStart", tmp_path)[1:]]
    environment = os.environ | {"SUNPOOL_OPERATOR__DASHBOARD__PORT": "0"}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as pages:
        try:
            link = next(line.strip() for line in pages.stdout if line.strip().startswith("http"))
            assert httpx.get(link, trust_env=False).status_code == 200
        finally:
            pages.terminate()
        assert pages.wait(30) == 0
