from datetime import date

import pytest

from common.errors import InputError
from operator_agent.accounts.invoices.cancelling import cancel_invoice
from operator_agent.accounts.invoices.tax import tax_by_side
from tests.support.invoices import (
    APRIL,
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
from tests.support.street import at


def cancel(books, reference, **options):
    return cancel_invoice(books.settings, books.ledger, books.clock, reference, "It was wrong", **options)


def invoiced(books, home):
    return sum(each.total for each in books.ledger.invoices.receivables() if each.home == home)


def test_both_documents_are_cancelled_and_issued_again_from_the_corrected_facts(tmp_path):
    books = addressed(tmp_path, invoice={"self_billing": True, "membership_charge": 3100, "tax_percent": 20})
    take_days(books, MARCH.first)
    old = close(books, MARCH).invoices[1]
    sent = pdf_of(books, old)
    amend(books, "bob", name="Robert")
    take_days(books, MARCH.first, seed=1)
    books.clock.advance(86_400)

    done = cancel(books, "S000001")
    note, new = done.credit_note, done.replacement
    assert [each.reference for each in (*note.documents, *new.documents)] == [
        "000003",
        "S000002",
        "000004",
        "S000003",
    ]
    assert note.total == -old.total != -new.total and new.payment_reference != old.payment_reference
    assert tax_by_side(note.lines, 1)["sales"] == [(20, -167, -33)]
    assert "cancels document S000001 of 1 July 2025 in full. Reason: It was wrong" in words_in(
        pdf_of(books, note, 1)
    )
    assert "Robert" in (text := words_in(pdf_of(books, new))) and "replaces document 000002" in text
    assert pdf_of(books, old) == sent and close(books, MARCH).invoices[1] == new
    assert [each.due_on.day for each in books.ledger.invoices.receivables()] == [15, 15, 16, 16]
    assert invoiced(books, "bob") == pytest.approx(books.owed()["bob"] + 200, abs=0.5)
    assert [each.home for each in draft(books, APRIL).invoices] == ["ann"]

    for reference, words in (
        ("000002", "already been cancelled, by 000003"),
        ("000003", "itself a cancellation"),
    ):
        with pytest.raises(InputError, match=words):
            cancel(books, reference)


@pytest.mark.parametrize("reference", ["000001", "000003"], ids=["the corrected invoice", "the correction"])
def test_a_correction_is_neither_lost_nor_doubled(tmp_path, reference):
    books = addressed(tmp_path)
    take_days(books, MARCH.first)
    close(books, MARCH)
    take_days(books, MARCH.first, seed=1)
    close(books, APRIL)
    take_days(books, MARCH.first, seed=2)
    cancel(books, reference)
    close(books, MAY)
    assert invoiced(books, "ann") == pytest.approx(books.owed()["ann"], abs=0.5)


def test_manual_entries_are_repeated_unless_they_are_left_off(tmp_path):
    books = addressed(tmp_path)
    take_days(books, MARCH.first)
    _, wrong = (books.ledger.invoices.add_entry("ann", cents, 0, "Fee") for cents in (500, 7000))
    old = close(books, MARCH).invoices[0]
    with pytest.raises(InputError, match=r"Entry 9 is not on 000001. Its entries: 1 \(Fee\), 2"):
        cancel(books, "000001", without_entries=[9])
    assert cancel(books, "000001", without_entries=[wrong]).replacement.total == old.total - 7000
    assert cancel(books, "000004").replacement.total == old.total - 7000
    assert books.ledger.invoices.uninvoiced_entries() == []


def test_someone_who_was_no_member_gets_only_the_credit_note(tmp_path):
    books = addressed(tmp_path)
    take_days(books, MARCH.first)
    close(books, MARCH)
    amend(books, "ann", first_day=MAY.first)
    assert cancel(books, "000001").replacement is None
    assert invoiced(books, "ann") == 0 and not books.ledger.invoices.awaits_invoice("ann")


def test_numbers_start_again_each_year_and_payment_references_do_not(tmp_path):
    books = addressed(tmp_path, invoice={"yearly_numbers": True, "number_prefix": "E-", "first_number": 41})
    first = close(books, take_days(books, MARCH.first)).invoices
    books.clock.jump_to(at(date(2026, 1, 2), 12))
    second = close(books, take_days(books, APRIL.first)).invoices
    assert [each.reference for each in first + second] == [
        "E-2025-000041",
        "E-2025-000042",
        "E-2026-000001",
        "E-2026-000002",
    ]
    assert len({each.payment_reference for each in first + second}) == 4
