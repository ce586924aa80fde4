import json
import tomllib
from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from common.days import Calendar
from common.errors import InputError
from common.tariffs import RetailPlan
from sunpool.tariff_import import import_tariff
from sunpool.tariff_import.writing import as_toml
from tests.support.processes import sunpool
from tests.support.published_tariffs import ALL_DAYS, WEEKDAYS, cdr_plan, cdr_rate, cdr_season, urdb_rate

HOURS = Calendar(ZoneInfo("Australia/Brisbane"), 60)
MONDAY, SATURDAY, NEW_YEAR, JULY_MONDAY = (
    date(2026, 1, 19),
    date(2026, 1, 17),
    date(2026, 1, 1),
    date(2026, 7, 6),
)
REAL = Path(__file__).parents[4] / "shared" / "tariffs"
BLOCKS = [{"unitPrice": "0.25", "volume": 10}, {"unitPrice": "0.35"}]
DEMAND = {"amount": "0.2", "measureUnit": "KW", "measurementPeriod": "MONTH", "chargePeriod": "DAY"}


def read(path, block=None, **options):
    """Prices by day, and the comments."""
    text = as_toml(import_tariff(path, block, **options), "p")
    plan = RetailPlan.model_validate(tomllib.loads(text)["plans"]["p"])
    return lambda day=MONDAY: plan.on(HOURS.day(day)), text.partition("[plans.p]")[0].replace("\n#  ", "")


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "t.json").write_text(json.dumps(content))
        return tmp_path / "t.json"

    return save


@pytest.mark.parametrize(
    ("peak", "rest"), [(("14:00", "19:59"), ("20:00", "13:59")), (("1401", "2000"), ("20:01:00", "14:00:00"))]
)
def test_a_cdr_plan_has_its_seasons_windows_holidays_and_gst(saved, peak, rest):
    free_days = (["SAT", "SUN", "PUBLIC_HOLIDAYS"], "00:00", "23:59")
    rates = [cdr_rate(0.5, (WEEKDAYS, *peak)), cdr_rate(0.2, (WEEKDAYS, *rest), free_days)]
    feed_in = [
        {"scheme": "PREMIUM", "displayName": "Bonus", "singleTariff": {"amount": "0.44"}},
        {"endDate": "2025-06-30", "singleTariff": {"amount": "0.09"}},
        {"timeVaryingTariffs": cdr_rate(0.12, (ALL_DAYS, "16:00", "21:00"), key="timeVariations")},
        {"timeVaryingTariffs": [cdr_rate(0.03, (ALL_DAYS, "21:00", "16:00"), key="timeVariations")]},
    ]
    seasons = cdr_season("11-01", "03-31", timeOfUseRates=rates), cdr_season("04-01", "10-31")
    on, comments = read(saved(cdr_plan(*seasons, solarFeedInTariff=feed_in)))
    assert on(MONDAY).import_price == [22] * 14 + [55] * 6 + [22] * 4
    assert on(SATURDAY).import_price == on(NEW_YEAR).import_price == [22] * 24
    assert on(JULY_MONDAY).import_price == [33] * 24
    assert (on().export_price, on().daily_charge) == ([3] * 16 + [12] * 5 + [3] * 3, 121)
    assert "'Bonus' (44 cents)" in comments and "has ended" in comments and "subdivision" in comments


def test_a_urdb_rate_has_its_adjustments(saved):
    on, comments = read(saved({"items": [urdb_rate(fueladjustmentsmonthly=[0.01] + [0] * 11)]}))
    assert on(MONDAY).import_price == [13.5] * 10 + [8] * 4 + [13.5] * 10
    assert on(JULY_MONDAY).import_price[14:21] == [12.5, *[42] * 5, 12.5]
    assert on(JULY_MONDAY).export_price[13:16] == [1, 4, 9]
    assert on().daily_charge * 365 == pytest.approx(12 * 1200) and "spread evenly" in comments


def test_blocks_are_refused_until_one_is_chosen(saved):
    path = saved(cdr_plan(cdr_season(singleRate={"rates": BLOCKS, "period": "P1D"})))
    with pytest.raises(InputError, match=r"(?s)25 cents up to 10 kWh a day, then 35 cents.*--block"):
        import_tariff(path)
    on, comments = read(path, block=2)
    assert on().import_price[0] == 38.5 and "Every kWh is priced at 35" in comments


def test_a_demand_charge_on_the_monthly_peak_is_taken(saved):
    on, _ = read(saved(cdr_plan(cdr_season(), cdr_season(demandCharges=[DEMAND]))))
    assert (on().demand_charge, on().daily_charge) == (22, 121)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (cdr_plan(solarFeedInTariff=[{"singleTariff": {"rates": BLOCKS[:1]}}]), "a cap or blocks"),
        (cdr_plan(controlledLoad=[{"displayName": "Tank"}]), "Controlled load"),
        (cdr_plan(discounts=[{"displayName": "On time\nimport = 0"}]), "Discounts (On time import = 0)"),
        (cdr_plan(cdr_season("03-20", "09-30"), cdr_season("10-01", "03-19")), "begins on 03-20"),
        (
            cdr_plan(cdr_season("01-01", "06-30"), cdr_season("07-01") | {"dailySupplyCharge": "2"}),
            "from 110 to 200 cents",
        ),
        (cdr_plan(cdr_season(), cdr_season(demandCharges=[DEMAND | {"startTime": "15:00"}])), "from 15:00"),
        (
            cdr_plan(
                cdr_season(
                    timeOfUseRates=[
                        cdr_rate(0.1, (ALL_DAYS, "00:00", "07:00")),
                        cdr_rate(0.3, (ALL_DAYS, "07:00", "24:00")),
                    ]
                ),
                timeZone=None,
            ),
            "AEST",
        ),
        (urdb_rate(dgrules="Net Metering"), "Net metering"),
        (urdb_rate(dgRules="Buy All Sell All"), "Buy All Sell All"),
        (urdb_rate(flatdemandstructure=[[{"rate": 5}]], flatDemandUnits="hp"), "per hp"),
        (urdb_rate(flatdemandstructure=[[{"rate": 5}]], demandunits="kVA"), "per kVA"),
        (urdb_rate(mincharge=10), "A minimum charge"),
        (urdb_rate(demandratestructure=[[{"rate": 5}]]), "demand charge by time of use"),
        (urdb_rate(flatdemandstructure=[[{"rate": 5}], [{"rate": 9}]]), "by season"),
    ],
)
def test_what_a_plan_cannot_express_is_named(saved, content, words):
    on, comments = read(saved(content))
    assert words in comments.partition("Not supported")[2] and on().demand_charge == 0


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ({"data": {"gasContract": {}}}, "holds no electricity prices"),
        ("text", "holds no electricity prices"),
        ({"items": [urdb_rate()] * 2}, "holds 2 rates"),
        (urdb_rate(energyweekendschedule=[[7] * 24] * 12), "period 7, which has no rate"),
        (urdb_rate(energyweekendschedule=[[0] * 23] * 12), "at least 24 items"),
        (urdb_rate(energyratestructure=[[{"rate": None, "adj": 0.01}]] * 3), "has no rate. If it is free"),
        (urdb_rate(fixedchargefirstmeter=True), "Write a number"),
        (cdr_plan(pricingModel="QUOTA"), "quota plan"),
        (cdr_plan(cdr_season("01-01", "06-30")), "no rates for July"),
        (cdr_plan(cdr_season(), cdr_season()), "two sets of rates for January"),
        (cdr_plan(cdr_season(timeOfUseRates=[cdr_rate(1, (WEEKDAYS, "00:00", "23:59"))])), "on Saturdays"),
        (cdr_plan(cdr_season(timeOfUseRates=[cdr_rate(1, (WEEKDAYS, "2pm", "8pm"))])), "startTime is '2pm'"),
    ],
)
def test_a_file_that_gives_no_whole_plan_is_refused(saved, content, words):
    with pytest.raises(InputError, match=words):
        import_tariff(saved(content))


def flat_feed_in(dollars, **fields):
    return {"singleTariff": {"rates": [{"unitPrice": str(dollars)}]}} | fields


@pytest.mark.parametrize(("today", "cents"), [(date(2026, 3, 31), 7), (date(2026, 4, 1), 3)])
@pytest.mark.parametrize("order", [1, -1])
def test_the_feed_in_tariff_that_applies_today_is_taken(saved, today, cents, order):
    offers = [flat_feed_in(0.07, endDate="2026-03-31"), flat_feed_in(0.03, startDate="2026-04-01T00:00:00Z")]
    on, _ = read(saved(cdr_plan(solarFeedInTariff=offers[::order])), today=today)
    assert on().export_price == [cents] * 24


@pytest.mark.parametrize(
    "words", [{"displayName": "Bonus from 5 p.m."}, {"description": "17:00-21:00"}, {"displayName": "Peak"}]
)
def test_feed_in_hours_that_are_given_only_in_words_need_a_choice(saved, words):
    path = saved(cdr_plan(solarFeedInTariff=[flat_feed_in(0.15, **words), flat_feed_in(0.01)]))
    with pytest.raises(InputError, match=r"(?s)1\. .*15 cents.*2\. .*1 cents.*--feed-in 0"):
        import_tariff(path)
    assert [read(path, feed_in=number)[0]().export_price[0] for number in range(3)] == [0, 15, 1]
    with pytest.raises(InputError, match="lists only 2"):
        import_tariff(path, feed_in=3)


def test_an_estimate_of_spot_prices_is_quoted_with_its_fee(saved):
    fees = [{"type": "MEMBERSHIP", "term": "MONTHLY", "amount": "19"}]
    _, comments = read(saved(cdr_plan(variation="Usage follows the Wholesale market.", fees=fees)))
    assert '"Usage follows the Wholesale market."' in comments and "membership $19.00 monthly" in comments
    assert "import_spot_factor" in comments and "export_spot_factor" not in comments
    offers = [flat_feed_in(0.05, description="An average of spot prices")]
    _, comments = read(saved(cdr_plan(variation="We may change rates.", solarFeedInTariff=offers)))
    assert "An average of spot prices" in comments
    assert "export_spot_factor" in comments and "import_spot_factor" not in comments


def test_a_huge_limit_on_the_last_tier_means_no_limit(saved):
    tiers = [{"rate": 0.1, "max": 500}, {"rate": 0.2, "max": 1e38}]
    on, comments = read(saved(urdb_rate(energyratestructure=[tiers] * 3)), block=2)
    assert on().import_price[0] == 20 and "up to 500 kWh, then 20 cents." in comments


def test_the_command_prints_settings_and_shows_its_remarks_when_redirected(saved):
    done = sunpool("tariff", saved(urdb_rate(mincharge=10, name="Été")), "--name", "gate")
    assert tomllib.loads(done.stdout)["plans"]["gate"]["daily_charge"] == pytest.approx(39.452055)
    assert done.returncode == 0 and "Été" in done.stdout and "A minimum charge" in done.stderr


@pytest.mark.skipif(not REAL.exists(), reason="needs ../shared")
def test_real_files():
    on, _ = read(REAL / "cdr-flat.json")
    assert (on().import_price[0], on().export_price[0], on().daily_charge) == (32.142, 4, 87.164)
    on, comments = read(REAL / "cdr-time-of-use.json")
    before_tax = [21.98] * 7 + [29.55] * 7 + [43.85] * 6 + [29.55] * 2 + [21.98] * 2
    assert on().import_price == pytest.approx([1.1 * price for price in before_tax])
    assert on(SATURDAY).import_price[15] == 32.505 and "6.85 kWh a day" in comments
    on, comments = read(REAL / "urdb-time-of-use.json")
    assert on(JULY_MONDAY).import_price[11:13] == [8.256383, 27.301917] and "Net metering" in comments
    with pytest.raises(InputError, match=r"(?s)blocks are not supported.*20,000 kWh.*demand charge"):
        import_tariff(REAL / "urdb-tiers.json")
