import json

import pytest

from common.days import Calendar, zone_named
from common.errors import InputError
from common.readings import read_price_message
from tests.support.meter_files import instant, lines, noted, table, values_of


def nord_pool(**areas):
    times = [f"2025-05-06T22:{minute:02}:00Z" for minute in (0, 15, 30, 45)] + ["2025-05-06T23:00:00Z"]
    entries = [
        {
            "deliveryStart": times[step],
            "deliveryEnd": times[step + 1],
            "entryPerArea": {area: prices[step] for area, prices in areas.items()},
        }
        for step in range(4)
    ]
    return json.dumps({"areaStates": [{"state": "Final"}], "multiAreaEntries": entries})


@pytest.mark.parametrize(
    ("heading", "price"),
    [
        ("cents_per_kwh", 12.5),
        ("Price (p/kWh)", 12.5),
        ("Spotpris (øre/kWh)", 12.5),
        ("Price ($/kWh)", "$0.125"),
        ("Day-ahead Price [EUR/MWh]", 125),
        ("price_per_mwh", 125),
    ],
)
def test_the_unit_comes_from_the_heading(files, heading, price):
    assert values_of(files.prices(table(f"start,{heading}", [price, 0])).cents_per_kwh) == [12.5, 0]


@pytest.mark.parametrize("heading", ["price", "price per kWh"])
def test_a_price_without_its_unit_is_not_guessed(files, heading):
    text = table(f"start,{heading}", [0.25, -0.5])
    with pytest.raises(InputError, match="--unit"):
        files.prices(text)
    assert values_of(files.prices(text, unit="currency/kWh").cents_per_kwh) == [25, -50]


def test_aemo_labels_ends_in_market_time(files):
    rows = ('NSW1,"2015/01/01 00:30:00",6900.5,48.5,TRADE', 'NSW1,"2015/01/01 01:00:00",6600.5,-10,TRADE')
    text = lines("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", *rows)
    series = files.prices(text).cents_per_kwh
    assert (series.start, values_of(series)) == (instant("2015-01-01T00:00+10:00"), [4.85, -1])
    with pytest.raises(InputError, match="sunpool prices"):
        files.read(text)


def test_an_aemo_report_gives_its_price_table_alone(files):
    times = [f'"2024/01/15 00:{minute:02}:00"' for minute in range(5, 35, 5)]
    text = lines(
        "C,NEMP.WORLD,DISPATCHIS,AEMO,PUBLIC,2024/01/15,00:25:04",
        "I,DISPATCH,CASE_SOLUTION,2,SETTLEMENTDATE,RUNNO,INTERVENTION",
        *(f"D,DISPATCH,CASE_SOLUTION,2,{time},1,0" for time in times),
        "I,DISPATCH,PRICE,5,SETTLEMENTDATE,RUNNO,REGIONID,INTERVENTION,RRP",
        *(f"D,DISPATCH,PRICE,5,{t},1,{rest}" for t in times for rest in ("SA1,0,50", "SA1,1,9", "VIC1,0,70")),
        "I,DISPATCH,REGIONSUM,9,SETTLEMENTDATE,RUNNO,REGIONID,INTERVENTION,TOTALDEMAND",
        f"D,DISPATCH,REGIONSUM,9,{times[0]},1,SA1,0,1400",
        'C,"END OF REPORT",30',
    )
    result = files.prices(text, area="SA1")
    assert (result.cents_per_kwh.start, result.notes) == (instant("2024-01-15T00:00+10:00"), ())
    assert values_of(result.cents_per_kwh) == [5]
    with pytest.raises(InputError, match="sunpool prices"):
        files.read(text)


def test_aemos_dashboard_also_labels_ends_in_market_time(files):
    header = "Settlement Date,Spot Price ($/MWh),Scheduled Demand (MW)"
    series = files.prices(table(header, ["50,7000"] * 6, "2024-01-15T00:05", 5)).cents_per_kwh
    assert (series.start, values_of(series)) == (instant("2024-01-15T00:00+10:00"), [5])


def test_nord_pools_older_table_gives_hours_as_ranges(files):
    rows = [f"15-01-2024;0{hour}\xa0-\xa00{hour + 1};1;{hour}2,5;3" for hour in (0, 1)]
    text = lines("Elspot Prices in EUR/MWh;;;;", ";Hours;SYS;SE1;DK1", *rows)
    series = files.prices(text, "Europe/Helsinki", 60, area="SE1").cents_per_kwh
    assert (series.start, values_of(series)) == (instant("2024-01-15T00:00+01:00"), [0.25, 1.25])


def test_an_empty_column_of_prices_is_no_rival(files):
    text = table("start,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)", ["50,", "70,"])
    assert values_of(files.prices(text).cents_per_kwh) == [5, 7]


def test_quarter_hours_are_averaged_and_hours_repeated(files):
    assert values_of(files.prices(nord_pool(FI=[10, 30, -20, 0])).cents_per_kwh) == [2, -1]
    assert values_of(files.prices(table("start,c/kWh", [7, 9], minutes=60)).cents_per_kwh) == [7, 7, 9, 9]


def test_the_mean_is_weighted_by_time(files):
    rows = ("2024-01-15 00:00,2024-01-15 00:20,30", "2024-01-15 00:20,2024-01-15 00:30,60")
    assert values_of(files.prices(lines("from,to,c/kWh", *rows)).cents_per_kwh) == [40]


def test_a_slot_that_lacks_a_price_is_missing(files):
    result = files.prices(nord_pool(FI=[10, None, 20, 20]))
    assert values_of(result.cents_per_kwh) == [None, 2]
    assert noted(result, "missing")


def test_one_of_several_areas_must_be_chosen(files):
    text = nord_pool(SE3=[10] * 4, SE4=[20] * 4)
    with pytest.raises(InputError, match=r"--area.*SE3.*SE4"):
        files.prices(text)
    assert values_of(files.prices(text, area="se4").cents_per_kwh) == [2, 2]


def test_nord_pools_table_is_in_central_european_time(files):
    text = lines(
        "Delivery Start (CET);Delivery End (CET);FI Price (EUR)",
        "07.05.2025 00:00:00;07.05.2025 01:00:00;22.5",
    )
    series = files.prices(text, "Europe/Helsinki").cents_per_kwh
    assert (series.start, values_of(series)) == (instant("2025-05-06T22:00Z"), [2.25, 2.25])


def test_a_repeated_hour_given_once_keeps_its_price(files):
    text = table("start,c/kWh", [1, 2, 3], start="2025-04-06T01:00", minutes=60)
    assert values_of(files.prices(text, slot_minutes=60).cents_per_kwh) == [1, 2, 2, 3]


def test_a_message_holds_the_same_formats_within_a_limit():
    calendar = Calendar(zone_named("Europe/Helsinki"), 60)
    assert values_of(read_price_message(nord_pool(FI=[40] * 4).encode(), calendar).cents_per_kwh) == [4]
    for payload, message in (
        (b"", "empty"),
        (b'{"a": 1', "not valid JSON"),
        (b" " * 1_000_001, "limit of 1 MB"),
    ):
        with pytest.raises(InputError, match=f"the price message.*{message}"):
            read_price_message(payload, calendar)


def test_a_meter_file_is_pointed_elsewhere(files):
    with pytest.raises(InputError, match="sunpool readings"):
        files.prices(table("start,demand_kwh,pv_kwh", ["1,0", "2,0"]))


@pytest.mark.parametrize(
    ("heading", "currency"),
    [("Price [EUR/MWh]", "EUR"), ("p/kWh", "GBP"), ("Rp/kWh", "CHF"), ("$/kWh", None), ("öre/kWh", None)],
)
def test_the_currency_is_the_one_that_the_file_names(files, heading, currency):
    assert files.prices(table(f"start,{heading}", [12, 0])).currency == currency


def test_a_reply_may_name_its_currency_apart_from_its_prices(files):
    assert (
        files.prices(json.dumps(json.loads(nord_pool(SE3=[10] * 4)) | {"currency": "SEK"})).currency == "SEK"
    )


def test_a_price_is_high_only_for_its_currency(files):
    result = files.prices(table("start,KRW/kWh", [214, 180]))
    assert (values_of(result.cents_per_kwh), result.currency, result.notes) == ([21_400, 18_000], "KRW", ())
    assert noted(files.prices(table("start,EUR/kWh", [214, 180])), "implausible")


def test_octopus_rates_are_pence_with_tax(files):
    times = ["2024-01-15T01:00:00Z", "2024-01-15T00:30:00Z", "2024-01-15T00:00:00Z"]
    rates = [
        {
            "value_exc_vat": price,
            "value_inc_vat": price * 1.05,
            "valid_from": times[n + 1],
            "valid_to": times[n],
        }
        for n, price in enumerate((20, 10))
    ]
    result = files.prices(json.dumps({"results": rates}))
    assert (values_of(result.cents_per_kwh), result.currency) == ([10.5, 21], "GBP")
