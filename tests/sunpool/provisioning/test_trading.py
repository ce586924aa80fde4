"""The real daemons, on the broker and settings that provisioning wrote."""

import json
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from common.clock import SystemClock
from household_agent.settings import load_home_settings
from household_agent.status.check import check_home
from tests.support.community import TIMEZONE, Community, wait_for_log
from tests.support.mosquitto import Mosquitto
from tests.support.processes import free_port, sunpool

HOMES = ["ann", "bob", "cat"]


def test_from_an_empty_folder_to_a_traded_day_with_no_file_edited(tmp_path):
    port, path = free_port(), tmp_path / "elm street"
    options = ["--community", "elm", "--timezone", TIMEZONE, "--host", "localhost", "--port", port]
    for command in [["init", path.name, *options], *(["enrol", path.name, home] for home in HOMES)]:
        done = sunpool(*command, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    tomorrow = datetime.now(ZoneInfo(TIMEZONE)).date() + timedelta(days=1)
    with Community(path, "elm", Mosquitto(path / "mosquitto.conf", port)) as elm:
        gateway = shutil.move(elm.folder.bundle("cat").path, tmp_path / "gateway") / "home.toml"
        elm.start("home", gateway)
        elm.start_homes("ann", "bob")
        wait_for_log(gateway, "Connected to mqtts://")
        elm.start("operator", elm.operator_toml)
        wait_for_log(elm.operator_toml, "Connected to mqtts://")
        plan = elm.negotiate(tomorrow)
    assert sorted(plan["homes"]) == HOMES
    assert all(any(home["trade_kwh"]) for home in plan["homes"].values())
    logs = "".join(log.read_text() for log in tmp_path.rglob("*.log"))
    assert not [file for file in tmp_path.rglob("*password") if file.read_text() in logs]


def test_two_communities_with_a_home_of_one_name_each_trade_their_own_day(elm, tmp_path):
    oak = elm.neighbour(tmp_path / "oak", "ann")
    with oak.home_toml("ann").open("a") as settings:
        settings.write("[forecast.profile]\npv_kw = 0\n")
    with elm:
        elm.start_homes("ann", "bob")
        oak.start_homes("ann")
        with ThreadPoolExecutor() as pool:
            elm_plan, oak_plan = pool.map(Community.negotiate, [elm, oak])
    assert (sorted(elm_plan["homes"]), sorted(oak_plan["homes"])) == (["ann", "bob"], ["ann"])
    assert max(oak_plan["homes"]["ann"]["trade_kwh"]) <= 0 < max(elm_plan["homes"]["ann"]["trade_kwh"])
    assert "already connected" not in elm.broker.log.read_text()


@pytest.mark.parametrize("size", [100, 100_000])
def test_a_flooding_home_does_not_cost_the_others_their_day(elm, size):
    elm.enrol("cat")
    elm.operator_toml.write_text(
        elm.operator_toml.read_text().replace("[market]", "[market]\nround_seconds = 3")
    )
    with elm, ThreadPoolExecutor() as pool:
        elm.start_homes("ann", "bob")
        flooder, topic = elm.connect("cat"), elm.topics.up("cat", "answer")
        trading = pool.submit(sunpool, "operator", "negotiate", elm.operator_toml, "--json")
        deadline = time.monotonic() + 60
        for _ in range(5000):  # bursts
            for _ in range(min(500, 2_000_000 // size)):
                flooder.publish(topic, "x" * size)
            assert flooder.round_trip()
            if trading.done() or time.monotonic() > deadline:
                break
        assert trading.done(), "the flood ended before the negotiation did"
    assert "cat is flooding" in trading.result().stderr
    assert sorted(json.loads(trading.result().stdout)["homes"]) == ["ann", "bob"]


def test_every_refusal_says_what_to_check(elm, tmp_path):
    def faults(home):
        findings = check_home(load_home_settings(tmp_path / home / "home.toml"), SystemClock(), 0)
        return " ".join(finding.sentence for finding in findings if finding.ok is False)

    elm.enrol("cat", "dan")
    shutil.copytree(elm.folder.homes, tmp_path, dirs_exist_ok=True)
    without = tmp_path / "ann/home.toml"
    without.write_text(without.read_text().replace('password_file = "password"', ""))
    (tmp_path / "bob/password").write_text("wrong")
    elm.revoke("cat")
    shutil.copy(Community.founded(tmp_path / "oak").folder.ca_file, tmp_path / "dan")
    with elm:
        for home in ("ann", "bob"):
            assert "refused the connection (Not authorized). Check the username and password_file" in faults(
                home
            )
        assert "revoked must be enrolled again" in faults("cat")
        assert "is not trusted" in faults("dan")
        elm.start("home", tmp_path / "cat/home.toml")
        wait_for_log(tmp_path / "cat/home.toml", "revoked must be enrolled again")
