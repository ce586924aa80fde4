import math
import random

import pytest

from common.meter.meter import Reading
from household_agent.metering.sign_faults import SignFaultDetector
from tests.support.meters import CALENDAR, T0


def solar_home(days, peak_kw=4):
    """Generated: the start, demand and PV of each half-hour, in kW."""
    chance = random.Random(7)
    for slot in range(48 * days):
        pv_kw = peak_kw * max(math.sin(math.pi * (slot % 48 - 12) / 24), 0) * chance.uniform(0.7, 1)
        yield T0 + 1800 * slot, chance.uniform(0.3, 0.7), pv_kw


def watched(slots, seen_as=lambda kw: kw, pv_kw=None, meters_pv=False, has_sign=None, overruled=()):
    """Return the faults suspected at the end, and each reading's `doubt`."""
    watch, doubts = SignFaultDetector(CALENDAR, pv_kw, meters_pv, frozenset(overruled)), []
    for start, demand_kw, sun_kw in slots:
        net_kw = seen_as(demand_kw - sun_kw)
        made_kw = max(sun_kw * meters_pv, -net_kw, 0)
        doubts.append(
            watch.check_reading(Reading(start, (net_kw + made_kw) / 2, made_kw / 2), has_sign).doubt
        )
    return watch.doubts(has_sign), doubts


@pytest.mark.parametrize("meters_pv", [True, False])
@pytest.mark.parametrize("seen_as", [lambda kw: kw, lambda kw: max(kw, 0)], ids=["exporting", "zero-export"])
def test_a_sound_meter_is_never_doubted(meters_pv, seen_as):
    assert watched(solar_home(10), seen_as, 4, meters_pv) == ([], [None] * 480)


def test_a_reversed_clamp_has_every_slot_doubted_unless_that_is_overruled():
    assert watched(solar_home(3), lambda kw: -kw) == (["reversed"], ["reversed"] * 144)
    assert watched(solar_home(3), lambda kw: -kw, overruled=["reversed"]) == ([], [None] * 144)


def test_export_at_half_past_three_is_enough():
    assert watched([(T0 + 7 * 1800, 0, 0.4)]) == (["reversed"], ["reversed"])


def test_a_northern_dawn_is_not_a_reversed_clamp():
    assert watched([(T0 + 1800 * slot, 0.3, 0.5 * (slot >= 6)) for slot in range(12)]) == ([], [None] * 12)


def test_a_clamp_that_is_turned_round_is_believed_from_the_next_night():
    slots = [(start, *((0, 1) if start < T0 + 36_000 else (1, 0))) for start, *_ in solar_home(2)]
    assert watched(slots) == ([], ["reversed"] * 46 + [None] * 50)


def test_import_that_follows_pv_has_no_sign():
    found, doubts = watched(solar_home(2), abs, meters_pv=True)
    assert found == ["unsigned"]
    assert doubts[48:] == [None] * 13 + ["unsigned"] * 23 + [None] * 12


@pytest.mark.parametrize(
    ("pv_kw", "has_sign", "found"), [(4, None, ["unsigned"]), (4, True, []), (None, None, [])]
)
def test_so_has_a_large_import_every_midday_under_panels_that_never_export(pv_kw, has_sign, found):
    assert watched(solar_home(3), abs, pv_kw, has_sign=has_sign)[0] == found


@pytest.mark.parametrize(("pv_kw", "doubted"), [(4, 32), (None, 0)])
def test_a_meter_with_no_sign_costs_daylight_slots_only_where_there_is_known_to_be_pv(pv_kw, doubted):
    found, doubts = watched(solar_home(1), abs, pv_kw, has_sign=False)
    assert (found, doubts.count("unsigned")) == (["unsigned"], doubted)
