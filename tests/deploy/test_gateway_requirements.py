import os
import subprocess
import sys
from importlib import metadata

import openpyxl
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from sunpool import __version__
from tests.support.community import Community, wait_for_log


@pytest.fixture
def pins(deploy):
    lines = (deploy / "gateway-requirements.txt").read_text().splitlines()
    return {Requirement(line).name: line for line in lines if not line.startswith("#")}


def test_the_versions_are_those_that_are_tested(deploy, pins):
    assert set(pins.values()) <= set((deploy.parent / "requirements.txt").read_text().splitlines())


def test_the_list_is_whole_and_lean(pins):
    needs = [Requirement(line) for name in pins for line in metadata.requires(name) or []]
    needed = {canonicalize_name(need.name) for need in needs if not need.marker or need.marker.evaluate()}
    assert needed <= pins.keys()
    assert not pins.keys() & {"numpy", "scipy", "osqp", "cryptography"}


def test_a_home_imports_and_trades_with_that_list_alone(deploy, pins, tmp_path, supervisor):
    (packages := tmp_path / "packages").mkdir()
    for distribution in map(metadata.distribution, pins):
        for top in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
            (packages / top).symlink_to(distribution.locate_file(top))
    # -S leaves out the environment's own packages.
    python = [sys.executable, "-S"]
    lean = {"env": os.environ | supervisor.environment | {"PYTHONPATH": f"{packages}:{deploy.parent}"}}
    assert subprocess.run([*python, "-c", "import numpy"], capture_output=True, **lean).returncode
    version = subprocess.check_output([*python, "-m", "sunpool", "--version"], text=True, **lean)
    assert version == f"sunpool {__version__}\n"

    book = openpyxl.Workbook()
    book.active.append(["start", "demand_kwh", "pv_kwh"])
    for hour in range(24):
        book.active.append([f"2025-06-01T{hour:02}:00+10:00", 0.5, 0.2])
    book.save(tmp_path / "history.xlsx")
    with Community.founded(tmp_path / "elm", "ann") as elm:
        command, config = [*python, "-m", "sunpool"], elm.home_toml("ann")
        arguments = ["home", "import", config, tmp_path / "history.xlsx"]
        imported = subprocess.run([*command, *arguments], capture_output=True, text=True, **lean)
        assert "Imported 48 slots" in imported.stdout, imported.stderr
        home = elm.start("home", config, command, **lean)
        supervisor.wait_for("READY=1")
        wait_for_log(config, "Connected to")
        assert list(elm.negotiate()["homes"]) == ["ann"]
        supervisor.wait_for("WATCHDOG=1")
        home.terminate()
        assert home.wait(30) == 0
