"""A householder's day, set against the statements and contracts that the real market made."""

import re
from datetime import date

import pytest

from operator_agent.settings.members import Member, Members
from operator_agent.web.views.bill import Bill, Item
from operator_agent.web.views.household import read_household
from tests.support.dashboard import bearer, cents_in, visit
from tests.support.ledgers import Street, key_of
from tests.support.sharing import TABLES

DAY = date(2025, 11, 12)


def sharing(**table):
    return TABLES | {"sharing": {"plan": "home"} | table}


MARKETS = {
    "competitive": {},
    "cooperative": {"market": {"model": "cooperative"}},
    "proportional": TABLES,
    "equal, one connection": sharing(key="equal", connection="single"),
    "fixed, a dear local price": sharing(key="fixed", local_import_price=28),
    "no battery": TABLES | {"battery": {"capacity_kwh": 0}},
}


def view_of(street, home):
    return read_household(street.settings, street.ledger, {}, home, street.calendar.day(DAY), DAY).view


def sums(bill):
    return sum(item.cost for item in bill.items), sum(item.saving for item in bill.items)


@pytest.mark.parametrize("first_slot", [0, 21])
@pytest.mark.parametrize("market", MARKETS)
def test_a_days_items_are_its_plan_and_then_its_statement(tmp_path, market, first_slot):
    street = Street(tmp_path, 8, **MARKETS[market])
    members = {home: Member() for home in street.homes} | {"home-02": Member(plan="flat", share=3)}
    street.settings.members_file.write_text(Members(homes=members).as_text())
    street.trade(DAY, first_slot, absent=["home-04"])
    for home, planned in street.ledger.days.plan(DAY).homes.items():
        view, saving = view_of(street, home), planned.baseline_cost - planned.cost
        assert not view.bill.billed
        assert sums(view.bill) == pytest.approx((planned.cost, saving), abs=0.01)
        assert view.plan.saving == pytest.approx(saving, abs=0.01)

    street.meter(DAY)
    street.settle(DAY)
    for home, statement in street.ledger.settlements.statements(DAY, DAY):
        bill, total = view_of(street, home).bill, statement.total_millicents / 1000
        assert bill.billed
        assert sums(bill) == pytest.approx((total, statement.baseline_millicents / 1000 - total), abs=0.01)
        local = sum(item.cost for item in bill.items if item.kind.startswith("local"))
        if statement.kind == "statement":
            assert local == pytest.approx(statement.battery_millicents / 1000, abs=0.01)
        else:
            assert local == pytest.approx(
                (statement.taken_millicents + statement.given_millicents) / 1000, abs=0.01
            )
            assert min(item.saving for item in bill.items) >= 0


@pytest.mark.parametrize("day", ["2025-10-30", "2025-11-01", "today"])
def test_the_items_on_the_page_add_up_to_the_saving_above_them(switched, day):
    with visit(switched) as visitor:
        for home in switched.homes:
            text = visitor.get("/home", params={"day": day}, headers=bearer(key_of(home))).text
            story = text.partition('class="story"')[2]
            [heading] = re.findall(r"<h2>.*?(saved?|lost|lose) (.*?)<", story)[:1]
            *items, whole = map(
                cents_in, re.findall(r"<td>.*?</td><td>.*?</td>", story.partition("</table>")[0])
            )
            assert items and [sum(column) for column in zip(*items, strict=True)] == whole
            assert whole[1] == cents_in(heading[1])[0] * (1 if heading[0].startswith("save") else -1)
            assert "comes from the battery" not in text


def test_the_page_gives_the_price_that_was_billed(switched):
    day = date(2025, 11, 1)
    [(_, statement)] = switched.ledger.settlements.statements(day, day, "home-02")
    taken = sum(kwh for kwh in statement.shared_kwh if kwh > 0)
    with visit(switched) as visitor:
        text = visitor.get(f"/homes/home-02?day={day}").text
    assert f"Bought {taken:.1f}\xa0kWh" in text
    assert f"at {statement.taken_millicents / 1000 / taken:.1f}c a kWh, against" in text


def test_a_spare_cent_never_goes_to_an_item_that_saved_nothing():
    items = [
        Item(kind="local-import", energy_kwh=1, price=1, baseline_price=1, cost=cost, saving=saving)
        for cost, saving in ((10.4, 0), (10.4, 2.4), (10.4, 2.3))
    ]
    bill = Bill(billed=True, estimated=False, total=31.2, baseline=35.9, owed=0, daily_charge=0, items=items)
    assert [row[1:] for row in bill.rounded_items("AUD")] == [(10, 0), (10, 3), (11, 2)]


def test_members_without_a_current_gateway_are_told_that_they_still_share(tmp_path):
    street = Street(tmp_path, **TABLES)
    members = {home: Member() for home in street.homes}
    members["home-01"] = Member(gateway=False, name="Ann <b>Lee", last_day=date(2026, 1, 31))
    street.settings.members_file.write_text(Members(homes=members).as_text())
    street.ledger.daemon.set_outdated("home-02", True)
    street.ledger.daemon.save_meter_faults("home-03", ["reversed"])
    street.live(DAY, DAY, absent=["home-01", "home-02"])
    with visit(street) as visitor:
        for home, words in {"home-01": "has no gateway", "home-02": "needs upgrading"}.items():
            text = visitor.get(f"/homes/{home}").text
            assert words in text and "still shares" in text and "pays the grid" not in text
        assert "doubts its meter (reversed)" in visitor.get("/homes/home-03").text
        listed = visitor.get("/homes").text
        for words in (
            "2 of 3 homes online",
            "Ann &lt;b&gt;Lee",
            "leaves Sat 31 Jan",
            "outdated",
            "meter reversed",
        ):
            assert words in listed
        for query, home in (({"show": "offline"}, "home-02"), ({"search": "ann"}, "home-01")):
            assert [row["home"] for row in visitor.get("/api/v1/homes", params=query).json()["homes"]] == [
                home
            ]
