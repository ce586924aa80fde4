"""The built wheel, installed outside the checkout. Its dependencies are this environment's."""

import os
import subprocess
import sys
import zipfile

import pytest

from tests.support.manual import ROOT

PACKAGES = ["common", "household_agent", "operator_agent", "sunpool"]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


def test_it_holds_every_template_migration_and_asset(wheel):
    files = (file for package in PACKAGES for file in (ROOT / package).rglob("*") if file.is_file())
    wanted = {file.relative_to(ROOT).as_posix() for file in files if file.suffix != ".pyc"}
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == wanted


def test_its_command_runs_the_demo(wheel, tmp_path):
    site = tmp_path / "site"
    install = [sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--target", site, wheel]
    subprocess.run(install, check=True, capture_output=True)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}, "text": True}
    where = subprocess.check_output(
        [sys.executable, "-c", "import sunpool; print(sunpool.__file__)"], **options
    )
    assert where.startswith(str(site))
    assert "The community gains" in subprocess.check_output([site / "bin/sunpool", "demo"], **options)
    version = subprocess.check_output([site / "bin/sunpool", "--version"], **options)
    assert version.split() == wheel.name.split("-")[:2]
