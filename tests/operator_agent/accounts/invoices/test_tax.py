import csv
import json
from datetime import date
from io import StringIO

import pytest

from operator_agent.accounts.invoices.export import as_csv, as_json
from operator_agent.accounts.invoices.manual_entries import add_manual_entry
from operator_agent.accounts.invoices.tax import tax_by_side
from operator_agent.ledger.invoice_records import LineKind
from tests.support.distributor import generated_wh
from tests.support.invoices import (
    APRIL,
    ISSUER,
    MARCH,
    MAY,
    addressed,
    amend,
    close,
    draft,
    pdf_of,
    take_days,
    words_in,
)

TAXED = {"home": {"import": 50, "export": 5, "tax_percent": 20}}
LOCAL = {"plan": "home", "local_import_price": 24, "local_export_price": 10}


def lines_of(run, home, kind):
    return [line for each in run.invoices if each.home == home for line in each.lines if line.kind is kind]


def test_a_registered_producer_who_sells_and_buys_five_euros_has_both_taxes_apart(tmp_path):
    plans = {"home": TAXED["home"] | {"export_tax_percent": 20}}
    sharing = {"plan": "home", "local_import_price": 30, "local_export_price": 30}
    books = addressed(tmp_path, currency="EUR", plans=plans, sharing=sharing)
    net_wh = generated_wh(["ann", "bob"], MARCH.first, MARCH.first)
    for home, sign in (("ann", 1), ("bob", -1)):  # each takes 20 kWh, and gives 20 kWh
        flows = [1000 * sign] * 20 + [-1000 * sign] * 20 + [0] * 96
        net_wh[home] = dict(zip(net_wh[home], flows, strict=False))
    books.take(net_wh)
    run = close(books, MARCH)
    ann = run.invoices[0]
    assert tax_by_side(ann.lines, 1) == {"sales": [(20, 500, 100)], "purchases": [(20, -500, -100)]}
    row = next(csv.DictReader(StringIO(as_csv([(run.closing, ann)]))))
    columns = ("sales_net", "sales_tax", "purchases_net", "purchases_tax_at_20", "total")
    assert [row[name] for name in columns] == ["5.00", "1.00", "-5.00", "-1.00", "0.00"]
    assert words_in(pdf_of(books, ann)).count("Net at 20% €5.00 Tax at 20% €1.00") == 2


@pytest.mark.parametrize(
    ("status", "percent", "sentence"),
    [
        (13, 13, "Tax at 13%"),
        ("not-registered", 0, "the supplier is not registered for VAT"),
        ("reverse-charge", 0, "Reverse charge: the community"),
    ],
)
def test_a_producer_gets_a_self_billing_invoice_by_its_tax_status(tmp_path, status, percent, sentence):
    invoice = {"self_billing": True, "vat_number": "DE136695976"}
    books = addressed(tmp_path, currency="EUR", plans=TAXED, sharing=LOCAL, invoice=invoice)
    amend(books, "bob", tax_status=status, vat_number="ATU13585627", meters=["bob"])
    books.ledger.invoices.add_entry("bob", 600, 20, "Joining fee")
    run = close(books, take_days(books, MARCH.first))
    (sold,) = lines_of(run, "bob", LineKind.GIVEN)
    assert sold.tax_percent == percent
    assert -sold.amount == pytest.approx(sold.quantity * 10 * (1 + percent / 100), abs=1)

    entries = json.loads(as_json(run.closing, run.invoices, True))["invoices"]
    references = [[each["reference"] for each in entry["documents"]] for entry in entries.values()]
    assert references == [["000001"], ["000002", "S000001"]]
    assert [each["total"] for each in entries["bob"]["documents"]] == [600, sold.amount]
    assert entries["bob"]["total"] == 600 + sold.amount
    bought, own = (words_in(pdf_of(books, run.invoices[1], index)) for index in (0, 1))
    assert "Self-billing invoice" in own and sentence in own and "€0.1000" in own
    assert (
        "Supplier Bob, 2 Elm Street, 8001 Elmton VAT number: ATU13585627 Meter: bob Customer Elm Street"
        in own
    )
    assert "DE136695976" in own and "Joining fee" not in own and "Energy given" not in bought


def test_a_tax_status_that_is_reported_late_corrects_only_its_own_days(tmp_path):
    books = addressed(tmp_path, plans=TAXED, sharing=LOCAL, invoice={"self_billing": True})
    close(books, take_days(books, MARCH.first))
    second_day = books.latest("bob")["bob", date(2025, 3, 2)].given_millicents / 1000
    amend(books, "bob", changes=[{"first_day": date(2025, 3, 2), "tax_status": 20}])
    (correction,) = close(books, APRIL).invoices
    assert correction.total == pytest.approx(0.2 * second_day, abs=1)
    assert {(line.amends, line.reasons) for line in correction.lines} == {("S000001", ("tax",))}
    assert draft(books, MAY).invoices == []


def test_each_day_has_its_own_rate_and_a_mistyped_membership_fee_is_refunded(tmp_path):
    def terms(fee):
        changes = [{"from": date(2025, 3, 2), "tax_percent": 10}]
        return ISSUER | {"membership_charge": fee, "tax_percent": 20, "changes": changes}

    books = addressed(tmp_path, invoice=terms(31_000))
    period = take_days(books, MARCH.first, days=3)
    billed = lines_of(close(books, period), "ann", LineKind.MEMBERSHIP)
    assert [(line.tax_percent, line.quantity, line.amount) for line in billed] == [
        (10, 2, 2000),
        (20, 1, 1000),
    ]

    books.configure(invoice=terms(3100))
    before = draft(books, APRIL)
    assert before.invoices == [] and "membership-differs" in before.closing.warnings
    books.settle(reprice_from=MARCH.first)
    april = close(books, APRIL)
    assert [(line.tax_percent, line.amount) for line in april.invoices[0].lines] == [(10, -1800), (20, -900)]
    assert "Correction to 000001 (01/03/2025 – 03/03/2025): the price was corrected" in words_in(
        pdf_of(books, april.invoices[0])
    )
    assert "membership-differs" not in april.closing.warnings
    books.settle(reprice_from=MARCH.first)
    assert draft(books, MAY).invoices == []


def test_a_credit_for_taxed_energy_reverses_its_tax(tmp_path):
    books = addressed(tmp_path, plans=TAXED)
    amend(books, "bob", tax_status=13)

    def rate(home, cents, *given, **options):
        return add_manual_entry(
            books.settings, books.ledger, books.clock, home, cents, "Why", *given, **options
        ).tax_percent

    assert [rate("ann", -120), rate("ann", 120), rate("ann", -120, 0)] == [20, 0, 0]
    assert rate("bob", -113, for_energy_sold=True) == 13
    ann, bob = draft(books, MARCH).invoices
    assert tax_by_side(ann.lines, 1)["sales"][0] == (20, -100, -20)
    assert tax_by_side(bob.lines, 1) == {"sales": [], "purchases": [(13, -100, -13)]}


def test_each_local_price_is_stated_with_its_dates_and_its_tax(tmp_path):
    sharing = LOCAL | {"changes": [{"from": date(2025, 3, 3), "local_import_price": 36}]}
    books = addressed(tmp_path, currency="EUR", plans=TAXED, sharing=sharing)
    ann = close(books, take_days(books, MARCH.first, days=4)).invoices[0]
    (line,) = ann.lines
    assert [(span.first_day.day, span.last_day.day, round(span.price, 2)) for span in line.spans] == [
        (1, 2, 24),
        (3, 4, 36),
    ]
    assert sum(span.amount for span in line.spans) == line.amount
    text = words_in(pdf_of(books, ann))
    assert "€0.2000 20%" in text and "01/03/2025 – 02/03/2025 · €0.2400 with tax" in text
    assert "€0.3000 20%" in text and "03/03/2025 – 04/03/2025 · €0.3600 with tax" in text


def test_with_no_plan_no_saving_is_claimed_and_energy_bears_the_communitys_rate(tmp_path):
    sharing = {"local_import_price": 24, "local_export_price": 10}
    books = addressed(tmp_path, plans={}, sharing=sharing, invoice={"tax_percent": 20})
    ann = close(books, take_days(books, MARCH.first)).invoices[0]
    assert [line.tax_percent for line in ann.lines] == [20]
    assert "sav" not in words_in(pdf_of(books, ann))
