"""Lists the bank entries that must be assigned by hand, and suggests members or order batches for each."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from anyascii import anyascii

from common.clock import Clock
from operator_agent.accounts.payments.balances import read_accounts
from operator_agent.accounts.payments.importing import match_entry
from operator_agent.accounts.payments.matching import Doubt, Matcher
from operator_agent.accounts.payments.references import find_mentions
from operator_agent.ledger import Ledger
from operator_agent.ledger.payment_records import BankEntry

_MAX_SUGGESTIONS = 3
# These are the details that a bank entry and a member can have in common.
_CLUES_STRONGEST_FIRST = ("reference", "IBAN", "name", "amount")


class Suggestion(NamedTuple):
    """A member to whom an unmatched bank entry may belong."""

    home: str
    # The details that the bank entry and the member have in common, such as "IBAN" or "name".
    clues: tuple[str, ...]


@dataclass(frozen=True)
class UnmatchedEntry:
    number: int
    entry: BankEntry
    doubt: Doubt
    # The members that the entry may belong to, with the likeliest first.
    homes: list[Suggestion]
    # The ids of the pending order batches whose total equals the entry's amount.
    batch_ids: list[str]


def list_unmatched(ledger: Ledger, clock: Clock) -> list[UnmatchedEntry]:
    if not (entries := ledger.payments.open_entries()):
        return []
    accounts = read_accounts(ledger)
    matcher = Matcher(accounts)
    homes_by_clue: dict[tuple[str, object], set[str]] = defaultdict(set)
    words_by_home = {}
    for home, member in ledger.members.read(clock.now()).everyone.items():
        words_by_home[home] = name_words(member.name or "")
        homes_by_clue["IBAN", member.iban or None].add(home)
        homes_by_clue["name", words_by_home[home] or None].add(home)
    for home, account in accounts.items():
        for cents in (account.balance_cents, *(debt.cents for debt in account.debts())):
            homes_by_clue["amount", cents].add(home)
        for invoice in account.invoices:
            homes_by_clue["reference", invoice.payment_reference].add(home)

    def suggest_homes(entry: BankEntry) -> list[Suggestion]:
        # Also try each word of the text as a payment reference. Invoices from Sunpool 1.1 have references in
        # an older format, which `find_mentions` does not recognise.
        references = [*find_mentions(entry.text).references, *re.findall(r"[\w-]+", entry.text)]
        facts = [("reference", each) for each in references]
        found: dict[str, set[str]] = defaultdict(set)
        for fact in (*facts, ("IBAN", entry.iban), ("name", name_words(entry.name)), ("amount", entry.cents)):
            for home in homes_by_clue.get(fact, ()):
                found[home].add(fact[0])
        # Break ties by the number of words that the names share, so that a payment from "C. Gruber" ranks
        # Clara Gruber above other members with the same clues.
        words = name_words(entry.name)
        shared = {home: len(words.intersection(words_by_home.get(home, ()))) for home in found}
        ranked = sorted(
            found,
            key=lambda home: (
                [clue not in found[home] for clue in _CLUES_STRONGEST_FIRST],
                -shared[home],
                home,
            ),
        )
        return [
            Suggestion(home, tuple(c for c in _CLUES_STRONGEST_FIRST if c in found[home]))
            for home in ranked[:_MAX_SUGGESTIONS]
        ]

    pending = {item.batch_id for account in accounts.values() for item in account.pending_items}
    totals = {batch_id: sum(item.cents for item in matcher.batches[batch_id]) for batch_id in sorted(pending)}
    return [
        UnmatchedEntry(
            stored.number,
            stored.entry,
            found if isinstance(found := match_entry(ledger, matcher, stored), Doubt) else Doubt.NO_REFERENCE,
            suggest_homes(stored.entry),
            [batch_id for batch_id, cents in totals.items() if cents == stored.entry.cents],
        )
        for stored in entries
    ]


def name_words(name: str) -> frozenset[str]:
    """Return the set of words in a name, normalised so that Müller, Mueller and MULLER are equal."""
    return frozenset(re.findall(r"[a-z0-9]+", re.sub(r"(?<=[aou])e", "", anyascii(name).lower())))
