"""Stores the entries of a statement that the ledger does not have yet.

Statements overlap, and one movement may arrive as camt.053, camt.054 and CSV. Each stored entry accounts for
at most one entry of a statement, so two identical payments in one statement are both kept.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date

from operator_agent.accounts.payments.references import compact, find_mentions
from operator_agent.accounts.payments.statements.statement import Statement
from operator_agent.ledger.payment_records import BankEntry, StoredEntry
from operator_agent.ledger.payments import PaymentRepository

_DayAndCents = tuple[date, int]


def store_new_entries(repository: PaymentRepository, statement: Statement) -> int:
    """Store what is new in the statement, and return the number of new entries."""
    days = [booking[0].day for booking in statement.bookings]
    if not days:
        return 0
    stored = repository.entries(min(days), max(days))
    unclaimed = {each.number: each for each in stored}
    bookings = [list(booking) for booking in statement.bookings]
    for key in _KEYS:
        for known, entry in _drop_known(bookings, unclaimed, key):
            # One format may name the batch of a sum, where another does not.
            if find_mentions(entry.text).order_ids and not known.is_assigned and _may_be_sum(known.entry):
                repository.rewrite_entry(known.number, entry)
    batches = _find_batches(list(unclaimed.values()))
    sums: dict[_DayAndCents, list[StoredEntry]] = defaultdict(list)
    for each in unclaimed.values():
        if each.batch is None and _may_be_sum(each.entry):
            sums[each.entry.day, each.entry.cents].append(each)
    count = 0
    for new, whole in zip(bookings, statement.bookings, strict=True):
        if not new:
            continue
        total = new[0].day, sum(entry.cents for entry in whole)
        if len(whole) == 1 and _may_be_sum(new[0]) and _claim(batches[total], new[0]):
            continue
        if new == whole and not _may_be_sum(*new) and (known_sum := _claim(sums[total], new[0])):
            if known_sum.is_assigned:
                continue
            repository.delete_entry(known_sum.number)  # the details replace the sum
        repository.add_entries(new, as_batch=len(whole) > 1)
        count += len(new)
    return count


def _references(entry: BankEntry) -> frozenset[str]:
    return frozenset(find_mentions(entry.text).references)


# What makes two entries of the same day and amount one movement, the surest evidence first.
# An empty value is no evidence.
_KEYS: tuple[Callable[[BankEntry], object], ...] = (
    lambda entry: entry.bank_reference and (entry.bank_reference, _references(entry), compact(entry.name)),
    lambda entry: (compact(entry.name), compact(entry.text)),
    lambda entry: frozenset(find_mentions(entry.text).end_to_end_ids),
    _references,
    lambda entry: not _references(entry) and entry.iban,
    lambda entry: not _references(entry) and compact(entry.name),
    lambda entry: not _references(entry),
)


def _drop_known(
    bookings: list[list[BankEntry]], unclaimed: dict[int, StoredEntry], key: Callable[[BankEntry], object]
) -> list[tuple[StoredEntry, BankEntry]]:
    """Pair entries with stored ones that have the same key. Remove both, and return the pairs."""
    candidates: dict[object, list[StoredEntry]] = defaultdict(list)
    for each in unclaimed.values():
        if value := key(each.entry):
            candidates[each.entry.day, each.entry.cents, value].append(each)
    pairs = []
    for booking in bookings:
        new = []
        for entry in booking:
            if known := _claim(candidates[entry.day, entry.cents, key(entry)], entry):
                pairs.append((unclaimed.pop(known.number), entry))
            else:
                new.append(entry)
        booking[:] = new
    return pairs


def _claim(candidates: list[StoredEntry], entry: BankEntry) -> StoredEntry | None:
    """Remove and return the first candidate that nothing shows to be another movement."""
    for index, candidate in enumerate(candidates):
        if not _are_distinct(candidate.entry, entry):
            return candidates.pop(index)
    return None


def _are_distinct(old: BankEntry, new: BankEntry) -> bool:
    if old.account and new.account and old.account != new.account:
        return True
    if old.source != new.source:
        # A bank may give one movement different references and texts in different formats.
        is_camt = "table" not in (old.source, new.source)
        return is_camt and bool(old.iban and new.iban) and old.iban != new.iban
    if old.bank_reference and new.bank_reference:
        return old.bank_reference != new.bank_reference
    if references := _references(old):
        return references != _references(new)
    return (compact(old.name), compact(old.text)) != (compact(new.name), compact(new.text))


def _may_be_sum(*entries: BankEntry) -> bool:
    """Return whether this is one entry that names no payment reference, as a batch without details is."""
    return len(entries) == 1 and not _references(entries[0])


def _find_batches(stored: Sequence[StoredEntry]) -> dict[_DayAndCents, list[StoredEntry]]:
    """Return one entry of each stored booking that has details, by the booking's day and total."""
    groups: dict[int, list[StoredEntry]] = defaultdict(list)
    for each in stored:
        groups[each.batch or -each.number].append(each)
    batches = defaultdict(list)
    for group in groups.values():
        if not _may_be_sum(*(each.entry for each in group)):
            batches[group[0].entry.day, sum(each.entry.cents for each in group)].append(group[0])
    return batches
