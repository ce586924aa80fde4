"""Stores SEPA orders (direct debits and transfers) in the ledger, and writes their files for the bank.

An order is stored before its file is written. After an interruption, the next run writes the stored order
instead of making a second one.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Literal

from common.clock import Clock
from common.errors import InputError
from common.storage.private_files import explain_file_errors, lock_folder, make_folder, write_file
from operator_agent.accounts.payments.balances import ItemState, read_accounts
from operator_agent.accounts.payments.order_planning import OrderPlan, plan_orders
from operator_agent.accounts.payments.references import make_end_to_end_id, make_message_id
from operator_agent.accounts.payments.sepa import order_xml, sepa_name
from operator_agent.ledger import Ledger
from operator_agent.ledger.payment_records import Order, OrderItem, Party
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import unknown_home_error


@dataclass(frozen=True)
class OrderStatus:
    """A bank order, with the state of each debit or transfer in it, and whether its file was written."""

    order: Order
    items: dict[OrderItem, ItemState]
    is_written: bool

    @property
    def cents(self) -> int:
        return abs(sum(item.cents for item in self.items))

    @property
    def is_pending(self) -> bool:
        """Return whether the bank may still need the file: none of its items is booked or withdrawn."""
        return all(state is ItemState.PENDING and item.party for item, state in self.items.items())


def list_orders(ledger: Ledger) -> dict[str, OrderStatus]:
    """Return every order by its message id, oldest first."""
    unwritten = ledger.orders.unwritten()
    orders = {key: OrderStatus(order, {}, key not in unwritten) for key, order in ledger.orders.all().items()}
    for account in read_accounts(ledger).values():
        for item in account.items:
            orders[item.message_id].items[item] = account.state_of(item)
    return orders


def preview_orders(
    settings: OperatorSettings, ledger: Ledger, clock: Clock, again: Collection[str] = ()
) -> OrderPlan:
    """Return what `place_orders` would order now."""
    if settings.currency != "EUR":
        raise InputError(
            f"SEPA orders are in euros, and this community bills in {settings.currency}. "
            "Order its payments in the bank's own program."
        )
    members = ledger.members.read(clock.now()).everyone
    for home in set(again) - members.keys():
        raise unknown_home_error(home, members, settings.members_file)
    return plan_orders(ledger, members, settings.calendar.day_at(clock.now()).date, again)


def place_orders(
    settings: OperatorSettings,
    ledger: Ledger,
    clock: Clock,
    author: str,
    *,
    again: Collection[str] = (),
    earlier_files: Sequence[Path] = (),
) -> OrderPlan:
    """Store a direct-debit order for unpaid invoices, and a transfer order for members' credits.

    Amounts that are already in a pending order are left out.

    `earlier_files` are the order files already on disk. They are checked so that nothing is ordered twice if
    the ledger has lost an order, as can happen when it is restored from a backup.
    """
    with ledger.database.transaction():
        plan = preview_orders(settings, ledger, clock, again)
        _refuse_lost_orders(ledger, plan, earlier_files)
        if debits := [item for item in plan.items if item.cents > 0]:
            _store_order(settings, ledger, clock, author, "direct-debits", debits)
        if transfers := [item for item in plan.items if item.cents < 0]:
            _store_order(settings, ledger, clock, author, "transfers", transfers)
    return plan


def _refuse_lost_orders(ledger: Ledger, plan: OrderPlan, files: Sequence[Path]) -> None:
    """Raise InputError if a planned debit or transfer is already in one of the order files on disk.

    That means that the ledger has lost the earlier order, and the money would be moved twice.
    """
    planned, accounts = {item.end_to_end_id for item in plan.items}, read_accounts(ledger)
    # A transfer's id is made from the invoice that was the member's latest when the transfer was ordered. If
    # the ledger was restored from a backup, it may have lost a transfer whose id came from an older invoice.
    # So also search the files for the id that each older invoice would give. Skip an invoice if a bank
    # statement has already shown its transfer.
    for account in (accounts[item.home] for item in plan.items if item.cents < 0):
        taken = {item.end_to_end_id for item in account.items}
        shown = {payment.invoice for payment in account.outgoing_payments_without_order}
        planned |= {
            make_end_to_end_id(each.payment_reference, -1, taken)
            for each in account.invoices
            if each.invoice not in shown
        }
    for file in files:
        if planned.intersection(re.findall(r"<EndToEndId>([^<]+)<", file.read_text("ascii", "replace"))):
            raise InputError(
                f"{file} already orders some of these amounts, but the ledger does not know that file. "
                "If the bank has it, read the statement that shows it first. If not, delete the file."
            )


def _store_order(
    settings: OperatorSettings,
    ledger: Ledger,
    clock: Clock,
    author: str,
    kind: Literal["direct-debits", "transfers"],
    items: Sequence[OrderItem],
) -> None:
    terms = settings.invoice
    if not terms.iban:
        raise InputError("An order needs the community's own account. Set invoice.iban.")
    if kind == "direct-debits" and not terms.creditor_id:
        raise InputError("Direct debits need the community's creditor id. Set invoice.creditor_id.")
    order = Order(
        message_id=make_message_id(terms.iban, items),
        kind=kind,
        created_at=datetime.fromtimestamp(int(clock.now()), settings.calendar.zone),
        community=Party(name=sepa_name(terms.name) or sepa_name(settings.community), iban=terms.iban),
        bic=terms.bic,
        creditor_id=terms.creditor_id,
    )
    ledger.orders.add(order, [item._replace(message_id=order.message_id) for item in items])
    facts = {"id": order.message_id, "items": len(items), "cents": sum(item.cents for item in items)}
    ledger.log.add(clock.now(), author, "order", {name: (None, value) for name, value in facts.items()})


def order_file(status: OrderStatus) -> bytes:
    """Return the order's SEPA XML. The caller must call `ledger.orders.mark_written` after delivering it."""
    if not status.is_pending:
        raise InputError(
            f"Order {status.order.message_id} cannot be written again: "
            "some of it has been booked, withdrawn or erased. If the bank never got the file, withdraw the "
            "whole order, and order the amounts anew."
        )
    return order_xml(status.order, sorted(status.items, key=lambda item: item.end_to_end_id))


@explain_file_errors()
def find_order_files(folder: Path) -> list[Path]:
    """Make the folder if it is missing, and return the order files in it."""
    make_folder(folder)
    return sorted([*folder.glob("direct-debits*.xml"), *folder.glob("transfers*.xml")])


@explain_file_errors()
def write_order_files(
    ledger: Ledger, folder: Path, today: date, message_id: str | None = None
) -> list[OrderStatus]:
    """Write order files for the bank into `folder`, and return the orders that were written.

    If `message_id` is given, only that order is written. Otherwise a pending order is written if it was
    created today or has never been written.

    Older orders are not written again, so that nobody mistakes last month's file for a new one.
    """
    orders = list_orders(ledger)
    if message_id and message_id not in orders:
        raise InputError(f"No order has the id {message_id[:60]!r}. The id ends the order's file name.")
    chosen = [
        each
        for each in orders.values()
        if each.is_pending and (not each.is_written or each.order.created_at.date() == today)
    ]
    chosen = [orders[message_id]] if message_id else chosen
    make_folder(folder)
    with lock_folder(folder):
        for status in chosen:
            write_file(folder / status.order.file_name, order_file(status))
            ledger.orders.mark_written(status.order.message_id)
    return chosen


def withdraw_order(ledger: Ledger, clock: Clock, author: str, order_or_item_id: str) -> list[OrderItem]:
    """Record that the bank will never carry out an order, or one item. Return the withdrawn items."""
    with ledger.database.transaction():
        items = [
            item
            for account in read_accounts(ledger).values()
            for item in account.pending_items
            if order_or_item_id in (item.message_id, item.end_to_end_id)
        ]
        if not items:
            raise InputError(
                f"Nothing is pending under the id {order_or_item_id[:60]!r}. "
                "Give an order's message id, or the end-to-end id of one item."
            )
        for item in items:
            ledger.orders.withdraw(item)
            ledger.log.add(clock.now(), author, "order", {"pending": (item.end_to_end_id, None)}, item.home)
    return items
