"""Working out a period's invoices from the latest statements. It writes nothing."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from pydantic import TypeAdapter

from common.protocol.messages import AnyStatement
from operator_agent.accounts.invoices.items import ItemisedDay, Itemiser
from operator_agent.accounts.invoices.lines import Unbilled
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import (
    Addressee,
    Closing,
    Invoice,
    InvoicedDay,
    Item,
    Kind,
    Line,
    ManualEntry,
    Usage,
)
from operator_agent.settings.members import Member

_ITEMS = TypeAdapter(list[Item])


@dataclass(frozen=True)
class DraftInvoices:
    """It names the revisions that it rests on, so whatever is settled meanwhile is a later correction."""

    invoices: list[Invoice]
    days: list[InvoicedDay]
    entries: list[ManualEntry]
    shadow_days: list[date]
    slotless_days: list[date]


def draft_invoices(ledger: Ledger, closing: Closing, members: Mapping[str, Member]) -> DraftInvoices:
    drafter = _Drafter(ledger)
    drafter.bill(closing)
    for earlier in ledger.invoices.closings():
        if earlier.period < closing.period:
            drafter.correct(earlier)
    entries = ledger.invoices.waiting_entries()
    for entry in entries:
        line = Line(kind=Kind.MANUAL, text=entry.reason, tax_percent=entry.tax_percent, amount=entry.cents)
        drafter.lines[entry.home].append(line)
    invoices = []
    for home, lines in sorted(drafter.lines.items()):
        member, usage = members.get(home, Member()), drafter.usage(home)
        if lines or usage.days:
            addressee = Addressee(name=member.name or "", address=member.address or "")
            invoices.append(Invoice(home=home, addressee=addressee, lines=lines, usage=usage))
    return DraftInvoices(
        invoices, drafter.days, entries, sorted(drafter.shadow_days), sorted(drafter.slotless_days)
    )


class _Drafter:
    """Takes one day at a time, so that only a day's statements are in memory."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._sums: dict[str, Counter[str]] = defaultdict(Counter)
        self._keep_retailers: set[str] = set()
        self.lines: dict[str, list[Line]] = defaultdict(list)
        self.days: list[InvoicedDay] = []
        self.shadow_days: set[date] = set()
        self.slotless_days: set[date] = set()

    def bill(self, closing: Closing) -> None:
        tallies: dict[str, Unbilled] = defaultdict(Unbilled)
        for day in self._ledger.days.between(closing.period.first, closing.period.last):
            itemiser = Itemiser(self._ledger, day, closing.terms)
            for home, statement in self._ledger.accounts.latest(day).items():
                if statement.shadow:
                    self.shadow_days.add(day)
                    self._sums[home]["shadow_days"] += 1
                    continue
                itemised = self._take(itemiser, home, statement)
                tallies[home].add(itemised.items)
                if not statement.void:
                    self._count(home, statement, itemised)
        for home, tally in tallies.items():
            self.lines[home] += tally.lines(closing.coin_cents, None)

    def correct(self, closed: Closing) -> None:
        """On that period's own terms. A day that came after the closing corrects it from nothing."""
        book = self._ledger.invoices
        if not (days := book.days_to_correct(closed.period)):
            return
        before = book.invoiced_millicents(closed.period)
        tallies = defaultdict(Unbilled, {home: Unbilled(millicents) for home, millicents in before.items()})
        for day in days:
            itemiser, invoiced = Itemiser(self._ledger, day, closed.terms), book.invoiced_on(day)
            for home, statement in self._ledger.accounts.latest(day).items():
                if old := invoiced.get(home):
                    if old.revision == statement.revision:
                        continue
                    tallies[home].add(_ITEMS.validate_json(old.items), sign=-1)
                tallies[home].add(self._take(itemiser, home, statement).items)
        for home, tally in tallies.items():
            self.lines[home] += tally.lines(closed.coin_cents, closed.period)

    def usage(self, home: str) -> Usage:
        sums = {name: round(value, 3) for name, value in self._sums[home].items()}
        return Usage.model_validate(sums | {"keeps_retailer": home in self._keep_retailers})

    def _take(self, itemiser: Itemiser, home: str, statement: AnyStatement) -> ItemisedDay:
        itemised = itemiser.itemise(home, statement)
        if statement.totals_only:
            self.slotless_days.add(statement.day)
        millicents, items = sum(item.millicents for item in itemised.items), _ITEMS.dump_json(itemised.items)
        self.days.append(InvoicedDay(statement.day, home, statement.revision, millicents, items.decode()))
        return itemised

    def _count(self, home: str, statement: AnyStatement, itemised: ItemisedDay) -> None:
        self._sums[home].update(
            {name: value for name, value in vars(itemised).items() if name != "items"},
            days=1,
            estimated_days=int(statement.estimated),
            saving_millicents=statement.baseline_millicents - statement.total_millicents,
        )
        if statement.keeps_retailer:
            self._keep_retailers.add(home)
