"""Manual changes to payments, such as assigning a bank entry to a member. Each change is logged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from common.clock import Clock
from common.errors import InputError
from common.text.formatting import format_with_currency_code, replace_control_characters
from operator_agent.accounts.payments.balances import read_accounts
from operator_agent.accounts.payments.importing import book_entry, book_open_entries
from operator_agent.accounts.payments.matching import Doubt, Matcher
from operator_agent.accounts.payments.sepa import MAX_CENTS
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Invoice
from operator_agent.ledger.payment_records import Decision, MatchedBy, Payment, StoredEntry
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import unknown_home_error

_MAX_NOTE_LENGTH = 200


@dataclass(frozen=True)
class PaymentEditor:
    """Assigns, enters and undoes payments by hand, and logs each change under the name `author`.

    A positive amount is money paid by a member to the community.
    """

    settings: OperatorSettings
    ledger: Ledger
    clock: Clock
    author: str

    def assign(self, number: int, home: str) -> list[Payment]:
        """Book a whole bank entry as one member's payment."""
        with self.ledger.database.transaction():
            stored = self._find_unassigned_entry(number)
            self._require_known_home(home)
            found = Matcher(read_accounts(self.ledger)).match_entry_to_home(
                stored.entry, home, None, MatchedBy.PERSON
            )
            return self._book_entry_or_refuse(stored, found)

    def split(self, number: int, cents_by_home: Mapping[str, int]) -> list[Payment]:
        """Split a bank entry into payments by several members.

        Each payment is linked to the member's ordered debit or transfer of the same amount, if there is one.
        """
        with self.ledger.database.transaction():
            stored = self._find_unassigned_entry(number)
            if (total := sum(cents_by_home.values())) != stored.entry.cents:
                raise InputError(
                    f"The parts add up to {self._format_money(total)}, but entry {number} is "
                    f"{self._format_money(stored.entry.cents)}. Assign all of it."
                )
            matcher, payments = Matcher(read_accounts(self.ledger)), []
            for home, cents in cents_by_home.items():
                self._require_valid_home_and_amount(home, cents)
                found = matcher.match_entry_to_home(
                    stored.entry.model_copy(update={"cents": cents}), home, None, MatchedBy.PERSON
                )
                assert isinstance(found, list), "a person's decision is never doubted"
                payments += found
            return self._book_entry_or_refuse(stored, payments)

    def assign_to_batch(self, number: int, batch_id: str) -> list[Payment]:
        """Book a bank entry that is the total of a batch of debits or transfers, as one payment for each."""
        with self.ledger.database.transaction():
            stored, matcher = self._find_unassigned_entry(number), Matcher(read_accounts(self.ledger))
            if batch_id not in matcher.batches:
                raise InputError(f"No order or batch has the id {batch_id[:60]!r}. Copy it from the list.")
            return self._book_entry_or_refuse(
                stored, matcher.match_items(stored.entry, matcher.batches[batch_id])
            )

    def ignore(self, number: int) -> None:
        """Take a bank entry that concerns no member off the unmatched list. It can be assigned later."""
        with self.ledger.database.transaction():
            if self._find_unassigned_entry(number).decision is not Decision.IGNORED:
                self.ledger.payments.decide(number, Decision.IGNORED)
                self.ledger.log.add(self.clock.now(), self.author, "statement", {"ignored": (None, number)})

    def enter(self, home: str, cents: int, day: date | None = None, note: str = "") -> Payment:
        """Record a payment that no statement will show, such as cash."""
        today = self.settings.calendar.day_at(self.clock.now()).date
        if day and day > today:
            raise InputError(f"{day} is in the future. Enter a payment once it has been made.")
        if len(note) > _MAX_NOTE_LENGTH:
            raise InputError(f"The note is over the limit of {_MAX_NOTE_LENGTH} characters. Shorten it.")
        with self.ledger.database.transaction():
            self._require_valid_home_and_amount(home, cents)
            payment = self.ledger.payments.add(
                Payment(home, day or today, cents, MatchedBy.PERSON, note=replace_control_characters(note))
            )
            self._log_payments([payment])
        return payment

    def double_payment_warning(self, payment: Payment) -> str:
        """Return a warning if a pending direct debit or payout would duplicate this payment, or else ""."""
        account = read_accounts(self.ledger)[payment.home]
        ordered_cents = sum(item.cents for item in account.pending_items if item.cents * payment.cents > 0)
        if account.after_orders().balance_cents * ordered_cents >= 0:
            return ""
        order, outcome = ("direct debit", "pay") if ordered_cents > 0 else ("payout", "be paid")
        return (
            f"The member may {outcome} twice: a {order} of {self._format_money(abs(ordered_cents))} "
            f"is already in a bank file. Ask the bank to stop the {order}, "
            "and then withdraw it in Sunpool. "
            "Otherwise the excess stays in the member's balance."
        )

    def undo(self, number: int) -> list[Payment]:
        """Delete a payment, and all other payments that were booked from the same bank entry.

        That bank entry is not matched automatically again. A person must assign it.
        """
        with self.ledger.database.transaction():
            everything = self.ledger.payments.all()
            if not (payment := next((each for each in everything if each.number == number), None)):
                raise InputError(
                    f"There is no payment {number}. Look for its number in the member's account."
                )
            undone = [payment]
            if payment.bank_entry:
                undone = [each for each in everything if each.bank_entry == payment.bank_entry]
                self.ledger.payments.decide(payment.bank_entry, Decision.UNDONE)
            for each in undone:
                self.ledger.payments.delete(each)
            self._log_payments(undone, is_undone=True)
        return undone

    def reopen(self, reference: str) -> Invoice:
        """Mark an invoice that was issued by Sunpool 1.1 as unpaid.

        Upgrading from release 1.1 marks all existing invoices as paid, even those that were not.

        `reference` is the invoice's printed number.
        """
        with self.ledger.database.transaction():
            _, invoice = self.ledger.invoices.require_by_reference(reference)
            if invoice.id is None or invoice.id not in self.ledger.payments.paid_before_upgrade():
                raise InputError(f"{reference} is already part of the balance of {invoice.home}.")
            self.ledger.payments.reopen(invoice.id)
            self.ledger.log.add(
                self.clock.now(), self.author, "payment", {"unpaid": (None, reference)}, invoice.home
            )
        return invoice

    def _require_valid_home_and_amount(self, home: str, cents: int) -> None:
        self._require_known_home(home)
        if not 0 < abs(cents) <= MAX_CENTS:
            raise InputError(f"A payment must be more than 0, and at most {self._format_money(MAX_CENTS)}.")

    def _book_entry_or_refuse(self, stored: StoredEntry, found: list[Payment] | Doubt) -> list[Payment]:
        if isinstance(found, Doubt):
            raise InputError(f"Entry {stored.number} cannot be assigned there. {found.value}")
        self.ledger.payments.decide(stored.number, None)
        payments = book_entry(self.ledger, stored, found)
        # Match the other open entries again. A returned debit can be matched only after the debit itself is
        # booked, which may just have happened.
        payments += book_open_entries(self.ledger)
        self._log_payments(payments)
        return payments

    def _find_unassigned_entry(self, number: int) -> StoredEntry:
        if not (stored := self.ledger.payments.find_entry(number)):
            raise InputError(f"There is no bank entry {number}. Take a number from the unmatched entries.")
        if stored.is_assigned:
            raise InputError(f"Entry {number} is already assigned. Undo its payment first.")
        return stored

    def _require_known_home(self, home: str) -> None:
        members = self.ledger.members.read(self.clock.now()).everyone
        if home not in members and not self.ledger.invoices.of_home(home):
            raise unknown_home_error(home, members, self.settings.members_file)

    def _log_payments(self, payments: Sequence[Payment], is_undone: bool = False) -> None:
        for payment in payments:
            facts = {"number": payment.number, "cents": payment.cents, "day": str(payment.day)}
            changes = {name: (value, None) if is_undone else (None, value) for name, value in facts.items()}
            self.ledger.log.add(self.clock.now(), self.author, "payment", changes, payment.home)

    def _format_money(self, cents: int) -> str:
        return format_with_currency_code(cents, self.settings.currency)
