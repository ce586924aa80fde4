"""Imports bank statements into the ledger, and books the payments that they show."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from common.clock import Clock
from common.readings.unpacking.sources import Source
from common.text.formatting import count_of
from operator_agent.accounts.payments.balances import read_accounts
from operator_agent.accounts.payments.matching import Doubt, Matcher
from operator_agent.accounts.payments.overlaps import store_new_entries
from operator_agent.accounts.payments.references import compact, find_mentions
from operator_agent.accounts.payments.statements.options import StatementOptions
from operator_agent.accounts.payments.statements.reading import read_statements
from operator_agent.accounts.payments.statements.statement import Statement
from operator_agent.ledger import Ledger
from operator_agent.ledger.payment_records import Decision, MatchedBy, Payment, StoredEntry
from operator_agent.settings import OperatorSettings

# Two entries this close in date may be the same payment, because a CSV file may give the value date where a
# camt file gives the booking date. The limit was chosen by judgement, to span the Easter bank holidays.
_MAX_DATE_DIFFERENCE = timedelta(days=5)


@dataclass
class StatementImport:
    """The result of importing bank statements, with the counts of new and of already stored entries."""

    new_count: int = 0
    known_count: int = 0
    payments: list[Payment] = field(default_factory=list)
    # Those of `payments` that are direct debits or transfers which the bank has returned.
    returns: list[Payment] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def import_statements(
    settings: OperatorSettings,
    ledger: Ledger,
    clock: Clock,
    author: str,
    sources: Sequence[Source],
    options: StatementOptions,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> StatementImport:
    """Read every statement file, then store the entries and book their payments in one transaction.

    `progress` is called with the number of files read so far and the total number of files.
    """
    statements: list[Statement] = []
    for done, source in enumerate(sources, 1):
        statements += read_statements(source, settings.currency, options)
        progress(done, len(sources))
    own_accounts = {settings.invoice.iban, compact(options.account or ""), ""}
    own_accounts |= {closing.terms.iban for closing in ledger.invoices.closings()}
    result = StatementImport()
    with ledger.database.transaction():
        for statement in statements:
            if settings.invoice.iban and statement.account not in own_accounts:
                result.notes.append(
                    f"{statement.name}: left out the statement of {statement.account}, "
                    f"because the community's account is {settings.invoice.iban}."
                )
                continue
            statement.bookings = [each for each in statement.bookings if any(entry.cents for entry in each)]
            new_count = store_new_entries(ledger.payments, statement)
            result.new_count += new_count
            result.known_count += sum(map(len, statement.bookings)) - new_count
            result.notes += [f"{statement.name}: {each}" for each in statement.assumptions]
            result.notes += _describe_skipped_entries(statement, settings.currency)
        result.payments = book_open_entries(ledger)
        if result.new_count or result.payments:
            counts = {"new_entries": (None, result.new_count), "payments": (None, len(result.payments))}
            ledger.log.add(clock.now(), author, "statement", counts)
    ordered = {item.end_to_end_id: item.cents for item in ledger.orders.items()}
    result.returns = [
        each for each in result.payments if each.cents * ordered.get(each.order_item or "", 0) < 0
    ]
    return result


def _describe_skipped_entries(statement: Statement, currency: str) -> list[str]:
    counts = {
        "not booked by the bank": statement.pending_count,
        f"not in {currency}": statement.foreign_count,
    }
    return [
        f"{statement.name}: left out {count_of(count, 'item')} {why}."
        for why, count in counts.items()
        if count
    ]


def book_open_entries(ledger: Ledger) -> list[Payment]:
    """Book the payments of every unassigned bank entry that can be matched, and return those payments.

    Entries from earlier imports are included. Call this inside a transaction.
    """
    accounts, booked = read_accounts(ledger), []
    matcher = Matcher(accounts)
    # Go through the entries twice. A returned debit can be matched only after the debit itself, and a
    # statement may list the return first.
    for _ in range(2):
        for stored in ledger.payments.open_entries():
            if isinstance(found := match_entry(ledger, matcher, stored), list):
                for payment in book_entry(ledger, stored, found):
                    accounts[payment.home].payments.append(payment)
                    booked.append(payment)
    return booked


def match_entry(ledger: Ledger, matcher: Matcher, stored: StoredEntry) -> list[Payment] | Doubt:
    """Return the payments that a bank entry stands for, or the reason why a person must assign it."""
    if stored.decision is Decision.UNDONE:
        return Doubt.UNDONE
    found = matcher.match(stored.entry)
    if isinstance(found, list) and found[0].matched_by is MatchedBy.REFERENCE:
        entry, references = stored.entry, set(find_mentions(stored.entry.text).references)
        for payment in matcher.payments_of(found[0].home):
            is_near = timedelta(0) < abs(payment.day - entry.day) <= _MAX_DATE_DIFFERENCE
            other = ledger.payments.find_entry(payment.bank_entry) if is_near and payment.bank_entry else None
            if (
                other
                and other.entry.cents == entry.cents
                and (other.entry.source == "table") != (entry.source == "table")
                and references == set(find_mentions(other.entry.text).references)
            ):
                return Doubt.POSSIBLE_REPEAT
    return found


def book_entry(ledger: Ledger, stored: StoredEntry, payments: Iterable[Payment]) -> list[Payment]:
    """Store the payments, linked to the bank entry, and return them with their new payment numbers."""
    return [
        ledger.payments.add(payment._replace(day=stored.entry.day, bank_entry=stored.number))
        for payment in payments
    ]
