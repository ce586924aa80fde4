"""Real homes on real kinds of tariff, against figures that were worked out apart from this code."""

import json
from datetime import date

import pytest

from sunpool import StudyOptions, load_readings, run_study
from tests.support.manual import ROOT

SHARED = ROOT.parent / "shared"
YEARS = SHARED / "sharing/years"
pytestmark = pytest.mark.skipif(not YEARS.exists(), reason="../shared is absent")


@pytest.fixture(scope="module")
def readings():
    return load_readings(SHARED / "data/ausgrid-2012-13.csv.gz", timezone="Australia/Sydney")


# Between them they have both connections, bands, fees and a demand charge.
@pytest.mark.parametrize("name", ["local-fee", "demand-charge"])
def test_the_baseline_and_what_sharing_alone_gains(readings, name):
    """Neither rests on the battery or on a forecast, which are most of a study's work."""
    days = {"first_day": date(2012, 8, 1), "last_day": date(2013, 6, 30)}
    asked = StudyOptions(
        settings=YEARS / f"{name}.toml", homes=40, capacity_kwh=0, forecast="perfect", **days
    )
    found, expected = run_study(readings, asked), json.loads((YEARS / "expected.json").read_text())[name]
    assert found.baseline.members_cost == pytest.approx(expected["members_baseline_cost"], rel=0.005)
    assert found.models["sharing"].sharing_benefit == pytest.approx(expected["sharing_benefit"], rel=0.01)
