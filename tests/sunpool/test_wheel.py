"""The built wheel, installed outside the checkout. Its dependencies are this environment's."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from pypdf import PdfReader

from tests.support.dashboard import Visitor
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


@pytest.fixture(scope="module")
def site(wheel, tmp_path_factory):
    """The folder into which the wheel is installed."""
    site = tmp_path_factory.mktemp("site")
    install = [sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--target", site, wheel]
    subprocess.run(install, check=True, capture_output=True)
    return site


@pytest.fixture
def options(site, tmp_path):
    """Makes a subprocess use the installed wheel, and not the checkout."""
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}, "text": True}
    where = subprocess.check_output(
        [sys.executable, "-c", "import sunpool; print(sunpool.__file__)"], **options
    )
    assert where.startswith(str(site))
    return options


def test_its_command_runs_the_demo(wheel, site, options):
    assert "The community gains" in subprocess.check_output([site / "bin/sunpool", "demo"], **options)
    version = subprocess.check_output([site / "bin/sunpool", "--version"], **options)
    assert version.split() == wheel.name.split("-")[:2]


def test_it_serves_the_treasurers_pages_and_writes_a_german_invoice(site, options):
    sunpool = site / "bin/sunpool"
    with subprocess.Popen([sunpool, "demo", "--treasurer"], stdout=subprocess.PIPE, **options) as demo:
        try:
            said = ""
            while not (url := re.search(r"http://[\w.]+:\d+", said)):
                said += next(demo.stdout)
            with Visitor(url[0]) as visitor:
                visitor.sign_in("Demo", re.search(r"the password (\w+)", said)[1])
                assert "Anna Ash" in visitor.get("/members").text

            files = Path(re.search(r"are in (\S+),", said)[1])
            community, (readings,) = files.with_name("community"), files.glob("*.csv")
            config, month = community / "operator.toml", readings.stem[-len("2025-01") :]
            for arguments in (
                ["enrol", community, "home-1", "--language", "de"],
                ["operator", "import", config, readings],
                ["operator", "invoice", config, "--month", month, "--out", "drafts"],
            ):
                subprocess.run([sunpool, *arguments], check=True, capture_output=True, **options)
            (draft,) = options["cwd"].glob("drafts/*home-1.pdf")
            assert "Rechnung" in PdfReader(draft).pages[0].extract_text()
        finally:
            demo.terminate()
