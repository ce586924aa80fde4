import pytest

from common.errors import InputError
from sunpool.study.cautions import leading_warnings
from sunpool.study.rules import read_rules, rules_for
from tests.support.prices import price_csv
from tests.support.studies import CALENDAR, FIRST, options, study, write_settings

SPOT = """
[market]
model = "sharing"
[sharing]
plan = "spot"
[plans.spot]
import = 10
import_spot_factor = 1
spot_fallback = 8
[prices]
"""


def test_a_study_takes_spot_prices_from_the_same_source_and_only_from_a_file(tmp_path):
    day = CALENDAR.day(FIRST)
    (tmp_path / "p.csv").write_bytes(price_csv(day.start, [1100] * 48, "SEK/MWh"))
    rules = read_rules(write_settings(tmp_path, SPOT + 'file = "p.csv"\nexchange_rates.SEK = 0.1'), CALENDAR)
    assert rules.plans["spot"].on(day, rules.day_ahead).import_price == [21] * 48
    assert rules.price_notes == ["p.csv: The prices are converted to EUR at a rate of 0.1."]
    with pytest.raises(InputError, match="only a file can give"):
        read_rules(write_settings(tmp_path, SPOT + 'topic = "p"'), CALENDAR)


def test_a_price_in_dollars_is_questioned():
    found = study(import_price=0.35, export_price=0.05, first_day=FIRST, last_day=FIRST)
    assert "If you mean 0.35 AUD, write 35." in found.notes[0] == leading_warnings(found)[0]


@pytest.mark.parametrize(
    ("buy", "sell", "currency", "words"),
    [
        (35, 0.05, "AUD", "write 5."),
        (5, 35, "AUD", "swapped"),
        (30, 0, "JPY", "write 3000."),
        (35, 0, "EUR", None),
    ],
)
def test_other_slips_of_price_are_questioned(buy, sell, currency, words):
    doubts = rules_for(options(import_price=buy, export_price=sell, currency=currency), CALENDAR).doubts
    assert [words in doubt for doubt in doubts] == [True] * bool(words)
