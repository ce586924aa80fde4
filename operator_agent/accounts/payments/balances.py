"""Calculates what each member owes, and since when, from the final invoices and the payments.

A payment is applied first to the invoice that it names. Any remainder, and any credit that the member has, is
applied to the oldest debt.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from typing import NamedTuple

from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Receivable
from operator_agent.ledger.payment_records import MatchedBy, OrderItem, Payment


class ItemState(StrEnum):
    """The state of one direct debit or transfer in an order that was made for the bank."""

    # No bank statement has shown the debit or transfer yet.
    PENDING = "pending"
    BOOKED = "booked"
    RETURNED = "returned"
    WITHDRAWN = "withdrawn"


class Debt(NamedTuple):
    """An amount that a member still owes, with its due date."""

    cents: int
    due_on: date
    # The unpaid invoice. It is None for a debt that arose because the community paid out too much.
    invoice: Receivable | None


@dataclass
class Account:
    """One member's invoices, payments, and direct debits and transfers (`items`), each oldest first.

    A positive balance means that the member owes money to the community.
    """

    invoices: list[Receivable] = field(default_factory=list)
    payments: list[Payment] = field(default_factory=list)
    items: list[OrderItem] = field(default_factory=list)

    @property
    def balance_cents(self) -> int:
        return sum(each.total for each in self.invoices) - sum(each.cents for each in self.payments)

    @property
    def pending_items(self) -> list[OrderItem]:
        """Return the ordered debits and transfers that are neither on a bank statement yet nor withdrawn."""
        shown = {payment.order_item for payment in self.payments}
        return [item for item in self.items if item.end_to_end_id not in shown and not item.is_withdrawn]

    @property
    def outgoing_payments_without_order(self) -> list[Payment]:
        """Return the refunds and returned debits that belong to no order in the ledger."""
        return [each for each in self.payments if each.cents < 0 and not each.order_item]

    @property
    def ordered_cents(self) -> int:
        """Return the sum of the member's pending direct debits (positive) and payouts (negative)."""
        return sum(item.cents for item in self.pending_items)

    @property
    def uncancelled_invoices(self) -> list[Receivable]:
        """Return the invoices, leaving out cancelled invoices and the credit notes that cancel them."""
        ids, cancelled = {each.invoice for each in self.invoices}, {each.cancels for each in self.invoices}
        return [each for each in self.invoices if each.invoice not in cancelled and each.cancels not in ids]

    def state_of(self, item: OrderItem) -> ItemState:
        amounts = [each.cents for each in self.payments if each.order_item == item.end_to_end_id]
        if not amounts:
            return ItemState.WITHDRAWN if item.is_withdrawn else ItemState.PENDING
        return ItemState.BOOKED if sum(amounts) * item.cents > 0 else ItemState.RETURNED

    def has_returned_debit(self, debt: Debt) -> bool:
        items = [item for item in self.items if debt.invoice and item.invoice == debt.invoice.invoice]
        return any(self.state_of(item) is ItemState.RETURNED for item in items)

    def unpaid_cents(self) -> dict[int | None, int]:
        """Return each uncancelled invoice's total less the payments made for it, keyed by invoice id."""
        paid: Counter[int | None] = Counter()
        for payment in self.payments:
            paid[payment.invoice] += payment.cents
        return {
            each.invoice: max(0, each.total - max(0, paid[each.invoice]))
            for each in self.uncancelled_invoices
        }

    def debts(self) -> list[Debt]:
        """Return the member's debts, oldest first. If the balance is positive, the debts add up to it."""
        unpaid = self.unpaid_cents()
        debts = [Debt(unpaid[each.invoice], each.due_on, each) for each in self.uncancelled_invoices]
        credit = sum(unpaid.values()) - self.balance_cents
        if credit < 0:
            days = [each.day for each in self.payments if each.cents < 0]
            days += [each.due_on for each in self.invoices if each.cancels]
            debts.append(Debt(-credit, max(days), None))
        remaining = []
        for debt in sorted(debts, key=lambda debt: debt.due_on):
            offset = min(debt.cents, max(credit, 0))
            credit -= offset
            if debt.cents > offset:
                remaining.append(debt._replace(cents=debt.cents - offset))
        return remaining

    def after_orders(self) -> "Account":
        """Return the account as it will be once the bank has carried out every pending item."""
        expected = payments_for(self.pending_items, MatchedBy.ORDER)
        return Account(self.invoices, [*self.payments, *expected], self.items)

    def overdue(self, today: date) -> list[Debt]:
        """Return the debts that are past their due date, and that no pending direct debit covers."""
        return [debt for debt in self.after_orders().debts() if debt.due_on < today]


def payments_for(items: Iterable[OrderItem], matched_by: MatchedBy) -> list[Payment]:
    """Return the payments that result when the bank carries out these order items."""
    return [
        Payment(item.home, item.day, item.cents, matched_by, item.invoice, order_item=item.end_to_end_id)
        for item in items
    ]


def read_accounts(ledger: Ledger) -> dict[str, Account]:
    """Return the account of each home that has an invoice or a payment, in order of name."""
    accounts: dict[str, Account] = defaultdict(Account)
    paid_before_upgrade = ledger.payments.paid_before_upgrade()
    for invoice in ledger.invoices.receivables():
        account = accounts[invoice.home]
        if invoice.invoice not in paid_before_upgrade:
            account.invoices.append(invoice)
    for payment in ledger.payments.all():
        accounts[payment.home].payments.append(payment)
    for item in ledger.orders.items():
        accounts[item.home].items.append(item)
    return dict(sorted(accounts.items()))
