from collections import Counter
from datetime import date, time

import pytest

from common.days import ONE_DAY
from common.errors import InputError, StorageError
from operator_agent.accounts.invoices import closing
from operator_agent.accounts.invoices.items import Itemiser
from operator_agent.accounts.invoices.tax import tax_subtotals
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Charges, LineKind, Period
from tests.support import distributor
from tests.support.invoices import APRIL, ISSUER, MARCH, MAY, InvoicedStreet, close, draft, totals

REAL_BATTERY = {
    "battery": {"capacity_kwh": 20, "max_power_kw": 10},
    "dispatch": {"mode": "sunspec", "host": "127.0.0.1"},  # never connected to
}
SINGLE = {
    "sharing": {"plan": "home", "connection": "single"},
    "plans": {"home": {"import": 30, "export": 5, "daily_charge": 100, "tax_percent": 10}},
}


def rounded(cents_by_home):
    return pytest.approx(cents_by_home, abs=0.5)


def kinds(run):
    return {line.kind for invoice in run.invoices for line in invoice.lines}


def warned(run, words):
    return any(words in warning for warning in run.warnings)


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({}, {LineKind.TAKEN, LineKind.GIVEN}),
        (SINGLE, {LineKind.GRID_BOUGHT, LineKind.GRID_SOLD, LineKind.DAILY}),
        (
            REAL_BATTERY | {"market": {}},
            {LineKind.BATTERY_BOUGHT, LineKind.BATTERY_SOLD, LineKind.GRID_BOUGHT},
        ),
        (REAL_BATTERY | {"market": {"model": "cooperative"}}, {LineKind.GAINS}),
        (REAL_BATTERY | {"market": {"sharing_from": "2025-03-02"}}, {LineKind.GRID_BOUGHT, LineKind.TAKEN}),
    ],
    ids=["separate", "single", "competitive", "cooperative", "both markets"],
)
def test_an_invoice_comes_to_what_the_statements_say_is_owed(tmp_path, tables, expected):
    books = InvoicedStreet(tmp_path, **tables).bill(MARCH.first, days=2)
    run = books.close(MARCH)
    assert totals(run) == rounded(books.owed_cents(MARCH))
    assert kinds(run) >= expected
    for invoice in run.invoices:
        statements = [
            s for _, s in books.ledger.settlements.statements(MARCH.first, MARCH.last, invoice.home)
        ]
        net_kwh = [wh / 1000 for statement in statements for wh in statement.net_wh]
        assert invoice.usage.imported_kwh == pytest.approx(sum(kwh for kwh in net_kwh if kwh > 0))
        assert invoice.usage.exported_kwh == pytest.approx(-sum(kwh for kwh in net_kwh if kwh < 0))
        for line in (line for line in invoice.lines if line.price is not None):
            assert abs(line.quantity * line.price) == pytest.approx(abs(line.amount), abs=1.1)


def test_prices_and_tax_are_the_plans(tmp_path):
    books = InvoicedStreet(tmp_path, **SINGLE).bill(MARCH.first, days=2)
    lines = [line for invoice in books.draft(MARCH).invoices for line in invoice.lines]
    assert {(line.kind, round(line.price, 1), line.tax_percent) for line in lines} == {
        (LineKind.TAKEN, 26, 10),
        (LineKind.GIVEN, 12, 0),
        (LineKind.GRID_BOUGHT, 33, 10),
        (LineKind.GRID_SOLD, 5, 0),
        (LineKind.DAILY, 110, 10),
    }
    daily = next(line for line in lines if line.kind is LineKind.DAILY)
    assert tax_subtotals([daily], 1) == [(10, 200, 20)]


def test_a_draft_changes_nothing_and_a_final_run_never_changes(tmp_path):
    books = (
        InvoicedStreet(tmp_path, invoice=ISSUER | {"first_number": 41}).bill(MARCH.first).bill(APRIL.first)
    )
    first, final = books.draft(MARCH), books.close(MARCH)
    assert [each.number for each in first.invoices] == [None] * 4 and not first.is_final
    assert [each.lines for each in first.invoices] == [each.lines for each in final.invoices]

    books.change(invoice={"name": "Another name", "membership_charge": 900, "first_number": 7})
    books.clock.advance(86_400)
    for again in (books.close(MARCH), books.draft(MARCH)):
        assert (again.closing, again.invoices, again.is_final) == (final.closing, final.invoices, True)
    assert [each.number for each in final.invoices + books.close(APRIL).invoices] == list(range(41, 49))
    for sql in (
        "UPDATE invoices SET record = '{}'",
        "DELETE FROM invoices",
        "UPDATE closings SET record = 1",
    ):
        with pytest.raises(StorageError, match="never"):
            books.ledger.database.write(sql)


def test_late_readings_are_corrections_on_the_next_invoice_and_on_no_other(tmp_path):
    books = (
        InvoicedStreet(tmp_path)
        .bill(MARCH.first, days=2, unread=["home-02"])
        .bill(APRIL.first)
        .bill(MAY.first)
    )
    march = books.close(MARCH)
    assert warned(march, "estimates") and march.invoices[0].usage.estimated_days == 2
    books.meter(MARCH.first)  # not yet settled: closing sees to that

    april = books.close(APRIL)
    assert books.close(MARCH).invoices == march.invoices
    corrections = {
        each.home: sum(line.amount for line in each.lines if line.corrects == MARCH)
        for each in april.invoices
    }
    assert corrections["home-02"] != 0 and not warned(april, "estimates")
    assert {h: totals(march)[h] + corrections[h] for h in books.homes} == rounded(books.owed_cents(MARCH))
    assert {h: totals(april)[h] - corrections[h] for h in books.homes} == rounded(books.owed_cents(APRIL))
    assert totals(books.close(MAY)) == rounded(books.owed_cents(MAY))


def test_days_that_come_after_the_closing_are_billed_next_on_that_periods_terms(tmp_path):
    books = InvoicedStreet(tmp_path, invoice=ISSUER | {"membership_charge": 310}).bill(MARCH.first)
    march = books.close(MARCH)
    assert warned(march, "nothing for 30 days between 2025-03-02 and 2025-03-31")
    books.change(invoice=ISSUER | {"membership_charge": 6000})
    books.bill(MARCH.first + ONE_DAY, days=2)
    april = books.close(APRIL)
    membership = {
        line.text: line.amount for line in april.invoices[0].lines if line.kind is LineKind.MEMBERSHIP
    }
    assert membership == {"Correction to March 2025: membership": 20}
    paid = {home: totals(march)[home] + totals(april)[home] - 30 for home in books.homes}
    assert paid == rounded(books.owed_cents(MARCH))


def test_a_leaver_gets_its_last_correction_and_then_nothing(tmp_path):
    books = InvoicedStreet(tmp_path).bill(MARCH.first, unread=["home-04"])
    march = books.close(MARCH)
    books.meter(MARCH.first)
    leaver = books.homes.pop()
    books.enrol(dict.fromkeys(books.homes))
    books.bill(APRIL.first).bill(MAY.first).settle(MARCH.first)
    assert books.ledger.invoices.awaits_invoice(leaver)
    last = books.close(APRIL).invoices[-1]
    assert (last.home, last.usage.days) == (leaver, 0)
    assert totals(march)[leaver] + last.total == rounded(books.owed_cents(MARCH)[leaver])
    assert not books.ledger.invoices.awaits_invoice(leaver)
    assert leaver not in totals(books.close(MAY))


def test_a_whole_months_membership_is_its_charge(tmp_path):
    february = Period.month_of(date(2025, 2, 1))
    books = InvoicedStreet(
        tmp_path, 1, slot_minutes=60, invoice={"membership_charge": 1000, "tax_percent": 25}
    )
    (invoice,) = books.bill(february.first, days=28).close(february).invoices
    assert [(line.kind, line.quantity, line.amount) for line in invoice.lines] == [
        (LineKind.MEMBERSHIP, 28, 1000)
    ]
    assert tax_subtotals(invoice.lines, 1) == [(25, 800, 200)]


def test_shadow_days_are_never_charged(tmp_path):
    books = InvoicedStreet(
        tmp_path, battery=REAL_BATTERY["battery"], invoice=ISSUER | {"membership_charge": 310}
    )
    books.bill(MARCH.first, unread=["home-01"])
    trial = books.close(MARCH)
    assert (trial.invoices, trial.is_final) == ([], False) and warned(trial, "shadow")

    books.change(**REAL_BATTERY)
    march = books.bill(MARCH.first + ONE_DAY).close(MARCH)
    assert warned(march, "Nothing is charged for 2025-03-01") and not warned(march, "estimates")
    assert totals(march) == rounded({home: cents + 10 for home, cents in books.owed_cents(MARCH).items()})
    books.meter(MARCH.first)
    assert not any(
        line.corrects for each in books.bill(APRIL.first).close(APRIL).invoices for line in each.lines
    )


def test_a_currency_with_no_minor_unit_is_billed_in_whole_units(tmp_path):
    plans = {"home": {"import": 21_400, "export": 9_050}}
    books = InvoicedStreet(tmp_path, currency="KRW", plans=plans).bill(MARCH.first)
    run = books.close(MARCH)
    assert {line.amount % 100 for each in run.invoices for line in each.lines} == {0}
    assert totals(run) == pytest.approx(books.owed_cents(MARCH), abs=50)


def test_a_manual_entry_is_on_one_invoice_unless_it_is_withdrawn(tmp_path):
    books = InvoicedStreet(tmp_path).bill(MARCH.first).bill(APRIL.first)
    book = books.ledger.invoices
    kept, mistaken = book.add_entry("home-01", -500, 0, "Goodwill"), book.add_entry("home-02", 7, 0, "Oops")
    assert book.withdraw_entry(mistaken)
    expected = books.owed_cents(MARCH)
    expected["home-01"] -= 500
    assert totals(books.draft(MARCH)) == totals(books.close(MARCH)) == rounded(expected)
    assert not book.withdraw_entry(kept)
    assert LineKind.MANUAL not in kinds(books.close(APRIL))


def test_periods_that_cannot_be_closed(tmp_path):
    books = InvoicedStreet(tmp_path).bill(MARCH.first).bill(APRIL.first).bill(MAY.last)
    assert warned(books.close(APRIL), "No invoice covers 2025-03-01")
    books.clock.jump_to(books.calendar.instant(MAY.last + ONE_DAY, time(0, 30)))
    assert warned(books.draft(MAY), "has not ended")
    for period, words in (
        (Period(MARCH.first, APRIL.first), "overlaps April 2025"),
        (MAY, "from 01:00 on 2025-06-01"),
        (Period.month_of(date(2024, 3, 1)), "nothing to invoice"),
        (Period(date(2020, 1, 1), date(2024, 1, 1)), "limit of 366 days"),
    ):
        with pytest.raises(InputError, match=words):
            books.close(period)
    assert totals(books.close(MARCH)) == rounded(books.owed_cents(MARCH))


def test_what_is_missing_is_named(tmp_path):
    books = InvoicedStreet(tmp_path, invoice={"note": "山田"}).bill(MARCH.first)
    run = books.draft(MARCH)
    assert warned(run, "lack the community's name, address, payment")
    assert warned(run, "missing for 4 homes") and warned(run, "some letters of [invoice]")


@pytest.mark.parametrize("other_period", [APRIL, MAY])
def test_a_run_that_is_overtaken_doubles_no_number_and_no_correction(tmp_path, monkeypatch, other_period):
    books = InvoicedStreet(tmp_path).bill(MARCH.first, unread=["home-02"]).bill(APRIL.first).bill(MAY.first)
    books.close(MARCH)
    books.meter(MARCH.first)
    draft_invoices = closing.draft_invoices

    def overtaken(*arguments):
        outdated = draft_invoices(*arguments)
        monkeypatch.undo()
        with Ledger(books.settings) as ledger:
            closing.invoice_period(books.settings, ledger, books.clock, other_period, final=True)
        return outdated

    monkeypatch.setattr(closing, "draft_invoices", overtaken)
    invoices = [each for period in (APRIL, MAY, MARCH) for each in books.close(period).invoices]
    assert sorted(each.number for each in invoices) == list(range(1, 13))
    paid = Counter()
    for invoice in invoices:
        paid[invoice.home] += invoice.total
    assert paid == pytest.approx(books.owed_cents(Period(MARCH.first, MAY.last)), abs=1.5)


def test_days_after_a_leavers_last_are_given_back_with_their_membership(tmp_path):
    books = distributor.ImportingCommunity(tmp_path, ["ann", "bob"], invoice={"membership_charge": 310})
    net_wh = distributor.generated_wh(["ann", "bob"], MARCH.first, MARCH.first + 2 * ONE_DAY)
    books.take(net_wh)
    march = close(books, MARCH)
    books.enrol(ann={"last_day": MARCH.first})
    april = close(books, APRIL)
    owed = distributor.owed_by_the_rule(distributor.only(net_wh, last=MARCH.first))
    paid = {home: totals(march)[home] + totals(april)[home] for home in net_wh}
    assert paid == rounded({"ann": owed["ann"] + 10, "bob": owed["bob"] + 30})


def test_a_day_that_repricing_makes_a_shadow_day_is_given_back(tmp_path):
    books = distributor.ImportingCommunity(tmp_path, ["ann", "bob"])
    books.take(distributor.generated_wh(["ann", "bob"], MARCH.first, MARCH.first))
    march = totals(close(books, MARCH))
    books.configure(battery=REAL_BATTERY["battery"])
    books.settle(reprice_from=MARCH.first)
    assert all(march.values()) and totals(close(books, APRIL)) == {h: -c for h, c in march.items()}


def test_days_that_have_lost_their_slots_are_still_billed_exactly(tmp_path):
    books = distributor.ImportingCommunity(tmp_path, ["ann", "bob"], **SINGLE)
    books.take(distributor.generated_wh(["ann", "bob"], MARCH.first, MARCH.first))
    whole = draft(books, MARCH)
    books.configure(readings={"keep_days": 100})
    reduced = close(books, MARCH)
    assert totals(reduced) == totals(whole) and warned(reduced, "Slots were erased")
    assert [each.usage for each in reduced.invoices] == [each.usage for each in whole.invoices]


def test_a_credit_for_flexible_loads_has_a_line_of_its_own(tmp_path):
    books = InvoicedStreet(tmp_path).bill(MARCH.first)
    statement = books.ledger.settlements.latest(MARCH.first)["home-01"]
    total = statement.total_millicents - 12_345
    credited = statement.model_copy(update={"adjustment_millicents": -12_345, "total_millicents": total})
    items = Itemiser(books.ledger, MARCH.first, Charges(0, 0), {}).itemise("home-01", credited).items
    assert (LineKind.FLEXIBILITY, 0, 0, -12_345, False) in items
    assert sum(item.millicents for item in items) == credited.owed_millicents
