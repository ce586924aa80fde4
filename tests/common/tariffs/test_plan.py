import math
import subprocess
import sys
import tomllib
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.days import Calendar
from common.documents import validate_document
from common.errors import InputError
from common.series import Series
from common.settings import Section
from common.tariffs import RetailPlan

SYDNEY = ZoneInfo("Australia/Sydney")
HOURS = Calendar(SYDNEY, 60)
FRIDAY, SATURDAY, MONDAY, AUSTRALIA_DAY = (date(2026, 1, day) for day in (16, 17, 19, 26))
NSW = 'holidays = { country = "AU", subdivision = "NSW" }\n'


class Plans(Section):
    plans: dict[str, RetailPlan]


def plan(text):
    return validate_document(Plans, tomllib.loads(f"[plans.export]\n{text}"), "o.toml").plans["export"]


def bands(*rows):
    tables = (", ".join([f'begins = "{at}"', f"price = {price}", *rest]) for at, price, *rest in rows)
    return "import = [" + ", ".join(f"{{ {table} }}" for table in tables) + "]\n"


def imports(text, day):
    return plan(text).on(HOURS.day(day)).import_price


def test_a_band_that_begins_inside_a_slot_gives_the_weighted_mean():
    prices = imports(bands(("05:30", 30), ("06:15", 50), ("06:45", 10)), MONDAY)
    assert prices == [10] * 5 + [20, 35] + [10] * 17


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.dictionaries(st.integers(0, 1439), st.integers(-50, 99), min_size=1, max_size=8),
    st.sampled_from([MONDAY, date(2026, 4, 5), date(2026, 10, 4)]),
    st.sampled_from([5, 15, 30, 60]),
)
def test_slots_are_the_mean_of_their_minutes_on_the_wall_clock(steps, when, slot_minutes):
    def at(instant):
        wall = datetime.fromtimestamp(instant, SYDNEY)
        return steps[max([m for m in steps if m <= wall.hour * 60 + wall.minute] or steps)]

    day = Calendar(SYDNEY, slot_minutes).day(when)
    text = bands(*((f"{minute // 60}:{minute % 60:02}", price) for minute, price in steps.items()))
    expected = [sum(at(s + 60 * m) for m in range(slot_minutes)) / slot_minutes for s in day.slot_starts]
    assert plan(text).on(day).import_price == pytest.approx(expected, abs=1e-6)


def test_each_day_has_its_own_bands_from_midnight():
    text = bands(
        ("07:00", 30, 'days = "weekdays"'),
        ("22:00", 15, 'days = "weekdays"'),
        ("0:00", 9, 'days = "weekends"'),
    )
    assert imports(text, FRIDAY) == imports(text, MONDAY) == [15] * 7 + [30] * 15 + [15] * 2
    assert imports(text, SATURDAY) == [9] * 24


def test_the_narrower_of_two_bands_wins_whatever_their_order():
    rows = [("00:00", 20), ("00:00", 30, 'months = ["Dec", 1]'), ("00:00", 40, 'months = 1, days = ["Fri"]')]
    for text in (bands(*rows), bands(*reversed(rows))):
        assert [imports(text, day)[0] for day in (date(2026, 2, 6), MONDAY, FRIDAY)] == [20, 30, 40]


def test_a_holiday_is_a_sunday_unless_a_band_names_it():
    rows = [("00:00", 20), ("14:00", 50, 'days = "weekdays"'), ("14:00", 8, 'days = "sun"')]
    assert imports(bands(*rows), AUSTRALIA_DAY)[15] == 50
    assert imports(bands(*rows) + NSW, AUSTRALIA_DAY)[15] == 8
    named = bands(*rows, ("14:00", 3, 'days = "holidays"')) + NSW
    assert [imports(named, day)[15] for day in (AUSTRALIA_DAY, MONDAY)] == [3, 50]
    fee = plan(bands(*rows)).import_price
    assert plan("import = 1\ntax_percent = 10\n" + NSW).per_slot(fee, HOURS.day(AUSTRALIA_DAY))[15] == 8


def test_an_ordinary_swedish_sunday_is_no_holiday():
    text = bands(("00:00", 20), ("00:00", 3, 'days = "holidays"')) + 'holidays.country = "se"'
    assert [imports(text, date(2026, 1, day))[0] for day in (6, 18)] == [3, 20]


@pytest.mark.parametrize(("included", "own"), [("false", 1.2), ("true", 1)])
def test_spot_prices_take_their_factor_charges_and_tax(included, own):
    dynamic = plan(
        "import = 10\nexport = -1\nimport_spot_factor = 1.5\nexport_spot_factor = 1\nspot_fallback = 8\n"
        f"tax_percent = 20\ndaily_charge = 100\ndemand_charge = 40\ntax_included = {included}"
    )
    day = HOURS.day(MONDAY)
    prices = dynamic.on(day, Series(day.start, 3600, [-4, math.nan, 0]))
    assert prices.import_price[:4] == pytest.approx([10 * own + 1.8 * spot for spot in (-4, 8, 0, 8)])
    assert prices.export_price[:4] == [-5, 7, -1, 7]
    assert (prices.daily_charge, prices.demand_charge) == (100 * own, 40 * own)
    assert dynamic.on(day).export_price == [7] * 24


def test_changes_add_up_from_their_days_and_survive_json():
    changing = plan(
        "import = 30\nexport = 5\n[[plans.export.changes]]\nfrom = 2026-01-19\nexport = 0\n"
        "[[plans.export.changes]]\nfrom = 2026-01-17\nimport_spot_factor = 1\nspot_fallback = 2\nexport = 4"
    )
    for each in (changing, RetailPlan.model_validate_json(changing.model_dump_json())):
        days = [each.on(HOURS.day(day)) for day in (FRIDAY, SATURDAY, MONDAY)]
        assert [(day.import_price[0], day.export_price[0]) for day in days] == [(30, 5), (32, 4), (32, 0)]
        assert [each.uses_spot(day) for day in (FRIDAY, SATURDAY)] == [False, True]
    banded = plan(bands(("07:00", 1), ("07:00", 2, 'days = "sat", months = "may"')))
    assert RetailPlan.model_validate_json(banded.model_dump_json()) == banded


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("export = 5", "plans.export.import is missing"),
        ("import = 1\nexprt = 5", "plans.export.exprt is unknown. Did you mean export?"),
        ("import = true", "import is true"),
        ('import = "dear"', "plans.export.import is 'dear': should be a valid number"),
        ("import = nan", "finite"),
        ("import = []", "no band covers Mondays in January"),
        ('import = { begins = "07:00", price = 1 }', "should be a list"),
        (bands(("07:00", 1, "day = 1")), "plans.export.import[0].day is unknown. Did you mean days?"),
        (bands(("07:00", 1, 'days = "weekdays"')), "no band covers Saturdays in January"),
        (bands(("07:00", 1, "months = [1, 2]")), "no band covers Mondays in March"),
        (bands(("07:00", 1), ("7:00", 2)), "two bands begin at 07:00"),
        (bands(("0:00", 1), ("7:00", 2, "months = 6"), ("7:00", 3, 'days = "tue"')), "on Tuesdays in June"),
        (bands(("24:00", 1)), 'midnight as "00:00"'),
        (bands(("07:00", 1, 'days = "week"')), "'week' is not a day"),
        (bands(("07:00", 1, "days = []")), "never apply"),
        (bands(("07:00", 1, "months = 13")), "13 is not a month"),
        (bands(("0:00", 1), ("7:00", 2, 'days = "holidays"')), "for holidays, but whose?"),
        ('import = 1\nholidays.country = "Oz"', "no holidays are known for 'Oz'"),
        ('import = 1\nholidays = { country = "AU", subdivision = "X" }', "Choose from ACT, NSW"),
        ("import = 1\nimport_spot_factor = 1", "needs spot_fallback"),
        ("import = 1\nspot_fallback = 1", "has no effect"),
        ("import = 1\nchanges = [{ from = 20260701 }]", "20260701 is not a day"),
        ("import = 1\nchanges = [{ from = 2026-07-01 }, { from = 2026-07-01 }]", "two changes"),
    ],
)
def test_a_wrong_plan_is_named_with_its_mend(text, words):
    with pytest.raises(InputError) as refusal:
        plan(text)
    assert words in str(refusal.value) and "\n" not in str(refusal.value)


def test_a_plan_with_no_calendar_does_not_load_the_holidays():
    code = (
        "import sys; from common.tariffs import RetailPlan; RetailPlan(import_price=30); "
        "sys.exit('holidays' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
