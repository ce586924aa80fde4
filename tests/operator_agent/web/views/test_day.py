"""Each sentence is set against the plan that the real market made, with arithmetic of the test's own."""

import re
from datetime import date, time

import numpy as np
import pytest

from common.text.formatting import clock_labels
from operator_agent.control.dispatch.controller import Controller
from operator_agent.market.optimiser.day import feeder_day
from operator_agent.web.views.day import read_day
from operator_agent.web.views.narrative.battery_runs import Reason
from tests.support.ledgers import Street

DAY = date(2025, 11, 12)


def bands(*pairs, slope=0.05):
    listed = [{"begins": f"{hour:02}:00", "price": price} for hour, price in pairs]
    return {"kind": "bands", "slope": slope, "bands": listed}


SMALL = {"capacity_kwh": 20, "max_power_kw": 10}
FLAT = bands((0, 30))
# Each brings out the reasons named beside it.
SCENES = {
    "ordinary": ({}, {"solar", "dear", "cheaper-ahead"}),
    "cooperative": ({"market": {"model": "cooperative"}}, {"solar", "dear"}),
    "five minutes": ({"slot_minutes": 5}, {"solar", "dear"}),
    "flat": ({"tariff": FLAT}, {"small-spread"}),
    "wear": ({"battery": SMALL | {"wear_cost_per_kwh": 90}}, {"small-spread"}),
    "steps": (
        {
            "tariff": bands((0, 10), (4, 30), (16, 70), (19, 40), (23, 20)),
            "battery": {"capacity_kwh": 20, "max_power_kw": 6, "reserve_kwh": 2, "retention_per_day": 1},
        },
        {"cheap", "full", "dear", "end-level"},
    ),
    "reserve": (
        {"tariff": bands((0, 70), (2, 40), (22, 10)), "battery": SMALL | {"reserve_kwh": 2}},
        {"at-reserve", "dear"},
    ),
    "import": (
        {"tariff": FLAT, "feeder": {"other_homes": 6, "max_import_kw": 8}},
        {"import-limit", "limit-ahead"},
    ),
    "export": ({"tariff": FLAT, "feeder": {"other_homes": 0, "max_export_kw": 5}}, {"export-limit"}),
    "negative": ({"tariff": bands((0, 20), (10, -30), (14, 20), (22, -5))}, {"negative-price", "dear"}),
}


def view_of(street, day=DAY, now=0):
    return read_day(street.settings, street.ledger, street.calendar.day(day), now)


def quoted(sentence, unit):
    return [float(n.replace("−", "-")) for n in re.findall(rf"(−?[\d.]+)\s?{unit}\b", sentence)]


class Judge:
    def __init__(self, street, day=DAY):
        self.view, plan = view_of(street, day), street.ledger.days.plan(day)
        self.battery, self.feeder = street.settings.battery, street.settings.feeder
        self.labels, self.hours = clock_labels(street.calendar.day(day)), plan.slot_minutes / 60
        self.flow, self.price = np.array(plan.battery_flow_kwh), np.array(plan.grid_price)
        self.level, self.load_kw = np.array(plan.charge_kwh), np.array(plan.load_kwh) / self.hours
        self.baseline_kw = np.array(plan.baseline_load_kwh) / self.hours
        self.sold = np.sum([home.trade_kwh for home in plan.homes.values()], axis=0)

    def mean_price(self, stretch):
        own = slice(stretch.first_slot, stretch.end_slot)
        return np.average(self.price[own], weights=None if stretch.action == "wait" else self.flow[own])

    def check_all(self):
        stretches = self.view.stretches
        assert [0] + [s.end_slot for s in stretches] == [s.first_slot for s in stretches] + [len(self.flow)]
        for stretch in stretches:
            own = slice(stretch.first_slot, stretch.end_slot)
            assert stretch.flow_kwh == pytest.approx(self.flow[own].sum())
            if stretch.action != "wait":
                assert (self.flow[own] * (1 if stretch.action == "charge" else -1) > -1e-3).all()
            self.check_comparison(stretch)
            self.check_negative_price(stretch)
            self.check_limits(stretch, own)
            self.check_levels(stretch, own)

    def check_comparison(self, stretch):
        sentence, prices = stretch.sentence, quoted(stretch.sentence, "c")
        if stretch.reason == "small-spread":
            battery, (low, needed, high) = self.battery, prices
            assert (low, high) == pytest.approx((self.price.min(), self.price.max()), abs=0.051)
            cost = low * battery.discharge_factor / battery.charge_factor + battery.wear_cost_per_kwh
            assert high <= needed == pytest.approx(cost, abs=0.12)
        elif prices:
            assert prices[0] == pytest.approx(self.mean_price(stretch), abs=0.051)
        if named := re.search(r"from (\d\d:\d\d)", sentence):
            [other] = [s for s in self.view.stretches if self.labels[s.first_slot] == named[1]]
            assert prices[1] == pytest.approx(self.mean_price(other), abs=0.051)
            assert other.action == ("discharge" if re.search("discharges|Selling", sentence) else "charge")
            if "makes room" in sentence:
                # A kWh of room costs less to make than filling it earns.
                assert prices[1] / self.battery.charge_factor < prices[0] / self.battery.discharge_factor
            else:
                assert prices[0] < prices[1] if other.action == "discharge" else prices[0] > prices[1]
            assert other.first_slot > stretch.first_slot or stretch.reason == "dear"

    def check_negative_price(self, stretch):
        if stretch.reason == "dear":
            assert self.mean_price(stretch) > 0
        if stretch.reason == "negative-price":
            assert self.mean_price(stretch) < 0
            assert ("costs money" in stretch.sentence) == (stretch.action == "discharge")
        if "It was paid" in stretch.sentence:
            before = slice(stretch.first_slot)
            assert ((self.flow[before] > 0) & (self.price[before] < 0)).any()

    def check_limits(self, stretch, own):
        sentence, powers = stretch.sentence, quoted(stretch.sentence, "kW")
        if stretch.reason in ("import-limit", "export-limit"):
            sign = 1 if stretch.reason == "import-limit" else -1
            limit = self.feeder.max_import_kw if sign > 0 else self.feeder.max_export_kw
            peaks = [(sign * kw[own]).max() for kw in (self.baseline_kw, self.load_kw)]
            assert powers[:3] == pytest.approx([peaks[0], limit, peaks[1]], abs=0.051)
            assert (sign * self.baseline_kw[own] > limit).all()
        is_flat_out = np.abs(self.flow[own]).max() / self.hours > self.battery.max_power_kw - 0.002
        assert ("power limit" in sentence) == (is_flat_out and stretch.action != "wait")
        if "import limit holds it back" in sentence:
            assert self.load_kw[own].max() == pytest.approx(self.feeder.max_import_kw, abs=0.02)

    def check_levels(self, stretch, own):
        sentence, energies, battery = stretch.sentence, quoted(stretch.sentence, "kWh"), self.battery
        near = 0.01 * battery.capacity_kwh
        levels = self.level[own] if stretch.action == "wait" else self.level[own][-1:]
        if " full" in sentence:
            assert (levels >= battery.capacity_kwh - near).all()
        if re.search("(at|down to) its reserve| empty", sentence):
            assert (levels <= battery.reserve_kwh + near).all()
        if "for tomorrow" in sentence:
            assert energies[0] == pytest.approx(self.level[-1], abs=0.051)
        if stretch.reason == "solar":
            assert 0 < energies[0] == pytest.approx(self.sold[own].clip(0).sum(), abs=0.051)
        if stretch.action == "wait" and (moved := np.abs(self.flow[own]).sum()) > near:
            assert energies[-1] == pytest.approx(moved, abs=0.051)


@pytest.mark.parametrize("scene", SCENES)
def test_every_sentence_is_true_of_the_plan(tmp_path, scene):
    tables, expected = SCENES[scene]
    street, reasons = Street(tmp_path, **tables), set()
    for day in (DAY, date(2025, 6, 20), date(2026, 1, 15)):
        street.trade(day)
        judge = Judge(street, day)
        judge.check_all()
        reasons |= {stretch.reason for stretch in judge.view.stretches}
    assert reasons >= expected
    assert Reason.WHOLE_DAY not in reasons


def test_a_battery_below_its_reserve_says_so(tmp_path):
    street = Street(tmp_path, battery={"capacity_kwh": 20, "max_power_kw": 2, "reserve_kwh": 5})
    street.ledger.meters.add_battery_flow(street.calendar.day(DAY).start - 86_400, True, 0, 1.0)
    street.trade(DAY)
    view = view_of(street)
    assert view.stretches[0].reason == "below-reserve"
    assert quoted(view.stretches[0].sentence, "kWh") == [1, 5]
    assert "below the reserve" in view.relaxed[0]


def test_a_day_traded_late_is_idle_until_its_plan_begins(tmp_path):
    street = Street(tmp_path)
    street.trade(DAY, first_slot=29)
    view = view_of(street)
    assert (view.stretches[0].reason, view.stretches[0].end_slot) == ("not-traded", 29)
    assert view.notes == ["This day was traded late, so its plan begins at 14:30."]


def test_a_replan_is_told_and_the_stretches_follow_the_new_course(tmp_path):
    street = Street(tmp_path)
    street.trade(DAY)
    days = street.ledger.days
    traded = days.get(DAY)
    feeder = feeder_day(street.settings, traded.plan.baseline_load_kwh, traded.initial_kwh)
    controller = Controller(feeder, traded.market, traded.plan, days.battery_schedule(DAY))
    controller.step(34, 0, controller.schedule.level_kwh[33] - 4)
    days.add_replan(DAY, course := controller.schedule)
    view = view_of(street)
    assert view.notes[0].startswith("At 17:00 the battery held 4.0\xa0kWh less than planned")
    assert sum(stretch.flow_kwh for stretch in view.stretches) == pytest.approx(sum(course.flow_kwh))
    assert sum(course.flow_kwh) > sum(days.get(DAY).plan.battery_flow_kwh) + 1


def test_a_battery_that_did_not_follow_its_plan_is_not_said_to_have(tmp_path):
    street = Street(tmp_path)
    street.trade(DAY)
    end = street.calendar.day(DAY).end

    def confessions(now):
        return [s.action for s in view_of(street, now=now).stretches if "stood idle" in s.sentence]

    assert confessions(0) == []
    assert {"charge", "discharge"} <= set(confessions(end))
    street.meter(DAY)
    assert confessions(end) == []


def test_a_shadow_day_says_so_once_the_battery_is_real(tmp_path):
    Street(tmp_path).trade(DAY)
    assert "The real battery stays idle" in view_of(Street(tmp_path, dispatch={"mode": "mqtt"})).notes[0]


def test_only_slots_that_are_over_have_measurements(billed):
    day = date(2025, 10, 4)
    slots = view_of(billed, day, billed.calendar.instant(day, time(6, 10))).slots
    assert [slot.measured_charge_kwh for slot in slots] == [s.charge_kwh for s in slots[:12]] + [None] * 36


@pytest.mark.parametrize(
    ("day", "count", "small_hours"),
    [
        (date(2025, 10, 5), 46, ["01:30", "03:00", "03:30", "04:00", "04:30", "05:00"]),
        (date(2026, 4, 5), 50, ["01:30", "02:00 AEDT", "02:30 AEDT", "02:00 AEST", "02:30 AEST", "03:00"]),
    ],
)
def test_a_clock_change_day_has_its_own_slots(tmp_path, day, count, small_hours):
    street = Street(tmp_path)
    street.trade(day)
    judge = Judge(street, day)
    judge.check_all()
    assert judge.labels[3:9] == small_hours
    assert len({slot.start.isoformat() for slot in judge.view.slots}) == count
    assert f"{count // 2} hours and {count} slots" in judge.view.notes[0]
