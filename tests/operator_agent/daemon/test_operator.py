import contextlib
import json
import sqlite3
from datetime import UTC, date, datetime

import numpy as np
import pytest

from common.days import ONE_DAY, dates_between
from common.mqtt.message import Message
from common.protocol.codec import encode_from_home
from common.protocol.messages import MeteredSlot, Readings, Request
from common.protocol.topics import Topics
from operator_agent.daemon.inbox import BURST_MESSAGES, MUTE_SECONDS
from operator_agent.ledger.meter_days import MEASURED, MeterDays, Source
from operator_agent.ledger.meter_owners import MeterOwners
from operator_agent.monitoring.status.health import assess_health
from sunpool.in_memory import fixed_forecast_trader
from tests.support.street import SYDNEY, at

DAY, TOPICS = date(2025, 6, 10), Topics("street")


def review(peer):
    for _ in range(3):
        peer.daemon.wake()
        peer.daemon.step(0)


def negotiated(peer):
    return [
        date.fromisoformat(day)
        for (day,) in peer.ledger.database.rows("SELECT day FROM negotiations ORDER BY id")
    ]


def report(peer, *slots, minutes=30):
    readings = Readings(
        slot_minutes=minutes, slots=[MeteredSlot(start=start, net_wh=wh) for start, wh in slots]
    )
    peer.send(encode_from_home(TOPICS, "ash", readings))


def stamp(instant):
    return datetime.fromtimestamp(instant, UTC).isoformat()


def wrongs(peer):
    review(peer)
    return " ".join(
        f.sentence
        for f in assess_health(peer.daemon.settings, peer.ledger, peer.clock.now(), True)
        if f.ok is False
    )


@pytest.mark.parametrize("gate", ["00:15", "02:30", "23:00"])
@pytest.mark.parametrize("change", [date(2025, 10, 5), date(2026, 4, 5)])
def test_a_clock_change_neither_skips_nor_repeats_a_day(start, gate, change):
    peer = start(at(change - ONE_DAY), f'market.gate_closure = "{gate}"\n')
    while peer.clock.now() < at(change + ONE_DAY, 23, 30):
        review(peer)
        peer.clock.advance(1800)
    days = dates_between(change - ONE_DAY, change + ONE_DAY * 2)
    assert negotiated(peer) == days
    assert [peer.ledger.days.get(day).first_slot for day in days[1:]] == [0] * len(days[1:])


def test_a_late_start_trades_what_is_left_of_today_and_then_tomorrow(start):
    peer = start(at(DAY, 15, 10))
    review(peer)
    today = peer.ledger.days.get(DAY)
    assert negotiated(peer) == [DAY, DAY + ONE_DAY]
    assert today.first_slot == 31 and len(today.plan.load_kwh) == 48
    assert not any(today.plan.battery_flow_kwh[:31]) and any(today.plan.battery_flow_kwh[31:])


def test_restarts_and_clock_jumps_repeat_nothing_and_write_nothing_off(start):
    review(start(at(DAY, 13)))
    peer = start(at(DAY, 14))
    for instant in (at(DAY, 9), 0, at(DAY + ONE_DAY * 9, 9), at(DAY + ONE_DAY, 12)):
        peer.clock.jump_to(instant)
        assert "This computer's clock" in wrongs(peer)
        peer.clock.advance(600)
        assert ("This computer's clock" in wrongs(peer)) == (instant == 0)
    assert negotiated(peer) == [DAY, DAY + ONE_DAY, DAY + ONE_DAY * 9, DAY + ONE_DAY * 2]
    assert "is billed, but has not ended" in wrongs(peer)


def test_a_clock_that_is_wrong_for_a_moment_trades_and_bills_nothing(start):
    review(peer := start(at(DAY, 13)))
    peer.clock.jump_to(at(DAY + ONE_DAY * 4, 13))
    assert "has jumped" in wrongs(peer)
    peer.clock.jump_to(at(DAY, 13))
    assert "clock" not in wrongs(peer)
    assert negotiated(peer) == [DAY, DAY + ONE_DAY] and not peer.ledger.settlements.settlement(DAY)


def test_a_clock_behind_the_ledger_trades_nothing(start):
    review(start(at(DAY, 9)))
    peer = start(at(DAY - ONE_DAY * 3, 9))
    assert "earlier than the ledger" in wrongs(peer) and negotiated(peer) == [DAY]


def test_a_clock_set_back_does_not_drive_a_slot_twice(start):
    review(peer := start(at(DAY, 17), "feeder.other_homes = 40\ndispatch.setpoint_seconds = 7200\n"))

    def flows_after_driving():
        for _ in range(5):
            peer.daemon.dispatch.step()
            peer.clock.advance(1800)
        return peer.ledger.meters.battery_flows(SYDNEY.day(DAY), True)[34:37]

    flows = flows_after_driving()
    peer.clock.jump_to(at(DAY, 17))
    assert any(flows) and flows_after_driving() == flows


def sit_out_a_round(peer):
    peer.until(lambda: peer.daemon.trading.day)
    peer.clock.advance(21)
    peer.daemon.step(0)


def test_a_day_that_nobody_answers_is_tried_again_until_the_last_call(start):
    peer = start(at(DAY, 12), homes=["ash"])
    sit_out_a_round(peer)
    sit_out_a_round(peer)
    peer.clock.advance(600)
    assert "Tomorrow has no plan" in wrongs(peer) and peer.daemon.trading.day is None
    peer.clock.advance(300)
    sit_out_a_round(peer)
    peer.clock.advance(at(DAY, 23) - peer.clock.now())
    sit_out_a_round(peer)
    assert negotiated(peer) == [DAY, *[DAY + ONE_DAY] * 3]
    assert peer.ledger.days.absences(DAY + ONE_DAY) == {"ash": "silent"}


def test_a_long_wait_between_tries_does_not_pass_the_last_call(start):
    peer = start(at(DAY, 22), "market.retry_minutes = 240\n", homes=["ash"])
    sit_out_a_round(peer)
    sit_out_a_round(peer)
    peer.clock.advance(at(DAY, 23) - peer.clock.now())
    sit_out_a_round(peer)
    assert peer.ledger.days.has(DAY + ONE_DAY)


def test_a_missed_day_has_the_members_and_the_mode_from_before_it(start):
    sit_out_a_round(start(at(DAY, 9), homes=["ash", "gone"]))
    peer = start(at(DAY + ONE_DAY * 2, 9), 'dispatch.mode = "mqtt"\n', homes=["ash", "new"])
    sit_out_a_round(peer)
    findings = assess_health(peer.daemon.settings, peer.ledger, peer.clock.now(), True)
    assert any(f"lacks 1 day, from {DAY + ONE_DAY}" in finding.sentence for finding in findings)
    report(peer, (at(DAY + ONE_DAY), 500))
    peer.payload("receipt")
    review(peer)
    billed = peer.ledger.settlements.statements(DAY + ONE_DAY, DAY + ONE_DAY)
    assert [(home, statement.shadow) for home, statement in billed] == [("ash", True), ("gone", True)]


def test_a_missed_day_is_billed_at_the_grids_price_when_its_readings_come(start):
    sit_out_a_round(start(at(DAY, 9), homes=["ash"]))
    peer, missed = start(at(DAY + ONE_DAY * 2, 9), homes=["ash"]), SYDNEY.day(DAY + ONE_DAY)
    sit_out_a_round(peer)
    report(peer, *((slot, 500) for slot in missed.slot_starts))
    peer.payload("receipt")
    review(peer)
    ((_, statement),) = peer.ledger.settlements.statements(missed.date, missed.date)
    assert not statement.estimated
    assert (
        statement.total_millicents == statement.baseline_millicents == round(500 * sum(statement.grid_price))
    )


def test_readings_are_stored_once_and_the_implausible_refused(start):
    peer, slot = start(at(DAY, 9), homes=["ash"]), at(DAY, 8)
    report(peer, (slot, 100), (slot + 1800, 10**6), (slot + 60, 5), (slot + 3600, 7), (0, 1))
    receipt = peer.payload("receipt")
    assert (receipt.stored, receipt.refused) == ([slot], [slot + 1800, slot + 60, 0])
    report(peer, (slot, 999))
    receipt = peer.payload("receipt")
    assert (receipt.stored, receipt.refused, receipt.outranked) == ([], [slot], [slot])
    imported = MeterDays.blank([Source(None, "ash")], 48)
    imported.values[MEASURED, 0, 0], imported.has_direction[0, 0] = 7, True
    peer.ledger.imports.add(DAY, imported, MeterOwners({}, None))
    report(peer, (slot, 100))
    receipt = peer.payload("receipt")
    assert (receipt.stored, receipt.refused, receipt.outranked) == ([slot], [], [slot])
    report(peer, (slot - 1800, 1), minutes=15)
    assert peer.payload("receipt").stored == []
    assert [wh for wh in peer.ledger.meters.readings(DAY)["ash"] if wh is not None] == [100]


def test_rubbish_and_a_flood_cost_only_their_sender(start):
    peer = start(at(DAY, 9), homes=["ash", "birch"])
    offer = peer.payload("offer")
    trader = fixed_forecast_trader([0.5] * len(offer.battery_price))
    rubbish = [b"", b"\xff", b'{"trade_kwh":[NaN]}', b"[" * 200_000]
    peer.send(*(Message(TOPICS.up("birch", "answer"), payload) for payload in rubbish * BURST_MESSAGES))
    peer.send(encode_from_home(TOPICS, "stranger", trader.on_offer(offer, 0).answer))
    peer.send(
        encode_from_home(TOPICS, "ash", trader.on_offer(offer, 0).answer),
        encode_from_home(TOPICS, "birch", Request()),
    )
    report(peer, (at(DAY, 8), 1))
    peer.payload("receipt")
    assert "birch" not in peer.ledger.daemon.presence()
    peer.clock.advance(21)
    second = peer.until(lambda: (offers := peer.ledger.days.offers(offer.negotiation))[1:] and offers[1])
    peer.send(encode_from_home(TOPICS, "ash", trader.on_offer(second, 0).answer))
    assert trader.on_verdict(peer.payload("contract")).mismatch is None

    peer.clock.advance(MUTE_SECONDS)
    peer.until(
        lambda: (
            peer.send(encode_from_home(TOPICS, "birch", Request()))
            or "birch" in peer.ledger.daemon.presence()
        )
    )


def test_on_a_full_disk_nothing_is_acknowledged_or_promised_and_work_resumes_after(start):
    peer = start(at(DAY, 9), homes=["ash"])
    sit_out_a_round(peer)
    database = peer.ledger.database
    database.rows(f"PRAGMA max_page_count = {database.value('PRAGMA page_count')}")
    backlog = [(at(DAY) - 86_400 * days, 1) for days in range(1, 200)]
    report(peer, *backlog)
    peer.until(lambda: "the disk is full" in " ".join(peer.daemon.faults.sentences))
    peer.clock.advance(at(DAY, 23) - peer.clock.now())
    peer.heard.clear()
    for _ in range(2):
        peer.daemon.step(0)
        peer.clock.advance(21)
    assert not peer.ledger.days.has(DAY + ONE_DAY)

    database.rows("PRAGMA max_page_count = 1000000")
    report(peer, *backlog)
    assert len(peer.payload("receipt").stored) == len(backlog)
    assert not any(
        b"06-11" in message.payload and "/down/" in message.topic and b"reason" in message.payload
        for message in peer.heard
    )
    peer.clock.advance(60)
    sit_out_a_round(peer)
    assert peer.ledger.days.has(DAY + ONE_DAY)
    database.verify()


def test_the_ledger_itself_refuses_to_change_a_contract(start):
    peer = start(at(DAY, 9), homes=["ash"])
    sit_out_a_round(peer)
    with (
        contextlib.closing(sqlite3.connect(peer.ledger.database.path)) as direct,
        pytest.raises(sqlite3.IntegrityError),
    ):
        direct.execute("UPDATE places SET cost = 1")


def test_day_ahead_prices_are_waited_for_and_resampled(start):
    tariff = 'tariff = { kind = "day-ahead", topic = "prices", slope = 0.5, markup = 10 }\n'
    peer, tomorrow = start(at(DAY, 12, 30), tariff), SYDNEY.day(DAY + ONE_DAY)
    review(peer)
    assert not peer.ledger.days.has(DAY), "retained prices may be on their way"
    peer.clock.advance(10)
    assert "prices are missing for 48 slots" in wrongs(peer)
    assert "took the fall-back prices" in peer.ledger.days.get(DAY).notes[0]
    peer.send(Message("prices", b"nonsense"))
    peer.until(lambda: peer.daemon.faults.sentences)
    rows = [f"{stamp(tomorrow.start + 900 * n)},{n}" for n in range(96)]
    peer.send(Message("prices", "\n".join(["start,price (cents/kWh)", *rows]).encode()))
    traded = peer.until(lambda: peer.ledger.days.get(tomorrow.date))
    assert traded.market.price_base == pytest.approx([10.5 + 2 * slot for slot in range(48)])
    assert (traded.market.price_slope, traded.notes, peer.daemon.faults.sentences) == ([0.5] * 48, [], [])


def test_bands_and_the_feeders_exported_history_shape_the_day(start, tmp_path):
    load = (10 + 4 * np.sin(np.arange(48))).round(3)
    rows = [f"{stamp(at(DAY - ONE_DAY * 5) + 1800 * n)},{load[n % 48]},0" for n in range(240)]
    (tmp_path / "feeder.csv").write_text("\n".join(["start,import_kwh,export_kwh", *rows]))
    bands = 'bands = [{ begins = "7:00", price = 30, slope = 2 }, { begins = 22:00:00, price = 10 }]'
    peer = start(at(DAY, 13), f'feeder.file = "feeder.csv"\n[tariff]\nkind = "bands"\nslope = 1\n{bands}\n')
    traded = peer.until(lambda: peer.ledger.days.get(DAY + ONE_DAY))
    assert traded.plan.baseline_load_kwh == pytest.approx(load)
    assert (traded.market.price_base[13:15], traded.market.price_slope[43:45]) == ([10, 30], [2, 1])


def test_an_mqtt_battery_is_idle_without_a_plan_with_a_stale_level_and_at_shutdown(start):
    def command(peer, level_kwh=None):
        if level_kwh is not None:
            peer.send(
                Message(
                    "sunpool/street/site/battery/state",
                    json.dumps({"level_kwh": level_kwh, "setpoint_kw": 0}).encode(),
                )
            )
        peer.until(
            lambda: (
                peer.daemon.dispatch.step() or peer.daemon.dispatch.dispatcher.decision.level_kwh == level_kwh
            )
        )
        return peer.daemon.dispatch.dispatcher.decision

    def jump_to(peer, level_kwh):
        """Such a level is believed only once it has lasted."""
        peer.clock.advance(1)
        state = json.dumps({"level_kwh": level_kwh, "setpoint_kw": 0}).encode()
        peer.daemon.dispatch.on_message(Message("sunpool/street/site/battery/state", state))
        peer.daemon.dispatch.step()
        peer.clock.advance(600)

    def setpoint_kw(peer):
        return json.loads(peer.message("battery/setpoint").payload)["power_kw"]

    peer = start(at(DAY, 17, 50), 'dispatch.mode = "mqtt"\nfeeder.other_homes = 40\n')
    assert command(peer, 60).idle_reason == "There is no plan for this slot."
    peer.clock.advance(600)
    assert command(peer, 61).power_kw < -1
    assert peer.ledger.days.battery_schedule(DAY).drift_kwh == pytest.approx(41)
    peer.until(lambda: setpoint_kw(peer) < -1)
    peer.clock.advance(61)
    assert command(peer).idle_reason == "The battery's charge level is stale."
    peer.until(lambda: setpoint_kw(peer) == 0)
    assert "The battery is silent" in wrongs(peer)
    jump_to(peer, 0)
    assert command(peer, 0).idle_reason == "The battery is at its reserve."
    jump_to(peer, 59)
    assert command(peer, 59).power_kw < -1
    peer.until(lambda: setpoint_kw(peer) < -1)
    peer.daemon.dispatch.stop()
    peer.until(lambda: setpoint_kw(peer) == 0)


def test_a_battery_that_takes_set_points_and_moves_nothing_is_reported(start):
    review(peer := start(at(DAY, 9), 'dispatch.mode = "mqtt"\nfeeder.other_homes = 200\n'))
    station = peer.daemon.dispatch
    while peer.clock.now() < at(DAY, 21):
        state = {"level_kwh": 40, "power_kw": 0, "setpoint_kw": station.dispatcher.decision.power_kw}
        station.on_message(Message("sunpool/street/site/battery/state", json.dumps(state).encode()))
        station.step()
        peer.clock.advance(900)
    assert "has missed its set-point" in wrongs(peer) and "strayed from its course" in wrongs(peer)


def test_a_real_battery_does_not_follow_a_plan_made_in_shadow_mode(start):
    review(start(at(DAY, 9)))
    peer = start(at(DAY, 18), 'dispatch.mode = "mqtt"\n')
    peer.send(Message("sunpool/street/site/battery/state", b'{"level_kwh": 40, "setpoint_kw": 0}'))
    peer.until(
        lambda: (
            peer.daemon.dispatch.step()
            or "shadow mode" in peer.daemon.dispatch.dispatcher.decision.idle_reason
        )
    )


def test_a_broken_members_file_keeps_the_members_as_they_were(start, tmp_path):
    peer = start(at(DAY, 9), homes=["ash"])
    (tmp_path / "members.json").write_text("{")
    assert "members.json, line 1" in wrongs(peer)
    report(peer, (at(DAY, 8), 1))
    assert peer.payload("receipt").stored
