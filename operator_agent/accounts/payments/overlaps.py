"""Stores the entries of a statement that the ledger does not have yet.

Statements can cover the same days, and one transaction may be imported as camt.053, camt.054 and CSV. Each
stored entry is treated as the duplicate of at most one entry in the new statement, so two identical payments
in one statement are both kept.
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
    for key in _DUPLICATE_MATCH_KEYS:
        for known, entry in _remove_already_stored_entries(bookings, unclaimed, key):
            # The stored entry may be a batch total from a file format that gives no batch id. If the new
            # entry has the id, store its text instead, so that the total can be matched to its order.
            if (
                find_mentions(entry.text).order_ids
                and not known.is_assigned
                and _may_be_batch_total(known.entry)
            ):
                repository.rewrite_entry(known.number, entry)
    batches = _find_detailed_batches(list(unclaimed.values()))
    sums: dict[_DayAndCents, list[StoredEntry]] = defaultdict(list)
    for each in unclaimed.values():
        if each.batch is None and _may_be_batch_total(each.entry):
            sums[each.entry.day, each.entry.cents].append(each)
    count = 0
    for new, whole in zip(bookings, statement.bookings, strict=True):
        if not new:
            continue
        total = new[0].day, sum(entry.cents for entry in whole)
        if len(whole) == 1 and _may_be_batch_total(new[0]) and _pop_matching_entry(batches[total], new[0]):
            continue
        if (
            new == whole
            and not _may_be_batch_total(*new)
            and (known_sum := _pop_matching_entry(sums[total], new[0]))
        ):
            if known_sum.is_assigned:
                continue
            # The ledger has only this batch's total. Delete it, since the individual entries are added below.
            repository.delete_entry(known_sum.number)
        repository.add_entries(new, as_batch=len(whole) > 1)
        count += len(new)
    return count


def _payment_references_in(entry: BankEntry) -> frozenset[str]:
    return frozenset(find_mentions(entry.text).references)


# Each function returns a key for a bank entry. Two entries with the same day, amount and key are taken to be
# the same transaction. The most reliable key comes first, and an empty key never matches.
_DUPLICATE_MATCH_KEYS: tuple[Callable[[BankEntry], object], ...] = (
    lambda entry: (
        entry.bank_reference and (entry.bank_reference, _payment_references_in(entry), compact(entry.name))
    ),
    lambda entry: (compact(entry.name), compact(entry.text)),
    lambda entry: frozenset(find_mentions(entry.text).end_to_end_ids),
    _payment_references_in,
    lambda entry: not _payment_references_in(entry) and entry.iban,
    lambda entry: not _payment_references_in(entry) and compact(entry.name),
    lambda entry: not _payment_references_in(entry),
)


def _remove_already_stored_entries(
    bookings: list[list[BankEntry]], unclaimed: dict[int, StoredEntry], key: Callable[[BankEntry], object]
) -> list[tuple[StoredEntry, BankEntry]]:
    """Find the entries in `bookings` that duplicate a stored entry, and return (stored, new) pairs.

    Duplicates have the same day, amount and `key`. Each pair is removed from `unclaimed` and `bookings`.
    """
    candidates: dict[object, list[StoredEntry]] = defaultdict(list)
    for each in unclaimed.values():
        if value := key(each.entry):
            candidates[each.entry.day, each.entry.cents, value].append(each)
    pairs = []
    for booking in bookings:
        new = []
        for entry in booking:
            if known := _pop_matching_entry(candidates[entry.day, entry.cents, key(entry)], entry):
                pairs.append((unclaimed.pop(known.number), entry))
            else:
                new.append(entry)
        booking[:] = new
    return pairs


def _pop_matching_entry(candidates: list[StoredEntry], entry: BankEntry) -> StoredEntry | None:
    """Remove and return the first candidate that may be the same transaction as `entry`, if any."""
    for index, candidate in enumerate(candidates):
        if not _are_different_transactions(candidate.entry, entry):
            return candidates.pop(index)
    return None


def _are_different_transactions(old: BankEntry, new: BankEntry) -> bool:
    if old.account and new.account and old.account != new.account:
        return True
    if old.source != new.source:
        # A bank may give one movement different references and texts in different formats.
        is_camt = "table" not in (old.source, new.source)
        return is_camt and bool(old.iban and new.iban) and old.iban != new.iban
    if old.bank_reference and new.bank_reference:
        return old.bank_reference != new.bank_reference
    if references := _payment_references_in(old):
        return references != _payment_references_in(new)
    return (compact(old.name), compact(old.text)) != (compact(new.name), compact(new.text))


def _may_be_batch_total(*entries: BankEntry) -> bool:
    """Return whether the entries could be a batch's total: a single entry with no payment reference."""
    return len(entries) == 1 and not _payment_references_in(entries[0])


def _find_detailed_batches(stored: Sequence[StoredEntry]) -> dict[_DayAndCents, list[StoredEntry]]:
    """Group the stored entries by booking, and index each booking's first entry by (day, booking total).

    A booking that may be just a batch's total, without its individual payments, is left out.
    """
    groups: dict[int, list[StoredEntry]] = defaultdict(list)
    for each in stored:
        groups[each.batch or -each.number].append(each)
    batches = defaultdict(list)
    for group in groups.values():
        if not _may_be_batch_total(*(each.entry for each in group)):
            batches[group[0].entry.day, sum(each.entry.cents for each in group)].append(group[0])
    return batches
