import json
import os
from datetime import datetime

import pytest

from common.mqtt.message import Message
from tests.support.solar_providers import solcast_reply

TOPIC = "my/forecast"
MIDNIGHT = "2025-07-17T00:00:00+10:00"


def payload(**changes):
    return json.dumps({"start": MIDNIGHT, "slot_minutes": 60, "pv_kwh": [4] * 24} | changes).encode()


def write_file(home, demand, pv, slots=slice(None)):
    starts = [datetime.fromtimestamp(s, home.day.zone).isoformat() for s in home.day.slot_starts[slots]]
    path = home.folder / "own.csv"
    path.write_text(
        "\n".join(["home,start,demand_kwh,pv_kwh", *(f"me,{start},{demand},{pv}" for start in starts)])
    )
    return path


def test_topic_overrides_file_overrides_provider_overrides_history(home, provider):
    provider.answer = solcast_reply(dict.fromkeys(home.ends(1800)[:6], 6.0))
    forecaster = home.start("solcast", file=write_file(home, 0.7, 0.9, slice(4)), topic=TOPIC)
    forecaster.refresh()
    forecaster.on_message(Message(TOPIC, payload(pv_kwh=[4])))
    result = home.forecast()
    assert result.pv_kwh == pytest.approx([2, 2, 0.9, 0.9, 3, 3] + [0.1] * 42)
    assert result.demand_kwh == pytest.approx([0.7] * 4 + [0.5] * 44)
    assert result.pv_source == "your topic and your file and Solcast and history"


def test_an_edited_file_counts_at_once_and_an_empty_cell_is_not_zero(home):
    home.start(file=write_file(home, 0.7, 0.9))
    assert home.forecast().surplus_kwh == pytest.approx([0.2] * 48)
    write_file(home, "", 0.6)
    assert home.forecast().surplus_kwh == pytest.approx([0.1] * 48)
    assert home.forecast().sources_description == "demand from history, PV from your file"


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: path.unlink(),
        lambda path: (path.unlink(), os.mkfifo(path)),
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(bytes(range(256))),
        lambda path: path.write_text(path.read_text() + "\n" * 1_000_000),
        lambda path: path.write_text(path.read_text().replace("\nme,", "\nyou,", 9)),
        lambda path: path.write_text(path.read_text().replace("0.9", "900", 1)),
        lambda path: path.write_text(path.read_text().replace("2025-", "2024-")),
    ],
    ids=["missing", "pipe", "empty", "binary", "huge", "two homes", "implausible", "another day"],
)
def test_a_bad_file_is_logged_and_passed_over(home, caplog, spoil):
    path = write_file(home, 0.7, 0.9)
    spoil(path)
    home.start(file=path)
    assert home.forecast().sources_description == "demand and PV from history"
    assert "passed over" in caplog.text or "No forecast for 2025-07-17 from your file" in caplog.text
    assert "Traceback" not in caplog.text


@pytest.mark.parametrize(
    ("columns", "cells", "surplus"),
    [
        ("pv_kwh", "0.8", 0.3),
        ("demand_kwh", "0.8", -0.7),
        ("demand_kwh,pv_kwh", "0.8,0", -0.8),
        ("import_kwh,export_kwh", "0.8,0", -0.8),
        ("export_kwh", "0.8", -0.4),
    ],
)
def test_an_absent_column_is_left_to_the_next_source(home, caplog, columns, cells, surplus):
    path = home.folder / "own.csv"
    path.write_text(f"start,{columns}\n2025-07-17 00:00,{cells}\n2025-07-17 00:30,{cells}\n")
    home.start(file=path)
    assert home.forecast().surplus_kwh[:3] == pytest.approx([surplus, surplus, -0.4])
    assert str(path) not in caplog.text, "an absent column is no cause for a warning"


def test_only_the_named_topic_is_heard(home):
    assert home.start().topics() == []
    assert home.start(topic=TOPIC).topics() == [TOPIC]
    home.forecaster.on_message(Message("other", payload()))
    assert home.forecast().pv_source == "history"


def test_messages_add_up_survive_a_restart_and_can_be_withdrawn(home):
    forecaster = home.start(topic=TOPIC)
    forecaster.on_message(Message(TOPIC, payload(), retained=True))
    forecaster.on_message(
        Message(TOPIC, payload(slot_minutes=15, pv_kwh=[0, 1, 9, None], demand_kwh=[1] * 96))
    )
    forecaster.refresh()
    forecaster = home.start(topic=TOPIC)
    assert home.forecast().surplus_kwh == pytest.approx([-1] + [0] * 47)
    forecaster.on_message(Message(TOPIC, b""))
    assert home.forecast().sources_description == "demand and PV from history"


def test_an_old_retained_message_says_nothing_about_tomorrow(home):
    home.start(topic=TOPIC).on_message(Message(TOPIC, payload(start="2025-07-10T00:00+10:00"), retained=True))
    assert home.forecast().pv_source == "history"


def test_a_repeated_message_is_not_written_again(home):
    forecaster, cache = home.start(topic=TOPIC), home.folder / "cache/own-forecast.json"
    forecaster.on_message(Message(TOPIC, payload()))
    assert not cache.exists()
    forecaster.refresh()
    cache.unlink()
    forecaster.on_message(Message(TOPIC, payload()))
    forecaster.refresh()
    assert not cache.exists()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"unavailable", "not valid JSON"),
        (b"\xff\xfe\xfd", "not valid JSON"),
        (b"[" * 100_000, "not valid JSON"),
        (b" " * 256_001, "over the limit"),
        (b"[1, 2]", "table of named fields"),
        (payload(start="2025-07-17T00:00:00"), "with its offset"),
        (payload(start="9999-12-31T23:00:00Z"), "with its offset"),
        (payload(slot_minutes=0), "slot_minutes"),
        (payload(pv_kwh=[]), "no values"),
        (payload(pv_kwh=[1, float("nan")]), "pv_kwh[1]"),
        (payload(pv_kwh=[True]), "pv_kwh[0]"),
        (payload(pv_kwh=[-1]), "pv_kwh[0]"),
        (payload(pv_kwh=[10**400]), "pv_kwh[0]"),
        (payload(pv_kwh=[4000]), "Check the unit"),
        (payload(pv_kwh=[1] * 500), "limit of 16 days"),
        (payload(pv_kw=[1]), "Did you mean pv_kwh?"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_logged_and_the_last_good_one_stands(home, caplog, content, cause):
    forecaster = home.start(topic=TOPIC)
    forecaster.on_message(Message(TOPIC, payload()))
    forecaster.on_message(Message(TOPIC, content))
    assert home.forecast().pv_kwh == pytest.approx([2] * 48)
    assert cause in caplog.text
