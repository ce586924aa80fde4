from datetime import date

import pytest

from common.days import ONE_DAY, dates_between
from common.errors import InputError
from common.readings import read_meter_files
from operator_agent.accounts.readings.importing import Importer
from operator_agent.accounts.readings.preview import ImportRequest
from operator_agent.ledger.meter_owners import BATTERY
from operator_agent.trading.forecast.day_forecast import forecast_day
from tests.support.distributor import (
    PLANS,
    ImportingCommunity,
    dump,
    generated_wh,
    only,
    owed_by_the_rule,
    write_file,
)
from tests.support.ledgers import Street
from tests.support.sharing import TABLES
from tests.support.street import SYDNEY, assert_books_balance, at

FIRST, LAST = date(2025, 4, 4), date(2025, 4, 8)  # the 6th has 50 slots
HOMES = ["ann", "bob", "cat"]
NET = generated_wh(HOMES, FIRST, LAST)
GATE = {
    "sharing": {"connection": "single", "plan": "home", "site_plan": "gate"},
    "plans": PLANS | {"gate": {"import": 20, "export": 5, "demand_charge": 40}},
}


def by_the_rule(net_wh, prices=None):
    return pytest.approx(owed_by_the_rule(net_wh, prices), abs=0.02)


@pytest.fixture
def books(tmp_path):
    return ImportingCommunity(tmp_path, HOMES)


def test_files_alone_give_bills_by_the_rule_and_a_repeat_changes_nothing(books):
    books.enrol(bob={"plan": "cheap"})
    said = books.take(NET | {"stranger": NET["ann"]})
    assert "Wrote 15 new statements" in said and "these meters: 'stranger'" in said
    assert books.owed() == by_the_rule(NET, {"bob": (24, 15)})
    assert not any(each.estimated or each.shadow for each in books.latest().values())
    before = dump(books.ledger)
    assert "No statement changed" in books.take(NET)
    assert dump(books.ledger) == before


def test_the_order_of_days_and_of_members_makes_no_difference(tmp_path):
    def result(name, *files):
        (tmp_path / name).mkdir()
        books = ImportingCommunity(tmp_path / name, HOMES, **GATE)
        for file in files:
            books.take(file)
        days = [assert_books_balance(books.ledger, day) for day in dates_between(FIRST, LAST)]
        return books.owed(), [(day.operator_millicents, day.month, day.estimated) for day in days]

    late, early = {"first": FIRST + ONE_DAY * 3}, {"last": FIRST + ONE_DAY * 2}
    pieces = only(NET, "ann", "cat", **late), only(NET, "ann", "cat", **early), only(NET, "bob")
    assert result("pieces", *pieces) == result("whole", NET)


def test_a_member_with_no_readings_is_billed_for_nothing_and_moves_nobodys_bill(books):
    books.enrol(dan={"first_day": FIRST}, eve={"gateway": True, "first_day": FIRST})
    assert "estimated, for dan (5 days), eve (5 days)" in books.take(NET)
    assert books.owed() == by_the_rule(NET | {"dan": {}, "eve": {}})
    assert all(each.estimated and not any(each.net_wh) for each in books.latest("eve").values())


def test_a_member_without_a_gateway_is_forecast_from_old_files_and_never_given_pv(books):
    books.enrol(dan={})
    books.take(NET)
    day = SYDNEY.day(date(2025, 5, 20))
    forecast = forecast_day(books.settings, books.ledger, books.members, day, day.start)
    assert forecast.guessed == {"dan"} and set(forecast.absences.values()) == {"no-gateway"}
    assert min(forecast.usual_kwh["dan"]) > 0 and min(forecast.usual_kwh["ann"]) > 0
    assert sum(forecast.usual_kwh["bob"][20:28]) < -1


def test_dates_given_afterwards_correct_the_days_that_they_bear_on(books):
    books.enrol(cat={"first_day": FIRST})
    books.take(only(NET, "ann", "bob"))
    joins, leaves = FIRST + ONE_DAY * 2, FIRST + ONE_DAY * 3
    books.enrol(
        dan={"first_day": joins, "meters": ["M 1"], "plan": "cheap"}, cat={"last_day": FIRST - ONE_DAY}
    )
    books.settle()
    assert [day for _, day in books.latest("dan")] == dates_between(joins, LAST)
    assert all(each.void and each.revision == 2 for each in books.latest("cat").values())
    books.take({"m1": NET["cat"]})
    books.enrol(ann={"last_day": leaves})
    books.settle()
    billed = (
        only(NET, "ann", last=leaves) | only(NET, "bob") | {"dan": only(NET, first=joins)["cat"], "cat": {}}
    )
    assert books.owed() == by_the_rule(billed, {"dan": (24, 15)})
    for day in dates_between(FIRST, LAST):
        assert not assert_books_balance(books.ledger, day).estimated


def test_a_meter_follows_its_holder_and_a_member_its_meters(books):
    moves = FIRST + ONE_DAY * 2
    books.enrol(
        ann={"meters": ["A"], "last_day": moves - ONE_DAY},
        cat={"meters": ["A"], "first_day": moves},
        bob={"meters": ["old"], "changes": [{"first_day": moves, "meters": ["new"], "plan": "cheap"}]},
    )
    old, new = (
        {s: wh for s, wh in NET["bob"].items() if (s < at(moves, 11)) == side} for side in (True, False)
    )
    books.take({"A": NET["ann"], "old": old, "new": new})
    before, after = only(NET, last=moves - ONE_DAY), only(NET, first=moves)
    early = owed_by_the_rule({"ann": before["ann"], "bob": before["bob"]})
    late = owed_by_the_rule({"cat": after["ann"], "bob": after["bob"]}, {"bob": (24, 15)})
    assert books.owed() == pytest.approx(early | late | {"bob": early["bob"] + late["bob"]}, abs=0.02)


def test_meters_that_were_mixed_up_are_put_right_by_importing_again(books):
    books.take(only(NET, "cat"))
    books.enrol(ann={"meters": ["2"]}, bob={"meters": ["1"]}, cat={"meters": ["3"]})
    file = {"1": NET["ann"], "2": NET["bob"], "3": NET["cat"]}
    books.take(file)
    books.enrol(ann={"meters": ["1"]}, bob={"meters": ["2"]})
    books.take(file)
    assert books.owed() == by_the_rule(NET)


def test_a_members_meters_are_added_up_and_one_that_has_not_come_is_named(books):
    books.enrol(ann={"meters": ["house", "tank"]}, cat={"last_day": FIRST - ONE_DAY})
    assert "count as zero: ann's 'tank' (5 days)" in books.take({"house": NET["ann"], "bob": NET["bob"]})
    assert "count as zero" not in books.take({"tank": NET["cat"]})
    both = {start: wh + NET["cat"][start] for start, wh in NET["ann"].items()}
    assert books.owed() == by_the_rule({"ann": both, "bob": NET["bob"]})


def test_a_gateway_that_will_dispute_the_correction_is_named(books):
    for home in ("ann", "bob"):
        books.ledger.meters.add_readings(home, NET["ann"])
        books.ledger.daemon.set_outdated(home, True)
    said = books.take(NET)
    assert "The gateways of bob run Sunpool 1.0" in said and "ann's gateway" not in said


def test_imports_and_exports_may_come_apart_and_a_missing_side_erases_nothing(books):
    books.take(NET, sides=["import"])
    assert not any(books.owed().values())
    books.take(only(NET, "bob"), sides=["export"])
    assert books.owed() == by_the_rule(NET)
    assert "No statement changed" in books.take(NET, sides=["import"])
    later = generated_wh(HOMES, LAST + ONE_DAY, LAST + ONE_DAY)
    assert "estimated, for bob (1 day)" in books.take(later, sides=["import"])


def test_a_file_of_imports_leaves_the_exports_that_a_gateway_saw(books):
    books.ledger.meters.add_readings("bob", NET["bob"])
    books.take(NET, sides=["import"])
    assert books.owed() == by_the_rule(NET)


def test_a_file_on_another_clock_bills_no_day_that_it_barely_touches(books):
    spilt = {home: {start - 3600: wh for start, wh in slots.items()} for home, slots in NET.items()}
    assert f"Not billed: {FIRST - ONE_DAY}." in books.take(spilt)
    assert books.ledger.days.first() == FIRST


def test_slots_that_have_not_ended_are_left_out(books):
    books.clock.jump_to(at(LAST, 12))
    assert "have not ended were left out" in books.take(NET)
    assert books.ledger.imports.readings(LAST)["ann"].count(None) == 24
    assert not books.ledger.days.has(LAST)


@pytest.mark.parametrize(
    ("file", "home", "fault"),
    [
        (NET | {"cat": NET["cat"] | {at(LAST, 9): 40_000}}, None, "80 kW at 2025-04-08 09:00"),
        (NET, "ann", "different readings"),
    ],
)
def test_a_file_that_cannot_be_right_changes_nothing(books, file, home, fault):
    before = dump(books.ledger)
    with pytest.raises(InputError, match=fault):
        books.take(file, home)
    assert dump(books.ledger) == before


def test_a_wrong_price_stands_until_it_is_repriced(tmp_path):
    books = ImportingCommunity(
        tmp_path, HOMES, plans=PLANS | {"home": {"import": 3.5, "export": 0.5}}, battery={}
    )
    assert "Shadow mode: 5 days" in books.take(NET)
    wrong = books.owed()
    books.configure(plans=PLANS, battery={"capacity_kwh": 0})
    books.enrol(cat={"plan": "cheap"})
    books.take(NET)
    assert books.owed() == wrong
    books.settle(reprice_from=FIRST)
    assert books.owed() == by_the_rule(NET, {"cat": (24, 15)})
    books.settle(reprice_from=FIRST)
    assert {(each.revision, each.shadow) for each in books.latest().values()} == {(2, False)}


def test_on_a_traded_day_only_a_home_with_no_contract_is_repriced(tmp_path):
    street = Street(tmp_path, 2, **TABLES).live(FIRST, FIRST + ONE_DAY, absent=["home-02"])
    books = ImportingCommunity(tmp_path, street.homes, **TABLES, community="sunny-street")
    before = books.ledger.settlements.latest(FIRST)
    books.enrol(**{home: {"plan": "flat"} for home in street.homes})
    books.settle(reprice_from=FIRST)
    after = books.ledger.settlements.latest(FIRST)
    assert after["home-01"] == before["home-01"] and set(after["home-02"].import_price) == {26}


def test_a_home_is_repriced_on_the_days_outside_its_membership_too(tmp_path):
    street = Street(tmp_path, 2, **TABLES).live(FIRST, FIRST + ONE_DAY, absent=["home-02"])
    books = ImportingCommunity(tmp_path, street.homes, **TABLES, community="sunny-street")
    books.enrol(**{"home-02": {"plan": "flat", "first_day": LAST}})
    books.settle(reprice_from=FIRST)
    books.enrol(**{"home-02": {"plan": "flat", "first_day": FIRST}})
    books.settle()
    assert set(books.ledger.settlements.latest(FIRST)["home-02"].import_price) == {26}


def test_a_battery_flow_that_is_saved_late_makes_its_day_due_again(tmp_path):
    ledger = Street(tmp_path, 2, **TABLES).live(FIRST, FIRST + ONE_DAY).ledger
    assert not ledger.settlements.unsettled(FIRST + ONE_DAY)
    ledger.meters.add_battery_flow(at(FIRST, 23), True, 1.5, None)
    assert ledger.settlements.unsettled(FIRST + ONE_DAY) == [FIRST]


def test_a_paper_day_from_files_has_no_battery_and_the_opening_day_then_is_whole(tmp_path):
    street = Street(tmp_path, 3)
    street.clock.jump_to(at(LAST + ONE_DAY * 2))
    street.trade(LAST, first_slot=30)
    street.meter(LAST)
    street.settle(LAST)
    ledger, net = street.ledger, generated_wh(street.homes, FIRST, LAST)
    ledger.meters.add_battery_flow(at(FIRST, 12), True, 5, 5)

    def take(**period):
        file = read_meter_files([write_file(tmp_path / "file.csv", only(net, **period))], SYDNEY)
        Importer(street.settings, ledger, street.clock).store(ImportRequest(file.homes))
        return ledger.settlements.latest(LAST)["home-01"]

    assert take(last=FIRST).slot_count == 18
    books = assert_books_balance(ledger, FIRST)
    assert books.load_kwh == books.baseline_load_kwh and books.operator_millicents == 0
    for each in ledger.settlements.latest(FIRST).values():
        assert each.shadow and each.total_millicents == each.baseline_millicents and each.slot_count == 48
    assert take(last=LAST - ONE_DAY).slot_count == 48


def test_the_batterys_own_meter_outranks_what_was_logged(tmp_path):
    books = ImportingCommunity(tmp_path, HOMES, readings={"battery_meter": "B-1"})
    day = only(NET, last=FIRST)
    books.ledger.meters.add_battery_flow(at(FIRST, 21), False, -0.3, None)
    books.take(day)
    assert books.ledger.settlements.settlement(FIRST).details.supplied_kwh == pytest.approx(0.3)
    flows = dict.fromkeys(day["ann"], 0) | {at(FIRST, 21): -200}
    assert "and the battery" in books.take({"b-1": flows})
    assert assert_books_balance(books.ledger, FIRST).details.supplied_kwh == pytest.approx(0.2)
    assert BATTERY not in books.owed()


def test_a_homes_history_has_the_distributors_readings_then_the_gateways_then_gaps(books):
    books.enrol(eve={"gateway": True, "first_day": FIRST}, dan={})
    first, second = SYDNEY.day(FIRST).slot_starts[:2]
    meters = books.ledger.meters
    meters.add_readings("eve", {first: 100, second: -200})
    books.take({"eve": {first: 700}})
    histories = meters.home_histories(FIRST, LAST, ["eve", "dan"])
    assert list(histories) == ["eve"]
    assert dict(histories["eve"].known()) == {first: 0.7, second: -0.2}
