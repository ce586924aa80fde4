import json
import signal
import subprocess

import pytest

from common.errors import InputError
from sunpool.case import read_case
from sunpool.demo.community import demo_case
from tests.support.cases import generated_case, plan_for
from tests.support.processes import SUNPOOL, free_port, is_listening, sunpool

CASE = generated_case(3, homes=3, slots=48, losses="net")


@pytest.fixture
def case_file(tmp_path):
    homes = dict(zip(["a/#+", "[red]Müller 家", ""], CASE.homes.values(), strict=True))
    path = tmp_path / "case.json"
    path.write_text(CASE.model_copy(update={"homes": homes}).model_dump_json())
    return path


@pytest.mark.parametrize(("model", "external"), [("competitive", False), ("cooperative", True)])
def test_the_demo_gives_the_same_plan_as_no_broker_does(case_file, mosquitto, tmp_path, model, external):
    broker = ["--broker", mosquitto.url] if external else []
    demo = sunpool("demo", "--case", case_file, "--model", model, "--json", *broker, cwd=tmp_path)
    assert demo.returncode == 0, demo.stderr
    assert json.loads(demo.stdout) == json.loads(
        sunpool("plan", case_file, "--model", model, "--json").stdout
    )
    assert json.loads(demo.stdout)["rounds"] == 2
    assert "Round 2: 3 of 3" in demo.stderr and not list(tmp_path.glob("*.html"))
    assert ("sunpool.demo-" in mosquitto.log.read_text()) == external


def test_the_default_demo_shows_rounds_money_and_peak(tmp_path):
    demo = sunpool("demo", cwd=tmp_path)
    assert (demo.returncode, demo.stderr) == (0, "")
    benefit = plan_for(demo_case()).community_benefit
    for words in (
        "generated",
        "Round 1: 16 of 16",
        "No battery",
        "Peak import",
        f"gains {benefit:,.0f} cents",
    ):
        assert words in demo.stdout
    assert str(tmp_path / "sunpool-demo.html") in demo.stdout
    assert "generated" in (tmp_path / "sunpool-demo.html").read_text()


def test_a_report_that_cannot_be_written_fails_the_demo_only_if_it_was_asked_for(case_file, tmp_path):
    (tmp_path / "sunpool-demo.html").mkdir()
    unasked = sunpool("demo", "--case", case_file, cwd=tmp_path)
    assert unasked.returncode == 0 and "No report was written" in unasked.stdout
    asked = sunpool("demo", "--case", case_file, "--json", "--report", "sunpool-demo.html", cwd=tmp_path)
    assert asked.returncode and "sunpool-demo.html" in asked.stderr and "Traceback" not in asked.stderr


def test_ctrl_c_leaves_nothing_running(tmp_path):
    path = tmp_path / "large.json"
    path.write_text(generated_case(1, homes=300).model_dump_json())
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*SUNPOOL, "demo", "--case", path], cwd=tmp_path, **pipes) as demo:
        port = int(demo.stdout.readline().rpartition(":")[2])
        demo.send_signal(signal.SIGINT)
        _, errors = demo.communicate(timeout=60)
    assert (demo.returncode, errors.strip()) == (130, "")
    assert not is_listening(port)


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["--model", "centralized"], 2, "yardstick"),
        (["--case", "absent.json"], 2, "absent.json: No such file"),
        (["--broker", "nonsense"], 2, "not a broker address"),
        (["--broker", f"mqtt://127.0.0.1:{free_port()}"], 1, "Cannot reach"),
    ],
    ids=["model", "file", "address", "no broker"],
)
def test_a_demo_that_cannot_run_says_why(arguments, code, words, tmp_path):
    demo = sunpool("demo", "--json", *arguments, cwd=tmp_path)
    assert (demo.returncode, demo.stdout) == (code, "")
    assert words in demo.stderr and "Traceback" not in demo.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_case_reads_the_same_however_it_was_saved(tmp_path, encoding):
    path = tmp_path / "case.json"
    path.write_bytes(CASE.model_dump_json(indent=2).replace("\n", "\r\n").encode(encoding))
    assert read_case(path) == CASE


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"capacity_kwh"', '"capacity"', "battery.capacity is unknown. Did you mean capacity_kwh?"),
        ('"slot_minutes":30', '"slot_minutes":20', "slot_minutes is 20: should be 5, 15, 30 or 60"),
        ('"price_slope":[', '"price_slope":[0,', "price_slope[0] is 0"),
        ('"price_base":[', '"price_base":[NaN,', "price_base[0] is nan: should be a finite number"),
        ('"price_base":[', '"price_base":[true,', "true or false"),
        ('"pv_kwh":[', '"pv_kwh":[1,', "homes.home-0.pv_kwh has 49 values but price_slope has 48"),
        ('"final_kwh":null', '"final_kwh":999', "final_kwh (999) is above capacity_kwh"),
        ('"home-1"', '"home-0"', "'home-0' appears twice"),
        ('"format":1', '"format":2', "format is 2"),
        ('"battery":', '"battery"', "line 1, column"),
        ('"battery":', '"battery":' + "[" * 100_000, "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_a_wrong_case_names_the_file_the_field_and_the_mend(tmp_path, old, new, words):
    path = tmp_path / "case.json"
    path.write_text(CASE.model_dump_json().replace(old, new, 1))
    with pytest.raises(InputError) as refusal:
        read_case(path)
    assert str(path) in str(refusal.value) and words in str(refusal.value)
