import contextlib
import json
from datetime import date

import pytest

from common.billing.paper import bill_for_contract
from common.clock import ManualClock
from common.days import ONE_DAY
from common.mqtt.message import Message
from common.protocol.codec import encode_broadcast, encode_to_home
from common.protocol.messages import Hello, Receipt
from common.protocol.paper import Statement
from common.protocol.topics import Topics
from household_agent.daemon.home import open_home
from household_agent.settings import load_home_settings
from household_agent.status.check import check_home
from household_agent.status.health import assess_home
from tests.support.mosquitto import Mosquitto
from tests.support.payloads import contract, offer
from tests.support.rig import Peer
from tests.support.street import at, write_home

DAY, TOPICS = date(2025, 6, 10), Topics("street")
LAST_HOUR = {"day": DAY, "start": at(DAY, 23)}


@pytest.fixture
def start(mosquitto, network, tmp_path):
    """Starts a home, stopping the one before. The peer plays the operator and the meter."""
    peer = Peer(network, mosquitto.url)
    with contextlib.ExitStack() as stack:

        def start(clock, extra=""):
            stack.close()
            peer.clock, peer.settings = (
                clock,
                load_home_settings(write_home(tmp_path, mosquitto.url, "ash", extra)),
            )
            peer.daemon = stack.enter_context(open_home(peer.settings, clock))
            peer.until(lambda: peer.daemon.link.is_up)
            peer.payload("request")
            return peer

        yield start


def tell(peer, *payloads):
    peer.send(*(encode_to_home(TOPICS, "ash", payload) for payload in payloads))


def confirm_clock(peer):
    tell(peer, Hello(now=int(peer.clock.now())))
    peer.until(lambda: peer.daemon.reporter.clock_monitor.is_trusted)


def meter(peer, watts, minutes, every=30, through=None):
    for _ in range(minutes // every):
        (through or peer).send(Message("meters/ash", str(watts).encode()))
        peer.until(lambda: peer.daemon.reporter.meter.status(peer.clock.now()).age_seconds == 0)
        peer.clock.advance(60 * every)
    peer.daemon.step(0)


def filed(peer):
    return peer.daemon.records.readings.metered_wh(0, 2**40)


def trade(peer):
    """Return a correct contract for the day's last hour."""
    tell(peer, offer(**LAST_HOUR, expires_at=at(DAY, 23)))
    return contract(**LAST_HOUR, trade_kwh=peer.payload("answer").trade_kwh)


def statement(agreed, net_wh, **changes):
    prices = {"grid_price": [20.0, 21.0], "baseline_price": [25.0, 25.0]}
    amounts = bill_for_contract(agreed, net_wh, **prices)
    fields = {**LAST_HOUR, **prices, **amounts.amounts}
    fields |= {
        "serial": 1,
        "follows": 0,
        "revision": 1,
        "slot_minutes": 30,
        "net_wh": net_wh,
        "estimated_slots": [],
    }
    return Statement(**fields | changes, price_estimated=False, shadow=False)


def test_a_pi_that_boots_in_the_past_files_nothing_under_the_wrong_date(start):
    peer = start(ManualClock(at(DAY - ONE_DAY, 9)))
    tell(peer, Hello(now=at(DAY, 9)))
    peer.until(lambda: "1,440 minutes behind" in peer.daemon.reporter.clock_monitor.finding.sentence)
    meter(peer, 1000, 60)
    peer.clock.jump_to(at(DAY, 10))
    meter(peer, 2000, 60)
    assert filed(peer) == {}
    confirm_clock(peer)
    assert [(slot.start, slot.net_wh) for slot in peer.payload("readings").slots] == [
        (at(DAY, 10), 1000),
        (at(DAY, 10, 30), 1000),
    ]
    assert peer.daemon.records.readings.history(0, 2**40)[0].start == at(DAY, 10)
    findings = assess_home(peer.settings, peer.daemon.records, peer.clock.now())
    assert any("readings are held back" in finding.sentence for finding in findings)


def test_readings_wait_out_an_outage_and_a_restart_and_stop_once_acknowledged(start):
    clock = ManualClock(at(DAY, 9))
    peer = start(clock)
    confirm_clock(peer)
    meter(peer, -400, 120)
    peer = start(clock)
    readings = peer.until(lambda: len((sent := peer.payload("readings")).slots) == 4 and sent)
    assert {slot.net_wh for slot in readings.slots} == {-200}
    tell(peer, Receipt(stored=[slot.start for slot in readings.slots], refused=[]))
    peer.until(lambda: peer.daemon.is_up_to_date)
    assert start(clock).daemon.is_up_to_date


def test_the_disk_is_written_once_a_slot_not_once_a_sample(start):
    peer = start(ManualClock(at(DAY, 9)))
    confirm_clock(peer)
    meter(peer, 500, 30, every=1)
    commits = []
    peer.daemon.records.database._connection.set_trace_callback(
        lambda sql: sql == "COMMIT" and commits.append(sql)
    )
    for _ in range(3):
        tell(peer, Receipt(stored=[max(filed(peer))], refused=[]))
        meter(peer, 500, 30, every=1)
    assert (len(commits), len(filed(peer))) == (3, 4)


def test_a_dead_meters_retained_sample_is_not_fresh(start):
    peer = start(ManualClock(at(DAY, 9)))
    peer.send(Message("meters/ash", b"900", retained=True))
    peer.message("meters/ash")
    peer = start(peer.clock)
    confirm_clock(peer)
    peer.clock.advance(3600)
    peer.daemon.step(0)
    assert filed(peer) == {}
    assert any("meter is silent" in finding.sentence for finding in peer.daemon.records.status().findings)


def test_a_restart_changes_no_answer_and_asks_for_the_missed_contract(start):
    clock = ManualClock(at(DAY, 9))
    agreed = trade(start(clock))
    peer = start(clock, "forecast.profile.yearly_use_kwh = 90000\n")
    peer.send(encode_broadcast(TOPICS, Hello(now=at(DAY, 9))))
    assert peer.until(lambda: peer.payload("request").contract_days) == [DAY]
    assert trade(peer) == agreed


def test_rubbish_is_passed_over_and_a_foreign_day_declined(start):
    peer = start(ManualClock(at(DAY, 9)))
    peer.send(
        *(Message(TOPICS.broadcast("offer"), payload) for payload in (b"", b"\xff", b"{}", b"[" * 200_000))
    )
    tell(peer, offer(day=DAY, start=at(DAY, 22), expires_at=at(DAY, 23)))
    assert peer.payload("answer").trade_kwh is None
    assert peer.daemon.faults.sentences == []


@pytest.mark.parametrize(
    ("net_wh", "changes", "complaint"),
    [
        ([500, 500], {}, None),
        ([500, 900], {"estimated_slots": [1]}, None),
        ([500, 501], {}, "In 1 of its slots it bills other energy"),
        ([500, 500], {"battery_millicents": 1}, "Its battery amount is 0.001 cents"),
        ([500, 500], {"total_millicents": 1}, "Its total amount"),
    ],
)
def test_a_statement_is_checked_against_the_homes_own_records(start, net_wh, changes, complaint):
    peer = start(ManualClock(at(DAY, 22)))
    confirm_clock(peer)
    agreed = trade(peer)
    meter(peer, 1000, 120)
    bill_sent = statement(agreed, net_wh, **changes)
    tell(peer, bill_sent, agreed, bill_sent, bill_sent)  # the first is too early to be checked
    peer.until(lambda: peer.daemon.records.trades.statement(1))
    disputes = [
        f.sentence
        for f in assess_home(peer.settings, peer.daemon.records, peer.clock.now())
        if "disputed" in f.sentence
    ]
    assert [complaint in sentence for sentence in disputes] == [True] * bool(complaint)


def test_home_assistant_on_the_homes_own_broker_comes_back_after_a_drop(start, network, tmp_path_factory):
    with Mosquitto.open_to_all(tmp_path_factory.mktemp("local")) as local:
        peer = start(
            ManualClock(at(DAY, 23)), f'local_broker.url = "{local.url}"\nhome_assistant.enabled = true\n'
        )
        at_home = Peer(network, local.url, peer.daemon)
        components = json.loads(at_home.message("/config").payload)["components"]
        confirm_clock(peer)
        tell(peer, agreed := trade(peer))
        peer.until(lambda: peer.daemon.records.trades.verdict(DAY))
        meter(peer, 1000, 30, through=at_home)

        local.kill()
        local.start()
        states = {}
        at_home.heard.clear()
        at_home.until(
            lambda: (
                states.update({m.topic: m.payload for m in at_home.heard})
                or len(states) > len(components) + 1
            )
        )
        saving = 16 * 0.5 - 18 * (agreed.trade_kwh[0] + 0.5) + 18 * agreed.trade_kwh[0]
        assert float(states[components["saving_today"]["state_topic"]]) == pytest.approx(saving / 100)
        assert float(states[components["battery_price"]["state_topic"]]) == 0.18
        assert states["sunpool/street/home/ash/availability"] == b"online"
        assert not any("/home/" in message.topic for message in peer.heard)


def test_check_catches_a_meter_with_the_wrong_sign(mosquitto, network, tmp_path):
    settings, peer = (
        load_home_settings(write_home(tmp_path, mosquitto.url, "ash")),
        Peer(network, mosquitto.url),
    )

    class NightWithAMeter(ManualClock):
        def now(self):
            peer.send(Message("meters/ash", b"-800"), encode_to_home(TOPICS, "ash", Hello(now=at(DAY, 1))))
            return super().now()

    wrong = [
        each.sentence for each in check_home(settings, NightWithAMeter(at(DAY, 1)), 30) if each.ok is False
    ]
    assert len(wrong) == 1 and "The sign looks wrong" in wrong[0]


def test_status_follows_a_start_without_delay(start):
    peer = start(ManualClock(at(DAY, 10)))
    confirm_clock(peer)
    assert "The clock agrees with the operator's." in [
        f.sentence for f in peer.daemon.records.status().findings
    ]


def test_edited_settings_are_said(start, tmp_path):
    peer = start(ManualClock(at(DAY, 9)))
    with (tmp_path / "home.toml").open("a") as file:
        file.write("rating_kw = 9\n")
    peer.clock.advance(10)
    assert "home.toml has been edited (rating_kw)" in peer.until(lambda: peer.daemon.faults.sentences)[0]


@pytest.mark.parametrize(("agrees", "is_wanted"), [(True, True), (True, False), (False, True)])
def test_the_running_slot_is_sent_only_if_the_householder_agrees_and_the_operator_asks(
    start, agrees, is_wanted
):
    peer = start(ManualClock(at(DAY, 12)), "report_running_slot = true\n" * agrees)
    tell(peer, Hello(now=int(peer.clock.now()), wants_running_slots=is_wanted))
    peer.until(lambda: peer.daemon.reporter.clock_monitor.is_trusted)
    peer.send(Message("meters/ash", b"1800"))
    peer.until(lambda: peer.daemon.reporter.meter.status(peer.clock.now()).grid_kw)
    for _ in range(18):
        peer.clock.advance(10)
        peer.daemon.step(0)
    peer.daemon.link.publish([Message("the/end", b"")])
    peer.message("the/end")
    sent = [json.loads(each.payload) for each in peer.heard if each.topic.endswith("/running-slot")]
    expected = [(30, 15), (90, 45), (150, 75)] if agrees and is_wanted else []
    assert [(each["seconds"], each["net_wh"]) for each in sent] == expected
