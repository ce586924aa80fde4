import json
from dataclasses import replace
from datetime import date, timedelta
from itertools import permutations

import pytest

from common.errors import InputError
from operator_agent.accounts.bookkeeping import make_journal, sum_vat
from operator_agent.accounts.members.export import export_member
from operator_agent.accounts.payments.balances import read_accounts
from operator_agent.accounts.payments.matching import Doubt
from operator_agent.settings.members import Members, read_members
from sunpool.generated.bank import Booking, Movement, camt_file, csv_file, made_up_iban
from tests.support.invoices import run
from tests.support.treasury import ACCOUNT, DUE, OWED

COLLECTED = {"ann": 0, "bob": 0, "cy": 0, "dee": 2880}
FORMS = {
    "details": lambda bookings: camt_file(ACCOUNT, bookings, "054", 2),
    "sums": lambda bookings: camt_file(ACCOUNT, [replace(each, has_details=False) for each in bookings]),
    "bare sums": lambda bookings: csv_file([replace(e, has_details=False, batch_id="") for e in bookings]),
    "table": csv_file,
}


@pytest.mark.parametrize("forms", list(permutations(FORMS, 2)), ids=" then ".join)
def test_a_batch_counts_once_whichever_forms_it_comes_in(treasury, forms):
    bookings = treasury.at_the_bank()
    for form in forms * 2:
        treasury.read_file(FORMS[form](bookings))
    assert treasury.balances() == COLLECTED
    if set(forms) not in ({"sums", "table"}, {"bare sums", "table"}):
        assert not treasury.unmatched()


@pytest.mark.parametrize("with_references", [True, False])
def test_two_identical_payments_are_both_kept_across_overlapping_statements(treasury, with_references):
    one, two = (treasury.transfer("dee", 1000, bank_reference=each * with_references) for each in "AB")
    counts = [treasury.read(*each).new_count for each in ([one], [one, two], [two, one], [two])]
    counts += [
        treasury.read(one, two, message="054").new_count,
        treasury.read_file(csv_file([one, two])).new_count,
    ]
    assert counts == [1, 1, 0, 0, 0, 0] and treasury.balances()["dee"] == 880


def test_identical_payments_in_separate_notifications_differ_by_the_banks_reference(treasury):
    for reference in "AB":
        treasury.read(treasury.transfer("dee", 1000, bank_reference=reference), message="054")
    assert treasury.balances()["dee"] == 880


def test_a_table_with_value_dates_does_not_double_a_payment(treasury):
    treasury.read(treasury.transfer("dee", 1000))
    treasury.read_file(csv_file([treasury.transfer("dee", 1000, DUE + timedelta(1))]))
    assert treasury.balances()["dee"] == 1880 and treasury.unmatched()[0].doubt is Doubt.POSSIBLE_REPEAT


def test_references_are_found_in_any_spelling_and_several_at_once(treasury):
    ann, cy, dee = (treasury.invoices[home].payment_reference for home in ("ann", "cy", "dee"))
    spaced = " ".join(dee.lower())
    treasury.read(
        Booking(DUE, [Movement(3000, text=f"12{spaced}34")]),
        Booking(DUE, [Movement(2880, text=f"{ann},{cy}")]),
    )
    assert treasury.balances() == {"ann": 0, "bob": -3168, "cy": 0, "dee": -120}


@pytest.mark.parametrize("form", ["details", "table"])
def test_a_return_reopens_the_invoice_and_its_fee_is_the_communitys(treasury, form):
    debits, transfers = treasury.at_the_bank()
    returned = Booking(DUE + timedelta(3), [debits.movements[0].returned(350)])
    fee = Booking(returned.day, [replace(debits.movements[1], cents=-300)])
    treasury.read_file(FORMS[form]([returned]))
    assert treasury.balances() == OWED and treasury.unmatched()[0].doubt is Doubt.EARLY_RETURN
    done = treasury.read_file(FORMS[form]([debits, transfers, fee]))
    assert [each.home for each in done.returns] == ["ann"] and treasury.balances() == COLLECTED | {"ann": 960}
    assert [each.entry.cents for each in treasury.unmatched()] == [-300]
    assert [(debt.cents, debt.due_on) for debt in read_accounts(treasury.ledger)["ann"].debts()] == [
        (960, DUE)
    ]
    journal = make_journal(treasury.ledger, 2025)
    assert [row.total for row in journal if row.kind == "bank-fee"] == [350]
    assert sum(row.total for row in journal if row.home) == sum(treasury.balances().values())


def test_pending_and_foreign_entries_and_other_accounts_are_left_out(treasury):
    paid = treasury.transfer("dee", 2880)
    left_out = [replace(paid, is_pending=True), replace(paid, currency="CHF")]
    other = camt_file(made_up_iban(99), [paid])
    notes = [
        treasury.read_file(file).notes for file in (camt_file(ACCOUNT, left_out), csv_file(left_out), other)
    ]
    assert list(map(len, notes)) == [2, 2, 1] and treasury.balances() == OWED
    assert treasury.read_file(other, account=made_up_iban(99)).payments


def test_an_assumed_encoding_is_reported(treasury):
    table = csv_file([treasury.transfer("dee", 2880)]).decode().encode("cp1252")
    assert "Windows-1252" in treasury.read_file(table).notes[0]


def test_a_name_or_an_amount_only_suggests(treasury):
    debits, _ = treasury.at_the_bank()
    bookings = [
        Booking(DUE, [Movement(2880, "STRAUSS, DEE")]),
        Booking(DUE, [Movement(-990, text="Account fee")]),
    ]
    treasury.read(*bookings, replace(debits, has_details=False, batch_id="", day=DUE + timedelta(1)))
    transfer, fee, batch = treasury.unmatched()
    assert treasury.balances() == OWED and transfer.homes == [("dee", ("name", "amount"))]
    treasury.editor.assign(transfer.number, "dee"), treasury.editor.ignore(fee.number)
    treasury.editor.assign_to_batch(batch.number, *batch.batch_ids)
    treasury.read(*bookings)
    assert treasury.balances() == {"ann": 0, "bob": -3168, "cy": 0, "dee": 0} and not treasury.unmatched()
    with pytest.raises(InputError, match="already assigned"):
        treasury.editor.assign(transfer.number, "ann")
    assert {each.author for each in treasury.ledger.log.entries(subject="payment")} == {"tess"}


def test_an_undone_payment_stays_undone_until_it_is_assigned(treasury):
    (payment,) = treasury.read(treasury.transfer("dee", 1000)).payments
    treasury.editor.undo(payment.number)
    treasury.read(treasury.transfer("dee", 1000))
    assert treasury.balances() == OWED
    with pytest.raises(InputError, match="add up"):
        treasury.editor.split(payment.bank_entry, {"ann": 960})
    treasury.editor.split(payment.bank_entry, {"ann": 960, "cy": 40})
    assert treasury.balances() == OWED | {"ann": 0, "cy": 1880}


def test_vat_keeps_sales_and_purchases_apart(treasury):
    rows = sum_vat(make_journal(treasury.ledger, 2025), "quarter")
    assert [(row.period, row.side, row.tax_percent, row.net, row.tax) for row in rows] == [
        ("2025-Q3", "purchases", 10, 2880, 288),
        ("2025-Q3", "sales", 20, 4800, 960),
    ]
    assert not make_journal(treasury.ledger, 2026)


def test_export_and_erasure_cover_the_banks_details(treasury):
    bookings = [*treasury.at_the_bank(), Booking(DUE, [Movement(7, "Young Cy", "gift")])]
    treasury.read(*bookings)
    treasury.editor.enter("cy", 5, date(2025, 7, 1), "Cash from Mr Young")
    exported = export_member(treasury.settings, treasury.ledger, "cy")
    assert [len(exported[key]) for key in ("bank_entries", "payments", "order_items")] == [2, 2, 1]
    assert made_up_iban(2) not in json.dumps(exported)
    homes = dict(read_members(treasury.settings.members_file).homes)
    treasury.settings.members_file.write_text(
        Members(former={"cy": homes.pop("cy")}, homes=homes).as_text(), "utf-8"
    )
    run(treasury.folder, "operator", "erase", "operator.toml", "cy", "--yes", "--force")
    assert treasury.read(*bookings).new_count == 0 and treasury.balances()["erased-1"] == -5
    stored = treasury.settings.ledger_file.read_bytes()
    assert b"Young" not in stored and made_up_iban(4).encode() not in stored
