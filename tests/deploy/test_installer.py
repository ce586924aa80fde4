"""The installer's own logic. What would change this machine or use the network is recorded, not run."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.support.community import Community
from tests.support.processes import program

RECORDER = """#!/bin/sh
echo "$(basename "$0") $*" >> "$DESTDIR/calls"
case "$(basename "$0") $1 $2" in
"python3 -m venv") mkdir "$3/bin" && cp "$0" "$3/bin/pip" && cp "$0" "$3/bin/sunpool" ;;
pip*) [ -z "$PIP_FAILS" ] ;;
id*) false ;;
esac
"""


@pytest.fixture
def root(tmp_path):
    (root := tmp_path / "root").mkdir()
    return root


@pytest.fixture
def install(deploy, tmp_path, root):
    (recorders := tmp_path / "bin").mkdir()
    for name in ("apt-get", "id", "useradd", "chown", "systemctl", "python3"):
        (recorders / name).write_text(RECORDER)
        (recorders / name).chmod(0o755)

    def run(*arguments, **variables):
        variables |= {"DESTDIR": str(root), "PATH": f"{recorders}:{os.environ['PATH']}"}
        command = [deploy / "install.sh", *arguments]
        return subprocess.run(command, env=variables, cwd=tmp_path, capture_output=True, text=True)

    return run


@pytest.fixture
def elm(tmp_path):
    return Community.founded(tmp_path / "elm", "ann", "bob")


def test_shellcheck_finds_nothing(deploy):
    done = subprocess.run([program("shellcheck"), deploy / "install.sh"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_each_unit_gets_its_user_its_program_and_its_settings(install, elm, root):
    assert install("server").returncode == install("gateway", "elm/homes/ann").returncode == 0
    calls, units = (root / "calls").read_text(), list((root / "etc/systemd/system").iterdir())
    assert len(units) == 4
    for text in map(Path.read_text, units):
        assert re.search(rf"(?m)^useradd .* {re.search(r'(?m)^User=(.*)', text)[1]}$", calls)
        for path in re.findall(r" ?(/opt/\S+|/var/lib/\S+home.toml)", text):
            assert (root / path.lstrip("/")).is_file()
    assert re.search(r"pip install .*--no-deps .*deploy/gateway-requirements.txt", calls)
    assert (root / "var/lib/sunpool-home/password").stat().st_mode & 0o777 == 0o600
    assert (root / "usr/local/bin/sunpool").resolve() == (root / "opt/sunpool/server/bin/sunpool").resolve()


def test_an_upgrade_keeps_the_settings_and_a_failed_one_keeps_the_program(install, elm, root):
    install("gateway", "elm/homes/ann")
    settings, current = root / "var/lib/sunpool-home/home.toml", root / "opt/sunpool/gateway"
    settings.write_text(edited := settings.read_text() + "# mine\n")
    first = current.resolve()
    assert install("gateway", PIP_FAILS="1").returncode
    assert set(current.parent.iterdir()) == {current, first} and current.resolve() == first

    elm.revoke("ann")
    elm.enrol("ann")
    assert install("gateway", "elm/homes/ann").returncode == 0
    assert not first.exists() and current.exists()
    assert settings.read_text() == edited
    assert settings.with_name("password").read_text() == elm.login("ann")[1]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "Usage"),
        (["gateway"], "Usage"),
        (["server", "x"], "Usage"),
        (["gateway", "."], "home.toml is missing"),
    ],
)
def test_a_wrong_call_changes_nothing(install, root, arguments, said):
    done = install(*arguments)
    assert done.returncode == 2 and said in done.stderr
    assert not list(root.iterdir())


def test_another_homes_bundle_is_refused(install, elm, root):
    install("gateway", "elm/homes/ann")
    assert "holds the records of elm.ann" in install("gateway", "elm/homes/bob").stderr
    assert (root / "var/lib/sunpool-home/password").read_text() == elm.login("ann")[1]
