"""The summaries that the pages add up, set against the statements themselves."""

import re
from datetime import date

import numpy as np
import pytest

from common.billing.statement_rows import statement_rows
from operator_agent.web.views.history import read_history
from operator_agent.web.views.savings import billed_months
from tests.support.dashboard import cents_in, visit
from tests.support.distributor import ImportingCommunity, generated_wh
from tests.support.ledgers import Street
from tests.support.sharing import TABLES

ALWAYS = date.min, date.max
KWH = {
    "import_kwh": "imported_kwh",
    "export_kwh": "exported_kwh",
    "taken_kwh": "taken_kwh",
    "given_kwh": "given_kwh",
}


def total(lines, name):
    return pytest.approx(float(sum(getattr(line, name) for line in lines)), abs=0.02)


def test_a_month_is_the_sum_of_its_statements(switched):
    lines = [
        line
        for line in statement_rows(switched.ledger.settlements.statements(*ALWAYS))
        if line.day >= "2025-11"
    ]
    october, november = read_history(switched.ledger, *ALWAYS, shadow=True).months
    assert [(month.month, month.days) for month in (october, november)] == [("2025-10", 2), ("2025-11", 2)]
    assert november.members_saving == total(lines, "saving")
    own = [line for line in lines if line.home == "home-02"]
    month = billed_months(switched.ledger, "home-02", *ALWAYS, shadow=True)[1]
    assert (month.paid, month.saving) == (total(own, "total"), total(own, "saving"))
    for field, column in KWH.items():
        assert getattr(november.energy, field) == total(lines, column)
        assert getattr(month.energy, field) == total(own, column)
    assert 0 < november.energy.local_share < 1


def test_under_the_papers_tariff_local_energy_is_what_the_meters_show(switched):
    day = switched.calendar.day(date(2025, 10, 30))
    net = np.array(list(switched.ledger.meters.readings(day.date).values())) / 1000
    discharged = np.maximum(-np.array(switched.ledger.meters.battery_flows(day, True)), 0)
    local = np.minimum(net.clip(0).sum(axis=0), -net.clip(None, 0).sum(axis=0) + discharged).sum()
    first = read_history(switched.ledger, *ALWAYS, shadow=True).days[0]
    assert (first.model, first.sharing_benefit) == ("competitive", 0)
    assert first.energy.taken_kwh == pytest.approx(local, abs=0.001)


def test_sharing_alone_is_what_the_same_day_gains_with_no_battery(switched, tmp_path):
    day = date(2025, 11, 1)
    bare = Street(tmp_path, 8, **TABLES, battery={"capacity_kwh": 0}).live(day, date(2025, 11, 2))
    [alone], [both] = (read_history(street.ledger, day, day, True).days for street in (bare, switched))
    assert alone.battery_benefit == pytest.approx(0, abs=0.02)
    assert both.sharing_benefit == pytest.approx(alone.members_saving + alone.operator_revenue, abs=0.02)
    assert both.battery_benefit > 100


def test_the_operators_risk_is_shown_apart_from_its_demand_charge(tmp_path):
    plans = {"home": {"import": 35, "export": 5}, "site": {"import": 20, "export": 5, "demand_charge": 40}}
    tables = TABLES | {
        "plans": plans,
        "sharing": {"plan": "home", "site_plan": "site", "connection": "single"},
    }
    street, day = Street(tmp_path, 8, **tables), date(2025, 11, 1)
    street.trade(day)
    for home in street.homes:  # everybody is away
        street.ledger.meters.add_readings(home, dict.fromkeys(street.calendar.day(day).slot_starts, 20))
    street.meter(day)
    street.settle(day)
    books, planned = (
        street.ledger.settlements.settlement(day),
        street.ledger.days.get(day).plan.operator_revenue,
    )
    short = planned - (books.operator_millicents + books.details.demand_millicents) / 1000
    assert short > 100 and books.details.demand_millicents > 0
    with visit(street) as visitor:
        assert visitor.get("/api/v1/history").json()["totals"]["against_plan"] == pytest.approx(
            -short, abs=0.01
        )
        risk = visitor.get("/history").text.partition('id="risk"')[2].partition("</section>")[0]
    assert "fell short of its plan on 1 of 1 day" in risk and cents_in(risk) == [round(short)]


def test_history_is_shown_by_month_and_by_year_and_names_a_change_of_market(switched):
    with visit(switched) as visitor:

        def rows(path):
            table = visitor.get(path).text.rpartition("<table>")[2]
            return re.findall(r'<th scope="row"><a href=".*?">(.*?)</a>', table)

        for page in ("/history", "/homes/home-02"):
            assert rows(f"{page}?period=2025") == ["November 2025", "October 2025"]
            assert rows(f"{page}?period=2025-10") == ["Fri 31 Oct", "Thu 30 Oct"]
            assert "November 2025 →" in visitor.get(f"{page}?period=2025-10").text
            assert visitor.get(f"{page}?period=2031").status_code == 200
            assert "YYYY-MM" in visitor.get(f"{page}?period=2025-13").text
        assert rows("/history?from=2025-11-02&to=2199-01-01") == ["Sun 2 Nov"]
        assert rows("/history?from=2030-01-01") == rows("/history?to=1999-01-01") == []
        assert "changed to sharing on Friday 31 October" in visitor.get("/history").text
        assert "changed to" not in visitor.get("/history?period=2025-11").text


def test_days_from_files_claim_no_plan_and_void_or_erased_ones_no_items(tmp_path):
    first, last = date(2025, 6, 1), date(2025, 6, 3)
    books = ImportingCommunity(tmp_path, ["ann", "bob"], currency="JPY", dashboard={"port": 0})
    books.take(generated_wh(["ann", "bob"], first, last))
    books.enrol(ann={"last_day": date(2025, 6, 2)})
    books.settle()
    books.ledger.privacy.expire_slots_up_to(first)
    with visit(books) as visitor:
        totals = visitor.get("/api/v1/history").json()["totals"]
        assert (totals["days"], totals["planned_revenue"], totals["against_plan"]) == (3, None, None)
        for path in ("/history", "/days/2025-06-01", "/days/2025-06-02"):
            assert not re.search("planned|forecast risk|negotiation", visitor.get(path).text, re.IGNORECASE)
        assert visitor.get("/api/v1/homes/ann").json()["savings"]["days"] == 2
        erased, whole, void = (visitor.get(f"/homes/ann?day=2025-06-0{day}").text for day in (1, 2, 3))
    assert "only its totals are left" in erased and "a kWh" not in erased
    assert "at 27.5c a kWh, against 35.0c" in whole and re.search(r"saved JPY\s\d+ in 2 days", whole)
    assert "no statement for this day" in void


@pytest.mark.parametrize("has_plan", [True, False])
def test_a_saving_is_claimed_only_if_the_retail_prices_are_known(tmp_path, has_plan):
    prices = {"local_import_price": 20, "local_export_price": 10} | ({"plan": "home"} if has_plan else {})
    street = Street(tmp_path, 4, **TABLES | {"sharing": prices, "battery": {"capacity_kwh": 0}})
    street.live(date(2025, 11, 1), date(2025, 11, 2))
    with visit(street) as client:
        for path in ("/", "/history", "/days/2025-11-01", "/days/2025-11-02"):
            page = client.get(path)
            assert page.status_code == 200
            assert bool(re.search(r"Members (would )?(have )?(save|lost)", page.text)) == has_plan, path
            assert ("retail prices are not all known" in page.text) != has_plan, path
        assert ("sunpool_members_saving_cents" in client.get("/metrics").text) == has_plan
        assert client.get("/api/v1/history").json()["totals"]["has_baseline"] == has_plan
