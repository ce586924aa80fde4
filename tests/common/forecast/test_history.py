import math
import random
from datetime import UTC, date
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.days import Calendar
from common.forecast import HISTORY_DAYS, forecast_from_history
from common.series import MISSING, Series
from tests.support.histories import NO_HISTORY, gate_closure, history_before

SYDNEY = Calendar(ZoneInfo("Australia/Sydney"))
THURSDAY = SYDNEY.day(date(2025, 7, 17))
SPRING, AUTUMN = date(2025, 10, 5), date(2025, 4, 6)

any_day = st.builds(
    lambda zone, minutes, day: Calendar(ZoneInfo(zone), minutes).day(day),
    st.sampled_from(["Australia/Sydney", "America/Santiago", "Asia/Kathmandu", "Australia/Lord_Howe"]),
    st.sampled_from([15, 30, 60]),
    st.dates(date(2025, 4, 4), date(2025, 4, 9)) | st.dates(date(2025, 9, 5), date(2025, 10, 8)),
).filter(lambda day: (day.zone.key, day.slot_seconds) != ("Australia/Lord_Howe", 3600))  # settings refuse it
either_habit = st.sampled_from(["clock", "sun"])


def forecast(history, day=THURSDAY, **keywords):
    return forecast_from_history(history, day, gate_closure(day), **keywords)


def by_the_clock(moment):
    return moment.hour + moment.minute / 60 - 10


@pytest.mark.parametrize("minutes", [5, 15, 30, 60])
def test_a_day_that_repeats_is_forecast_exactly_negative_values_included(minutes):
    day = Calendar(SYDNEY.zone, minutes).day(THURSDAY.date)
    expected = [minute / 60 - 10 for minute in day.wall_minutes()]
    assert forecast(history_before(day, by_the_clock), day) == pytest.approx(expected, abs=1e-9)


@given(any_day, either_habit, st.integers(0, 2 * 86_400), st.integers())
def test_nothing_that_ends_after_the_cut_is_seen(day, follows, lead_seconds, seed):
    chance, cut = random.Random(seed), day.start - lead_seconds
    history = history_before(day, lambda _: chance.random(), days=6, beyond=2)
    known = list(history.until(cut).values)
    spoilt = Series(history.start, day.slot_seconds, known + [1e6] * (len(history.values) - len(known)))
    honest = forecast_from_history(history, day, cut, follows=follows)
    assert len(honest) == day.slot_count
    assert forecast_from_history(spoilt, day, cut, follows=follows) == honest


def test_the_last_slot_before_the_cut_is_seen():
    last = gate_closure(THURSDAY) - 1800
    assert forecast(history_before(THURSDAY, lambda at: float(at.timestamp() == last)))[23] > 0


def test_nothing_older_than_the_stated_days_is_seen():
    oldest = THURSDAY.start - HISTORY_DAYS * 86_400
    history = history_before(THURSDAY, lambda at: 1e9 if at.timestamp() < oldest else 1.0)
    assert forecast(history) == pytest.approx([1.0] * 48)


@pytest.mark.parametrize(
    ("when", "slots"), [(SPRING, 46), (AUTUMN, 50), (date(2025, 10, 7), 48), (date(2025, 4, 8), 48)]
)
def test_across_a_clock_change_demand_keeps_to_the_clock_and_pv_to_the_sun(when, slots):
    day = SYDNEY.day(when)
    demand = forecast(history_before(day, by_the_clock), day)
    pv = forecast(history_before(day, lambda at: by_the_clock(at.astimezone(UTC))), day, follows="sun")
    assert len(demand) == slots
    assert demand == pytest.approx([minute / 60 - 10 for minute in day.wall_minutes()], abs=1e-9)
    assert pv == pytest.approx([start % 86_400 / 3600 - 10 for start in day.slot_starts], abs=1e-9)


@given(any_day, either_habit, st.integers())
def test_gaps_are_not_zeros(day, follows, seed):
    chance = random.Random(seed)
    history = history_before(day, lambda _: chance.choice([2.0, 2.0, MISSING, math.inf]), days=12)
    assert forecast(history, day, follows=follows) == pytest.approx([2.0] * day.slot_count)


def test_a_time_of_day_that_was_never_read_is_bridged():
    history = history_before(THURSDAY, lambda at: MISSING if at.hour in (0, 9) else by_the_clock(at))
    values = forecast(history)
    assert values[18:20] == pytest.approx([-1, -0.5])
    assert values[:2] == pytest.approx([6, -1.5])


def test_an_inverter_that_is_silent_at_night_still_gives_a_forecast():
    history = history_before(THURSDAY, lambda at: float(8 < at.hour < 15) if 8 <= at.hour < 16 else MISSING)
    assert forecast(history, follows="sun") == pytest.approx([0] * 18 + [1] * 12 + [0] * 18)
    assert forecast(history) is None


def test_under_two_days_give_no_forecast():
    cut = int(gate_closure(THURSDAY))
    assert forecast(NO_HISTORY) is None
    assert forecast(Series(cut - 95 * 1800, 1800, [1.0] * 200)) is None
    assert forecast(Series(cut - 96 * 1800, 1800, [1.0] * 96)) == pytest.approx([1.0] * 48)
    assert forecast(Series(cut - 100 * 86_400, 1800, [1.0] * 480)) is None


def test_weekends_are_told_from_weekdays():
    saturday = SYDNEY.day(date(2025, 7, 19))
    history = history_before(saturday, lambda at: float(at.hour == (10 if at.weekday() >= 5 else 7)))
    assert forecast(history, saturday)[20] > forecast(history, saturday)[14]
    assert forecast(history, THURSDAY)[14] > 5 * forecast(history, THURSDAY)[20]


def test_a_heavy_morning_lifts_the_next_evening_but_only_so_far():
    def evening_after(morning_kwh):
        return forecast(
            history_before(THURSDAY, lambda at: morning_kwh if at.date() == date(2025, 7, 16) else 1)
        )[40]

    assert 1.05 < evening_after(2) < evening_after(1000) <= 1.3 + 1e-9


def test_history_on_another_grid_is_refused():
    with pytest.raises(ValueError, match="different lengths"):
        forecast(Series(0, 900, [1.0]))
