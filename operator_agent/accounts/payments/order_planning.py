"""Decides which amounts to debit and to pay out, and says why the others are left out."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from enum import Enum
from typing import NamedTuple

from operator_agent.accounts.payments.balances import Account, Debt, ItemState, read_accounts
from operator_agent.accounts.payments.references import find_mentions, make_end_to_end_id
from operator_agent.accounts.payments.sepa import MAX_CENTS, is_in_eea, sepa_name
from operator_agent.ledger import Ledger
from operator_agent.ledger.payment_records import OrderItem, Party
from operator_agent.settings.members import Member

# SEPA requires a direct debit to reach the bank one banking day before it is due. The second day allows for a
# bank's cut-off time.
_DEBIT_NOTICE_WEEKDAYS = 2


class Obstacle(Enum):
    """Why an amount is left out of the bank orders."""

    NO_MANDATE = "The member has no mandate with a date, and pays by transfer."
    NOT_ANNOUNCED = "No invoice announced a debit of this amount under the member's present mandate."
    ORDERED_BEFORE = "This invoice has been debited before. It is debited again only on request."
    RETURNED = "The bank returned the last order. It is repeated only on request."
    AWAITS_DEBIT = "The credit rests on a debit that no statement has shown yet."
    NO_BANK_DETAILS = "The member's name or IBAN is missing."
    OUTSIDE_SCHEME = "The account is outside the EEA, or the amount is over SEPA's limit. Order it by hand."


class LeftOut(NamedTuple):
    """An amount that is left out of the bank orders, with the reason."""

    home: str
    cents: int
    obstacle: Obstacle


@dataclass
class OrderPlan:
    """The direct debits and transfers that would be ordered now, and the amounts that are left out."""

    # The debits and transfers to order. They get their message id when the order is stored.
    items: list[OrderItem] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)


def plan_orders(
    ledger: Ledger, members: Mapping[str, Member], today: date, again: Collection[str] = ()
) -> OrderPlan:
    """Return what would be ordered now, and store nothing.

    Pending debits and transfers are treated as already paid. For the homes in `again`, debits and transfers
    that the bank returned are ordered again.
    """
    plan, accounts = OrderPlan(), read_accounts(ledger)
    taken = {item.end_to_end_id for account in accounts.values() for item in account.items}
    # A ledger restored from a backup may have lost orders that the bank carried out. Collect their ids from
    # the bank entries, so that no id is used twice.
    for account in accounts.values():
        for payment in account.outgoing_payments_without_order:
            if stored := payment.bank_entry and ledger.payments.find_entry(payment.bank_entry):
                taken.update(find_mentions(stored.entry.text).end_to_end_ids)

    def add_item_or_obstacle(
        home: str, cents: int, found: Party | Obstacle, reference: str, debt: Debt | None
    ) -> None:
        if isinstance(found, Party) and (abs(cents) > MAX_CENTS or not is_in_eea(found.iban)):
            found = Obstacle.OUTSIDE_SCHEME
        if isinstance(found, Obstacle):
            plan.left_out.append(LeftOut(home, cents, found))
            return
        day = (
            max(debt.due_on, _add_weekdays(today, _DEBIT_NOTICE_WEEKDAYS))
            if debt
            else _add_weekdays(today, 1)
        )
        invoice = debt.invoice.invoice if debt and debt.invoice else None
        end_to_end_id = make_end_to_end_id(reference, cents, taken)
        plan.items.append(OrderItem(end_to_end_id, "", home, invoice, cents, day, found))

    for home, account in accounts.items():
        member, expected = members.get(home, Member()), account.after_orders()
        for debt in expected.debts():
            debtor = _find_debtor(ledger, account, member, debt, home in again)
            add_item_or_obstacle(
                home, debt.cents, debtor, debt.invoice.payment_reference if debt.invoice else "", debt
            )
        if expected.balance_cents < 0:
            payee = _find_payee(account, member, home in again)
            add_item_or_obstacle(home, expected.balance_cents, payee, _payout_reference(account), None)
    return plan


def will_be_debited(ledger: Ledger, account: Account, member: Member, debt: Debt) -> bool:
    """Return whether the next order would collect this debt, so that the member need not transfer it."""
    return isinstance(_find_debtor(ledger, account, member, debt, again=False), Party)


def _find_debtor(
    ledger: Ledger, account: Account, member: Member, debt: Debt, again: bool
) -> Party | Obstacle:
    """Return the member's bank details for debiting this debt, or the reason why it cannot be debited."""
    if not (member.mandate and member.mandate_date):
        return Obstacle.NO_MANDATE
    found = ledger.invoices.find(debt.invoice.invoice) if debt.invoice else None
    if not (found and found[1].addressee and found[1].addressee.mandate == member.mandate):
        return Obstacle.NOT_ANNOUNCED
    states = {account.state_of(item) for item in account.items if item.invoice == found[1].id}
    if any(payment.invoice == found[1].id for payment in account.outgoing_payments_without_order):
        states.add(ItemState.RETURNED)
    if states - {ItemState.WITHDRAWN} and not again:
        return Obstacle.RETURNED if ItemState.RETURNED in states else Obstacle.ORDERED_BEFORE
    if not (member.iban and (name := sepa_name(member.name or ""))):
        return Obstacle.NO_BANK_DETAILS
    earlier_ibans = [
        item.party.iban
        for item in account.items
        if item.party and item.party.mandate == member.mandate and not item.is_withdrawn
    ]
    return Party(
        name=name,
        iban=member.iban,
        mandate=member.mandate,
        mandate_date=member.mandate_date,
        has_new_account=bool(earlier_ibans) and earlier_ibans[-1] != member.iban,
    )


def _find_payee(account: Account, member: Member, again: bool) -> Party | Obstacle:
    """Return the member's bank details for paying out a credit, or the reason why it cannot be paid."""
    if _credit_may_depend_on_pending_debit(account):
        return Obstacle.AWAITS_DEBIT
    if not (member.iban and (name := sepa_name(member.name or ""))):
        return Obstacle.NO_BANK_DETAILS
    last = next((item for item in reversed(account.items) if item.cents < 0), None)
    is_same_account = last and last.party and last.party.iban == member.iban
    if last and is_same_account and account.state_of(last) is ItemState.RETURNED and not again:
        return Obstacle.RETURNED
    return Party(name=name, iban=member.iban)


def _credit_may_depend_on_pending_debit(account: Account) -> bool:
    """Return whether an invoice with a pending debit has been cancelled, or may have been paid another way.

    In that case the member's credit exists only if the pending debit succeeds. The bank may still return the
    debit, so the credit is not paid out until a bank statement shows the debit.
    """
    unpaid, issued_on = account.unpaid_cents(), {each.invoice: each.issued_on for each in account.invoices}
    # Find the date of the last payment that the member made without a direct debit. Payments for any invoice
    # count, because a cash payment names no invoice, and a member's transfer may reuse an older invoice's
    # reference.
    last_paid_on = max(
        (each.day for each in account.payments if each.cents > 0 and not each.order_item), default=date.min
    )
    return any(
        item.cents > unpaid.get(item.invoice, 0) or last_paid_on >= issued_on[item.invoice]
        for item in account.pending_items
        if item.invoice is not None
    )


def _payout_reference(account: Account) -> str:
    references = [
        each.payment_reference
        for each in account.invoices
        if find_mentions(each.payment_reference).references
    ]
    if references:
        return references[-1]
    # None of the member's invoices has a payment reference that can be recognised in a bank statement, so
    # make one up for the payout. (Invoices from Sunpool 1.1 have only short numbers as references.)
    first = account.invoices[0].invoice if account.invoices else account.payments[0].number
    return f"PAYOUT{int(bool(account.invoices))}{first:011}"


def _add_weekdays(day: date, count: int) -> date:
    """Return the day that is `count` weekdays later.

    Public holidays are ignored, because the bank itself postpones an order that falls on one.
    """
    later = (day + timedelta(days) for days in range(1, count + 3))
    return [each for each in later if each.weekday() < 5][count - 1]
