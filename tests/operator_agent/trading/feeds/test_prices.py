import math

import pytest

from common.documents import validate_document
from common.errors import InputError
from operator_agent.monitoring.status.prices import price_file_findings
from operator_agent.settings import OperatorSettings
from operator_agent.trading.feeds.prices import read_spot_file
from tests.support.prices import price_csv

START = 1_767_222_000  # 2026-01-01 in Stockholm


@pytest.fixture
def given(tmp_path):
    def settings(prices, unit, currency="SEK", **source):
        (tmp_path / "p.csv").write_bytes(price_csv(START, prices, unit))
        tables = {
            "community": "c",
            "timezone": "Europe/Stockholm",
            "currency": currency,
            "broker": {"url": "mqtt://127.0.0.1:1"},
            "tariff": {"kind": "day-ahead", "slope": 1},
            "prices": {"file": "p.csv"} | source,
        }
        return validate_document(OperatorSettings, tables, "o.toml", tmp_path)

    return settings


def test_another_currency_is_refused_or_converted_at_a_stated_rate(given):
    with pytest.raises(InputError, match=r"in EUR, but .* is SEK.*exchange_rates"):
        read_spot_file(given([135, 80], "EUR/MWh"))
    for unit in ("EUR/MWh", "currency/MWh"):
        spot = read_spot_file(given([135, 80], unit, exchange_rates={"EUR": 11}))
        assert list(spot.cents_per_kwh.values) == pytest.approx([148.5, 88]) and "rate of 11" in spot.notes[0]
    own = read_spot_file(given([1350, 800], "SEK/MWh", exchange_rates={"EUR": 11}))
    assert list(own.cents_per_kwh.values) == pytest.approx([135, 80])


@pytest.mark.parametrize("currency", ["EUR", "SEK"])
def test_a_wrong_unit_is_refused(given, currency):
    with pytest.raises(InputError, match=r"13,500 cents per kWh, which cannot be right.*read\.unit"):
        read_spot_file(given([130, 135, 140], "currency/MWh", currency, read={"unit": "currency/kWh"}))


def test_a_spike_and_a_small_currency_are_ordinary(given):
    assert max(read_spot_file(given([90, 17_500, 80], "AUD/MWh", "AUD")).cents_per_kwh.values) == 1750
    won = read_spot_file(given([214, 190], "KRW/kWh", "KRW"))
    assert list(won.cents_per_kwh.values) == [21_400, 19_000] and won.notes == ()


def test_doubts_and_the_readers_notes_reach_check(given):
    found, *notes = price_file_findings(given([135, 140, 6000], "cents/kWh", "EUR"))
    assert found.ok and "until 2026-01-01 01:30, from 135.00 to 6,000.00 cents" in found.sentence
    assert [note.ok for note in notes] == [None, None]
    assert "implausible" in notes[0].sentence and "140 cents per kWh, which is unusual" in notes[1].sentence


@pytest.mark.parametrize(
    ("prices", "missing"),
    [([50] * 50 + [0] * 46, 46), ([0] * 6, 6), ([50] * 14 + [0] * 24 + [50] * 10, 0)],
    ids=["tomorrow", "nothing else", "a sunny day"],
)
def test_zeros_that_hold_a_place_are_no_prices(given, prices, missing):
    spot = read_spot_file(given(prices, "SEK/MWh"))
    assert sum(map(math.isnan, spot.cents_per_kwh.values)) == missing and len(spot.notes) == bool(missing)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ({"file": None}, "names no source"),
        ({"provider": "entsoe", "code": "NL"}, "EIC code"),
        ({"provider": "entsoe", "code": "10YNL----------L"}, "key_file goes with"),
        ({"provider": "octopus", "code": "AGILE-24-10-01"}, "the tariff's code"),
        ({"url": "file:///hunter2"}, "write it as https"),
        ({"url": "https://ann:hunter2@example.org/"}, "no login"),
        ({"url": "https://example.org/{day}?key=hunter2"}, "braces may hold only"),
        ({"url": "http://example.org/?key={key}", "key_file": "k"}, "Use https"),
        ({"exchange_rates": {"euro": 11}}, "ISO code"),
    ],
)
def test_a_wrong_source_is_named_and_its_address_is_not_shown(given, source, words):
    with pytest.raises(InputError, match=words) as refusal:
        given([1], "SEK/MWh", **source)
    assert "hunter2" not in str(refusal.value)
