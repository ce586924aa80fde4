"""Drafts a period's invoices from the latest statements, without writing to the ledger."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from pydantic import TypeAdapter

from common.protocol.messages import AnyStatement
from operator_agent.accounts.invoices.items import ItemisedDay, Itemiser
from operator_agent.accounts.invoices.lines import UnbilledItems
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import (
    Addressee,
    Closing,
    Invoice,
    InvoicedDay,
    Item,
    Line,
    LineKind,
    ManualEntry,
    Usage,
)
from operator_agent.settings.members import Member

_ITEMS_JSON = TypeAdapter(list[Item])


@dataclass(frozen=True)
class DraftInvoices:
    """Unnumbered invoices, and what must be recorded with them if the period is closed.

    `days` names the statement revisions that were billed, so any later revision becomes a correction.
    """

    invoices: list[Invoice]
    days: list[InvoicedDay]
    entries: list[ManualEntry]
    shadow_days: list[date]
    totals_only_days: list[date]  # days whose slots were erased before they were invoiced


def draft_invoices(ledger: Ledger, closing: Closing, members: Mapping[str, Member]) -> DraftInvoices:
    """Draft each home's invoice: the period's days, corrections to earlier periods, and manual entries."""
    drafter = _Drafter(ledger)
    drafter.add_period(closing)
    for earlier in ledger.invoices.closings():
        if earlier.period < closing.period:
            drafter.add_corrections(earlier)
    entries = ledger.invoices.uninvoiced_entries()
    for entry in entries:
        line = Line(
            kind=LineKind.MANUAL, text=entry.reason, tax_percent=entry.tax_percent, amount=entry.cents
        )
        drafter.lines[entry.home].append(line)
    invoices = []
    for home, lines in sorted(drafter.lines.items()):
        member, usage = members.get(home, Member()), drafter.usage(home)
        if lines or usage.days:
            addressee = Addressee(name=member.name or "", address=member.address or "")
            invoices.append(Invoice(home=home, addressee=addressee, lines=lines, usage=usage))
    return DraftInvoices(
        invoices, drafter.days, entries, sorted(drafter.shadow_days), sorted(drafter.totals_only_days)
    )


class _Drafter:
    """Collects each home's lines. It reads one day's statements at a time, to limit memory use."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._usage_sums: dict[str, Counter[str]] = defaultdict(Counter)
        self._homes_with_retailer: set[str] = set()
        self.lines: dict[str, list[Line]] = defaultdict(list)
        self.days: list[InvoicedDay] = []
        self.shadow_days: set[date] = set()
        self.totals_only_days: set[date] = set()

    def add_period(self, closing: Closing) -> None:
        """Add the lines and the usage of the period that is being invoiced."""
        unbilled_by_home: dict[str, UnbilledItems] = defaultdict(UnbilledItems)
        for day in self._ledger.days.between(closing.period.first, closing.period.last):
            itemiser = Itemiser(self._ledger, day, closing.terms)
            for home, statement in self._ledger.settlements.latest(day).items():
                if statement.shadow:
                    self.shadow_days.add(day)
                    self._usage_sums[home]["shadow_days"] += 1
                    continue
                itemised = self._itemise_and_record(itemiser, home, statement)
                unbilled_by_home[home].add(itemised.items)
                if not statement.void:
                    self._add_usage(home, statement, itemised)
        for home, unbilled in unbilled_by_home.items():
            self.lines[home] += unbilled.lines(closing.rounding_unit_cents, None)

    def add_corrections(self, closed: Closing) -> None:
        """Add lines for what has changed in a closed period, using that period's invoice settings.

        A day that was first settled after the period was closed is billed in full, as a correction.
        """
        repository = self._ledger.invoices
        if not (days := repository.days_to_correct(closed.period)):
            return
        already_invoiced = repository.invoiced_millicents(closed.period)
        unbilled_by_home = defaultdict(
            UnbilledItems, {home: UnbilledItems(millicents) for home, millicents in already_invoiced.items()}
        )
        for day in days:
            itemiser, invoiced = Itemiser(self._ledger, day, closed.terms), repository.invoiced_on(day)
            for home, statement in self._ledger.settlements.latest(day).items():
                if old := invoiced.get(home):
                    if old.revision == statement.revision:
                        continue
                    unbilled_by_home[home].add(_ITEMS_JSON.validate_json(old.items), sign=-1)
                unbilled_by_home[home].add(self._itemise_and_record(itemiser, home, statement).items)
        for home, unbilled in unbilled_by_home.items():
            self.lines[home] += unbilled.lines(closed.rounding_unit_cents, closed.period)

    def usage(self, home: str) -> Usage:
        sums = {name: round(value, 3) for name, value in self._usage_sums[home].items()}
        return Usage.model_validate(sums | {"keeps_retailer": home in self._homes_with_retailer})

    def _itemise_and_record(self, itemiser: Itemiser, home: str, statement: AnyStatement) -> ItemisedDay:
        """Itemise a statement, and note its revision as billed by this draft."""
        itemised = itemiser.itemise(home, statement)
        if statement.totals_only:
            self.totals_only_days.add(statement.day)
        millicents, items = (
            sum(item.millicents for item in itemised.items),
            _ITEMS_JSON.dump_json(itemised.items),
        )
        self.days.append(InvoicedDay(statement.day, home, statement.revision, millicents, items.decode()))
        return itemised

    def _add_usage(self, home: str, statement: AnyStatement, itemised: ItemisedDay) -> None:
        self._usage_sums[home].update(
            {name: value for name, value in vars(itemised).items() if name != "items"},
            days=1,
            estimated_days=int(statement.estimated),
            saving_millicents=statement.baseline_millicents - statement.total_millicents,
        )
        if statement.keeps_retailer:
            self._homes_with_retailer.add(home)
