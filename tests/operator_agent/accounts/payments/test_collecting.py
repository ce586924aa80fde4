import shutil
from dataclasses import replace
from datetime import date

import pytest
from lxml import etree

from common.errors import InputError
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.invoices.cancelling import cancel_invoice
from operator_agent.accounts.invoices.manual_entries import add_manual_entry
from operator_agent.accounts.members.erasure import erase_home
from operator_agent.accounts.payments import collecting
from operator_agent.accounts.payments.order_planning import Obstacle
from operator_agent.settings.members import Members, read_members
from sunpool.generated.bank import Booking, Movement, camt_file, carry_out, made_up_iban
from tests.support.treasury import ACCOUNT, DUE, OWED, Treasury

ORDERED = OWED | {"dee": Obstacle.NO_MANDATE}
NOTHING = {"dee": Obstacle.NO_MANDATE}


def reissue(treasury, home):
    return cancel_invoice(*treasury.books[:3], treasury.invoices[home].reference, "Wrong name").replacement


def test_each_amount_is_ordered_once_and_its_file_never_changes(treasury):
    assert treasury.collect() == ORDERED
    files = treasury.pending_files()
    assert b"<Nm>Ann Muller +</Nm>" in files[0] and all(file.isascii() for file in files)
    assert f"<ReqdColltnDt>{DUE}<".encode() in files[0]
    treasury.go_to(date(2025, 7, 9))
    treasury.change_member("ann", name="Ann Other", iban=made_up_iban(9))
    assert treasury.collect(again=["ann", "bob"]) == NOTHING
    assert treasury.pending_files() == files and treasury.balances() == OWED


def test_a_late_debit_leaves_the_bank_two_weekdays(treasury):
    treasury.go_to(date(2025, 7, 18))  # a Friday
    assert [each.day for each in treasury.at_the_bank()] == [date(2025, 7, 22), date(2025, 7, 21)]


def test_what_was_already_paid_is_not_debited_and_too_much_is_paid_back(treasury):
    treasury.read(treasury.transfer("ann", 1000), treasury.transfer("cy", 900))
    assert treasury.collect() == ORDERED | {"ann": -40, "cy": 1020}


def test_a_transfer_that_crosses_a_debit_is_refunded_only_once_the_debit_has_arrived(treasury):
    bookings = treasury.at_the_bank()
    treasury.read(treasury.transfer("ann", 960, date(2025, 7, 3)))
    assert treasury.collect() == NOTHING | {"ann": Obstacle.AWAITS_DEBIT}
    treasury.read(*bookings)
    assert treasury.collect() == NOTHING | {"ann": -960}


def test_what_was_paid_on_a_cancelled_invoice_counts_toward_the_new_one(treasury):
    replacement = reissue(treasury, "cy")
    treasury.read(treasury.transfer("cy", 1900))
    assert treasury.collect() == ORDERED | {"cy": 20}
    assert replacement.payment_reference.encode() in treasury.pending_files()[0]


def test_cancelling_after_the_order_orders_nothing_more(treasury):
    treasury.collect()
    reissue(treasury, "ann"), reissue(treasury, "bob")
    assert treasury.collect() == NOTHING


def test_a_credit_is_set_against_a_debt(treasury):
    treasury.go_to(date(2025, 8, 2))
    add_manual_entry(*treasury.books[:3], "ann", -300, "Refund", 0)
    treasury.close_july()
    assert treasury.collect()["ann"] == 660


def test_returned_orders_are_repeated_only_on_request_or_to_a_new_account(treasury):
    debits, transfers = treasury.at_the_bank()
    returns = [replace(each, movements=[each.movements[0].returned()]) for each in (debits, transfers)]
    treasury.read(debits, transfers, *returns)
    assert treasury.collect() == NOTHING | dict.fromkeys(["ann", "bob"], Obstacle.RETURNED)
    treasury.change_member("ann", iban=made_up_iban(8)), treasury.change_member("bob", iban=made_up_iban(9))
    assert treasury.collect(again=["ann"]) == NOTHING | {"ann": 960, "bob": -3168}
    assert b"-D02<" in treasury.pending_files()[0] and b"SMNDA" in treasury.pending_files()[0]
    assert treasury.collect(again=["ann"]) == NOTHING


def test_a_debit_needs_the_mandate_that_the_invoice_announced(treasury):
    treasury.change_member("dee", mandate="M-4", mandate_date=date(2025, 7, 2))
    treasury.change_member("ann", mandate=None, mandate_date=None)
    treasury.change_member("bob", iban="GB82WEST12345698765432")
    obstacles = {"dee": Obstacle.NOT_ANNOUNCED, "ann": Obstacle.NO_MANDATE, "bob": Obstacle.OUTSIDE_SCHEME}
    assert treasury.collect() == OWED | obstacles


def test_a_withdrawn_order_is_ordered_anew_under_another_id(treasury):
    treasury.collect()
    first = next(iter(collecting.list_orders(treasury.ledger)))
    collecting.withdraw_order(*treasury.books[1:], first)
    assert treasury.collect() == NOTHING | {"ann": 960, "cy": 1920}
    with pytest.raises(InputError, match="cannot be written again"):
        collecting.write_order_files(treasury.ledger, treasury.folder, DUE, first)


def test_a_ledger_that_has_lost_an_order_refuses_or_repeats_its_id(treasury, closed_month, tmp_path):
    bookings = treasury.at_the_bank()
    collecting.write_order_files(treasury.ledger, tmp_path / "out", DUE)
    files = collecting.find_order_files(tmp_path / "out")
    restored = Treasury(shutil.copytree(closed_month, tmp_path / "restored"))
    with pytest.raises(InputError, match="already orders"):
        collecting.place_orders(*restored.books, earlier_files=files)
    assert restored.at_the_bank() == bookings


def test_a_returned_debit_of_a_lost_order_is_reopened_and_repeated_under_a_new_id(
    treasury, closed_month, tmp_path
):
    debits, transfers = treasury.at_the_bank()
    collecting.write_order_files(treasury.ledger, tmp_path / "out", DUE)
    files = collecting.find_order_files(tmp_path / "out")
    restored = Treasury(shutil.copytree(closed_month, tmp_path / "restored"))

    restored.read(debits, transfers, replace(debits, movements=[debits.movements[0].returned(350)]))

    assert restored.balances() == {"ann": 960, "bob": 0, "cy": 0, "dee": 2880}
    assert restored.collect() == NOTHING | {"ann": Obstacle.RETURNED}
    (item,) = collecting.place_orders(*restored.books, again=["ann"], earlier_files=files).items
    assert (item.cents, item.end_to_end_id[-4:]) == (960, "-D02")


def test_orders_and_generated_statements_fit_the_schemas(treasury, shared):
    bookings = treasury.at_the_bank()
    files = treasury.pending_files()
    returned = replace(bookings[0], movements=[bookings[0].movements[0].returned(300)])
    treasury.read(*bookings, returned)
    treasury.change_member("ann", iban=made_up_iban(8))
    treasury.editor.enter("cy", 5)
    treasury.settings = treasury.settings.model_copy(
        update={"invoice": treasury.settings.invoice.model_copy(update={"bic": "COBADEFFXXX"})}
    )
    treasury.collect(again=["ann"])
    files += treasury.pending_files()
    files += [camt_file(ACCOUNT, [*bookings, returned], m, v) for m in ("053", "054") for v in (2, 8)]
    assert len(files) == 8
    for document in map(etree.fromstring, files):
        name = document.nsmap[None].rpartition(":")[2]
        etree.XMLSchema(file=str(shared / f"banking/iso20022-xsd/{name}.xsd")).assertValid(document)


def test_cash_that_crosses_a_debit_is_refunded_only_once_the_debit_has_arrived(treasury):
    bookings = treasury.at_the_bank()
    treasury.editor.enter("ann", 960)
    assert treasury.collect() == NOTHING | {"ann": Obstacle.AWAITS_DEBIT}
    treasury.read(*bookings)
    assert treasury.collect() == NOTHING | {"ann": -960}


def test_a_batch_that_is_split_by_hand_books_its_order(treasury):
    treasury.collect()
    treasury.read(Booking(DUE, [Movement(2880, "", "Sammler")]))
    treasury.editor.split(treasury.unmatched()[0].number, {"ann": 960, "cy": 1920})
    debits, _ = collecting.list_orders(treasury.ledger).values()
    assert set(debits.items.values()) == {"booked"}
    assert treasury.collect() == NOTHING


def test_a_mandate_with_no_date_announces_no_debit(treasury):
    treasury.change_member("ann", mandate_date=None)
    assert reissue(treasury, "ann").addressee.mandate is None
    assert reissue(treasury, "cy").addressee.mandate == "M-3"


def test_a_lost_transfer_is_not_paid_again_under_a_later_invoice(treasury, closed_month, tmp_path):
    treasury.collect()
    collecting.write_order_files(treasury.ledger, tmp_path / "out", DUE)
    files = list((tmp_path / "out").glob("transfers*"))
    restored = Treasury(shutil.copytree(closed_month, tmp_path / "restored"))
    restored.go_to(date(2025, 8, 2))
    restored.close_july()
    with pytest.raises(InputError, match="already orders"):
        collecting.place_orders(*restored.books, earlier_files=files)
    restored.read(*carry_out(files[0].read_bytes()))
    assert collecting.place_orders(*restored.books, earlier_files=files).items


def test_erasure_waits_for_an_order_to_be_written_and_names_an_open_balance(treasury):
    treasury.collect()
    homes = read_members(treasury.settings.members_file).homes
    former = {"ann": homes.pop("ann").model_copy(update={"last_day": date(2025, 6, 30)})}
    treasury.settings.members_file.write_text(Members(homes=homes, former=former).as_text(), encoding="utf-8")

    def erase():
        folder = CommunityFolder(treasury.folder)
        return erase_home(folder, treasury.settings, treasury.ledger, "ann", treasury.clock, force=True)

    with pytest.raises(InputError, match="has not been written"):
        erase()
    collecting.write_order_files(treasury.ledger, treasury.folder / "orders", DUE)
    assert any("still owes" in each.sentence and "9.60" in each.sentence for each in erase())
