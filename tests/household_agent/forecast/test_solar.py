import socket
import threading

import pytest

from tests.support.solar_providers import (
    Answer,
    forecast_solar_refusal,
    open_meteo_reply,
    solcast_refusal,
    solcast_reply,
)


def sunny(home):
    return solcast_reply(dict.fromkeys(home.ends(1800), 2.0))


def one_row(**changes):
    row = {"pv_estimate": 1, "period_end": "2025-07-17T02:00:00Z", "period": "PT30M"}
    return Answer({"forecasts": [row | changes]})


@pytest.mark.parametrize(("name", "most"), [("solcast", 6), ("forecast.solar", 24), ("open-meteo", 24)])
def test_a_day_of_restarts_stays_within_the_quota(home, provider, name, most):
    for _ in range(72):
        home.start(name).refresh()
        home.clock.advance(1200)
    assert len(provider.asked) == most


def test_the_forecast_survives_a_restart_and_a_failed_request(home, provider):
    provider.answer = sunny(home)
    home.start("solcast").refresh()
    provider.answer = Answer(status=500)
    home.clock.advance(5 * 3600)
    home.start("solcast").refresh()
    home.start("solcast")
    assert home.forecast().pv_kwh == pytest.approx([1.0] * 48)
    assert len(provider.asked) == 2


def test_forecasting_makes_no_request_and_logs_its_fall_back(home, provider, caplog):
    home.start("solcast")
    assert home.forecast().pv_source == "history"
    assert provider.asked == []
    assert "No forecast for 2025-07-17 from Solcast" in caplog.text


def test_a_request_in_flight_is_on_record_and_holds_up_no_forecast(home, provider):
    provider.answer = Answer(fault="silent")
    worker = threading.Thread(target=home.start("solcast").refresh)
    worker.start()
    assert provider.request_arrived.wait(10)
    assert home.forecast().pv_source == "history"
    home.start("solcast").refresh()
    assert worker.is_alive()
    provider.released.set()
    worker.join()
    assert len(provider.asked) == 1


@pytest.mark.parametrize(
    ("name", "refusal", "wait_hours"),
    [
        ("solcast", lambda now: solcast_refusal(), 22),
        ("solcast", lambda now: Answer(status=429, headers={"Retry-After": "3600"}), 1),
        ("forecast.solar", lambda now: forecast_solar_refusal(now + 3 * 3600), 3),
        ("forecast.solar", lambda now: forecast_solar_refusal(now + 1e7), 24),
        ("open-meteo", lambda now: Answer(status=429, headers={"Retry-After": "7200"}), 2),
    ],
)
def test_a_refusal_is_waited_out(home, provider, name, refusal, wait_hours):
    provider.answer = refusal(home.clock.now())
    for seconds, requests in [(0, 1), (wait_hours * 3600 - 1, 1), (1, 2)]:
        home.clock.advance(seconds)
        home.start(name).refresh()
        assert len(provider.asked) == requests


def test_a_busy_solcast_is_asked_again_in_minutes_and_then_ever_less_often(home, provider):
    provider.answer = Answer(status=429)
    home.start("solcast").refresh()
    for number, minutes in enumerate([5, 10, 20, 40, 80, 160, 240, 240, 240, 5], 1):
        if number in (8, 9):
            provider.answer = sunny(home) if number == 8 else Answer(status=429)
        for seconds, requests in [(minutes * 60 - 1, number), (1, number + 1)]:
            home.clock.advance(seconds)
            home.start("solcast").refresh()
            assert len(provider.asked) == requests


def test_a_clock_that_was_far_ahead_does_not_silence_the_provider(home, provider):
    now = home.clock.now()
    for instant, requests in [(now + 1e8, 1), (now, 2), (now - 3600, 2)]:
        home.clock.jump_to(instant)
        home.start("solcast").refresh()
        assert len(provider.asked) == requests


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (Answer(b"no such key: s3cret-KEY", 401), "status 401. Check the key."),
        (Answer(status=302, headers={"Location": "/elsewhere"}), "status 302"),
        (Answer(fault="silent"), "no reply within 0.3 s"),
        (Answer(fault="drip"), "no reply within 0.3 s"),
        (Answer(fault="drop"), "broke off"),
        (Answer(b" " * 1_000_001), "over the limit"),
        (Answer(b"<html>s3cret-KEY</html>"), "not in the provider's format"),
        (Answer(b"[" * 100_000), "not in the provider's format"),
        (Answer({"forecasts": []}), "no values"),
        (one_row(pv_estimate=float("nan")), "not in the provider's format"),
        (one_row(period_end="2025-07-17T02:00:00"), "not in the provider's format"),
        (one_row(pv_estimate=-1), "outside 0 to 1000 kW"),
        (one_row(pv_estimate=4500), "outside 0 to 1000 kW"),
        (one_row(period="PT0S"), "no length"),
        (one_row(period="P9000Y"), "more than the limit of 16 days"),
        (Answer({"forecasts": one_row().body["forecasts"] * 2}), "overlap"),
    ],
)
def test_a_bad_reply_is_logged_without_the_key_and_history_stands_in(home, provider, caplog, answer, cause):
    provider.answer = answer
    home.start("solcast", solar={"timeout_seconds": 0.3 if "within" in cause else 20}).refresh()
    assert home.forecast().pv_source == "history"
    assert cause in caplog.text
    assert home.key not in caplog.text + (home.folder / "cache/solar-forecast.json").read_text()
    assert len(provider.asked) == 1


def test_times_beyond_the_calendar_are_a_bad_reply(home, provider, caplog):
    provider.answer = open_meteo_reply({10**18: 1})
    home.start("open-meteo").refresh()
    assert "not in the provider's format" in caplog.text


def test_an_outage_spends_no_quota_so_the_next_try_is_soon(home, provider, caplog):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        home.start("forecast.solar", solar={"url": f"http://127.0.0.1:{deaf.getsockname()[1]}"}).refresh()
    assert "cannot be reached (Connection refused)" in caplog.text
    assert home.key not in caplog.text
    home.clock.advance(600)
    home.start("forecast.solar").refresh()
    assert len(provider.asked) == 1


@pytest.mark.parametrize("content", [None, "", "key = s3cret-KEY", "s3cret-KEY\nHost: x"])
def test_a_bad_key_file_is_named_and_not_shown(home, provider, caplog, content):
    home.key_file.unlink()
    if content is not None:
        home.key_file.write_text(content)
    home.start("solcast").refresh()
    assert str(home.key_file) in caplog.text
    assert home.key not in caplog.text
    assert provider.asked == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_key_saved_on_windows_is_the_same_key(home, provider, encoding):
    home.key_file.write_bytes(f" {home.key}\r\n".encode(encoding))
    home.start("solcast").refresh()
    assert provider.asked[0].headers["Authorization"] == f"Bearer {home.key}"


@pytest.mark.parametrize("damage", [b"", b'{"subject": "x", "pv_kwh": {"1', b"\xff\x00\xfe", b"[1]"])
def test_a_damaged_cache_starts_afresh(home, provider, caplog, damage):
    provider.answer = sunny(home)
    (home.folder / "cache").mkdir()
    (home.folder / "cache/solar-forecast.json").write_bytes(damage)
    home.start("solcast").refresh()
    assert "starts afresh" in caplog.text
    assert home.forecast().pv_source == "Solcast"


def test_no_request_is_made_that_cannot_be_recorded(home, provider, caplog):
    (home.folder / "cache").write_text("in the way")
    home.start("solcast").refresh()
    assert provider.asked == []
    assert "cannot be written" in caplog.text


def test_another_roof_does_not_inherit_the_cache(home, provider):
    provider.answer = open_meteo_reply(dict.fromkeys(home.ends(3600), 100))
    home.start("open-meteo").refresh()
    assert home.forecast().pv_source == "Open-Meteo"
    home.start("open-meteo", profile={"pv_kw": 8})
    assert home.forecast().pv_source == "history"


def test_the_cache_stops_growing(home, provider):
    forecaster, sizes = home.start("open-meteo"), []
    for _ in range(12):
        now = int(home.clock.now())
        provider.answer = open_meteo_reply(dict.fromkeys(range(now, now + 10 * 86_400, 3600), 250))
        forecaster.refresh()
        sizes.append((home.folder / "cache/solar-forecast.json").stat().st_size)
        home.clock.advance(10 * 86_400)
    assert sizes[0] < sizes[6] == sizes[-1]
