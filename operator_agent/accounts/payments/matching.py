"""Finds the payments that a bank entry stands for, by an order's ids or an invoice's payment reference.

An entry is never matched automatically by its amount or the payer's name alone. The `unmatched` module uses
those only to suggest members to a person.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from enum import Enum

from operator_agent.accounts.payments.balances import Account, ItemState, payments_for
from operator_agent.accounts.payments.references import find_mentions
from operator_agent.ledger.invoice_records import Receivable
from operator_agent.ledger.payment_records import BankEntry, MatchedBy, OrderItem, Payment

# When a bank returns a debit or transfer, it may add a fee to the amount. This is the largest fee that is
# accepted. It was chosen by judgement, as several times a usual fee.
_MAX_RETURN_FEE_CENTS = 5000


class Doubt(Enum):
    """The reason why a bank entry was not matched automatically, and must be assigned by a person."""

    NO_REFERENCE = "It names no invoice or order."
    OTHER_AMOUNT = "Its amount does not fit the invoices or the order that it names."
    ALREADY_BOOKED = "The order that it names has already been booked or returned."
    EARLY_RETURN = "It returns an order that no statement has shown yet."
    POSSIBLE_REPEAT = "A statement in another format has the same payment, a few days apart."
    UNDONE = "Its payments were undone."


class Matcher:
    """Matches bank entries to the members' invoices and order items."""

    def __init__(self, accounts: Mapping[str, Account]) -> None:
        self._accounts = accounts
        self._invoices = {each.payment_reference: each for a in accounts.values() for each in a.invoices}
        self._items = {item.end_to_end_id: item for account in accounts.values() for item in account.items}
        # The order items that are not withdrawn, listed under their batch's id and under their order's id.
        self.batches: dict[str, list[OrderItem]] = defaultdict(list)
        for item in self._items.values():
            if not item.is_withdrawn:
                self.batches[item.batch_id].append(item)
                self.batches[item.message_id].append(item)

    def payments_of(self, home: str) -> list[Payment]:
        return self._accounts[home].payments

    def match(self, entry: BankEntry) -> list[Payment] | Doubt:
        """Return the payments that the bank entry stands for, or the reason why it cannot be matched.

        The caller must set each payment's date and bank entry number when storing it.
        """
        mentions = find_mentions(entry.text)
        items = [self._items[each] for each in mentions.end_to_end_ids if each in self._items]
        invoices = [self._invoices[each] for each in mentions.references if each in self._invoices]
        if len(items) == 1 and items[0].cents * entry.cents < 0:
            return self._match_return(entry, items[0], MatchedBy.ORDER)
        if items:
            return self.match_items(entry, items)
        if invoices:
            return self._match_invoices(entry, invoices)
        batches = [batch for each in mentions.order_ids if (batch := self.batches.get(each))]
        # The entry may name a whole order and yet be the sum of only one of its batches, so try each batch
        # too.
        batches += [self.batches[key] for key in {item.batch_id for batch in batches for item in batch}]
        fitting = {tuple(batch) for batch in batches if sum(item.cents for item in batch) == entry.cents}
        if len(fitting) == 1:
            return self.match_items(entry, fitting.pop())
        return Doubt.OTHER_AMOUNT if batches else Doubt.NO_REFERENCE

    def match_items(self, entry: BankEntry, items: Sequence[OrderItem]) -> list[Payment] | Doubt:
        if sum(item.cents for item in items) != entry.cents:
            return Doubt.OTHER_AMOUNT
        # Refuse if one of these debits or transfers is already booked. Payments that were matched only by an
        # invoice's payment reference are ignored here. Such a payment may be a transfer that the member made,
        # and not the ordered debit.
        if any(
            payment.order_item == item.end_to_end_id and payment.matched_by is not MatchedBy.REFERENCE
            for item in items
            for payment in self._accounts[item.home].payments
        ):
            return Doubt.ALREADY_BOOKED
        return payments_for(items, MatchedBy.ORDER)

    def _match_return(
        self, entry: BankEntry, item: OrderItem, matched_by: MatchedBy
    ) -> list[Payment] | Doubt:
        """Return a payment that reverses a debit or transfer which the bank has sent back.

        Any difference between the entry's amount and the item's is the bank's fee, which the community pays.
        """
        state = self._accounts[item.home].state_of(item)
        if state is not ItemState.BOOKED:
            return Doubt.ALREADY_BOOKED if state is ItemState.RETURNED else Doubt.EARLY_RETURN
        if not 0 <= -entry.cents - item.cents <= _MAX_RETURN_FEE_CENTS:
            return Doubt.OTHER_AMOUNT
        return payments_for([item._replace(cents=-item.cents)], matched_by)

    def _match_invoices(self, entry: BankEntry, invoices: Sequence[Receivable]) -> list[Payment] | Doubt:
        if len(invoices) == 1:
            return self.match_entry_to_home(entry, invoices[0].home, invoices[0].invoice, MatchedBy.REFERENCE)
        owed = [self._accounts[each.home].unpaid_cents().get(each.invoice, 0) for each in invoices]
        if entry.cents < 0 or (len({each.home for each in invoices}) > 1 and sum(owed) != entry.cents):
            return Doubt.OTHER_AMOUNT
        payments, rest = [], entry.cents
        for invoice, cents in zip(invoices, owed, strict=True):
            if part := rest if invoice is invoices[-1] else min(rest, cents):
                payments.append(Payment(invoice.home, entry.day, part, MatchedBy.REFERENCE, invoice.invoice))
                rest -= part
        return payments

    def match_entry_to_home(
        self, entry: BankEntry, home: str, invoice: int | None, matched_by: MatchedBy
    ) -> list[Payment] | Doubt:
        """Return the bank entry as a payment of this home, or the reason why a person must decide.

        If the entry is the execution or the return of an ordered debit or transfer, the payment is linked to
        that order item.
        """
        account = self._accounts.get(home, Account())
        items = [item for item in account.items if invoice is None or item.invoice in (invoice, None)]
        for item in items:
            if item.cents == entry.cents and item.day <= entry.day and item in account.pending_items:
                return payments_for([item], matched_by)
        is_refund = account.balance_cents <= entry.cents < 0 and not entry.is_return
        if entry.is_return or (entry.cents < 0 and not is_refund):
            # Look for the debit or transfer that this entry returns. Try the one closest in amount first.
            # Among equal amounts, try the newest first.
            for item in sorted(items, key=lambda each: (abs(each.cents + entry.cents), entry.day - each.day)):
                is_opposite = item.cents * entry.cents < 0
                if is_opposite and isinstance(found := self._match_return(entry, item, matched_by), list):
                    return found
            if entry.is_return and (cents := _find_unordered_debit(account, invoice, entry)):
                return [Payment(home, entry.day, -cents, matched_by, invoice)]
            # The entry fits no order item. It may be a bank fee, which often repeats the reference of the
            # returned debit, so only a person may assign it to the member.
            if matched_by is not MatchedBy.PERSON:
                return Doubt.OTHER_AMOUNT
        return [Payment(home, entry.day, entry.cents, matched_by, invoice)]


def _find_unordered_debit(account: Account, invoice: int | None, entry: BankEntry) -> int | None:
    """Return the amount in cents of the direct debit that this entry reverses, or None if none fits.

    Only payments that are linked to no order are searched. A direct debit has no order if the ledger was
    restored from a backup made before that order.
    """
    paid = [each.cents for each in account.payments if each.invoice == invoice and not each.order_item]
    fitting = [c for c in paid if 0 < c <= sum(paid) and 0 <= -entry.cents - c <= _MAX_RETURN_FEE_CENTS]
    return max(fitting, default=None) if invoice else None
