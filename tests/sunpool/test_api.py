import subprocess
import sys

import pytest

import sunpool
from sunpool.demo.community import demo_case
from tests.support.studies import LAST, options, street, study


def test_importing_the_package_loads_nothing_heavy():
    script = "import sys, sunpool, sunpool.cli.study; print({'numpy', 'osqp', 'jinja2'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_every_public_name_exists_and_no_other():
    assert all(callable(getattr(sunpool, name)) for name in sunpool.__all__)
    assert not hasattr(sunpool, "conduct_study")


def test_a_planned_day_is_that_day_of_a_study():
    plan = sunpool.plan_day(street(), "2025-10-06", options(model="cooperative"))
    assert list(plan.homes) == ["home-01", "home-02", "home-03"]
    assert plan.community_benefit == pytest.approx(
        study(first_day=LAST).models["cooperative"].community_benefit
    )


def test_a_case_plans_alike_from_a_file_and_from_a_dictionary(tmp_path):
    case = demo_case()
    (tmp_path / "case.json").write_text(case.model_dump_json())
    plan = sunpool.plan_case(case.model_dump(), "benevolent")
    assert plan.model == "benevolent"
    assert plan == sunpool.plan_case(str(tmp_path / "case.json"), "benevolent")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sunpool.load_readings(timezone="UTC"), "at least one file"),
        (lambda: sunpool.load_readings("x.csv", timezone="UTC", slot_minutes=7), "slot_minutes is 7"),
        (lambda: sunpool.plan_case({"format": 1}), "battery is missing"),
        (lambda: sunpool.plan_case(demo_case().model_dump(), "greedy"), "model is 'greedy'"),
        (lambda: sunpool.plan_day(street(), "soon"), "is 'soon'"),
    ],
)
def test_bad_input_raises_the_public_error(call, message):
    with pytest.raises(sunpool.InputError, match=message):
        call()


def test_a_bad_option_raises_a_value_error():
    with pytest.raises(ValueError, match="capacity_kwh"):
        sunpool.StudyOptions(capacity_kwh=0)


@pytest.mark.parametrize("name", ["common.py", "common/__init__.py"])
def test_an_analysts_own_common_is_named_as_the_cause(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("RATE = 35\n")
    done = subprocess.run(
        [sys.executable, "-c", "import sunpool.api"], cwd=tmp_path, capture_output=True, text=True
    )
    assert f"{name} hides Sunpool's own package `common`. Rename it" in done.stderr
