"""Drafts a period's invoices from the latest statements, without writing to the ledger."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import partial

from pydantic import TypeAdapter

from common.days import ONE_DAY
from common.protocol.messages import AnyStatement
from operator_agent.accounts.invoices.items import ItemisedDay, Itemiser
from operator_agent.accounts.invoices.lines import UnbilledItems
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import (
    Addressee,
    Charges,
    Closing,
    CorrectionReason,
    Document,
    DocumentKind,
    Invoice,
    InvoicedDay,
    Item,
    Line,
    ManualEntry,
    Period,
    Usage,
)
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member

_ITEM_LIST_ADAPTER = TypeAdapter(list[Item])


@dataclass
class DraftInvoices:
    """Invoices that have no numbers yet, and the data to store with them when they are made final.

    `days` records which revision of each daily statement was billed. If a statement is revised afterwards, a
    later invoice bills the difference as a correction.
    """

    invoices: list[Invoice] = field(default_factory=list)
    days: list[InvoicedDay] = field(default_factory=list)
    entries: list[ManualEntry] = field(default_factory=list)
    shadow_days: set[date] = field(default_factory=set)
    # The days that are billed from daily totals, because their readings for each slot were already erased.
    totals_only_days: set[date] = field(default_factory=set)


def draft_invoices(
    settings: OperatorSettings, ledger: Ledger, closing: Closing, members: Mapping[str, Member]
) -> DraftInvoices:
    """Draft each home's invoice: the period's days, corrections to earlier periods, and manual entries."""
    drafter = _InvoiceDrafter(settings, ledger, closing, members)
    drafter.add_period_lines(partial(Charges.on, terms=closing.terms))
    for earlier in ledger.invoices.closings():
        if earlier.period < closing.period:
            drafter.add_corrections(earlier)
    drafter.add_manual_entries(ledger.invoices.uninvoiced_entries())
    return drafter.build_invoices()


def redraft_invoice(
    settings: OperatorSettings,
    ledger: Ledger,
    closing: Closing,
    members: Mapping[str, Member],
    cancelled: Invoice,
    entries: Iterable[ManualEntry],
) -> DraftInvoices:
    """Draft the invoice that replaces `cancelled`, with the same correction lines and with `entries`.

    The period's days are normally billed afresh from the current data. In two cases, the cancelled invoice's
    amounts are copied instead. The first is when a later invoice has already corrected this period: billing
    afresh would then charge that correction twice. The second is when the period's per-slot readings have
    been erased because of their age.
    """
    repository, home, period = ledger.invoices, cancelled.home, closing.period
    drafter = _InvoiceDrafter(settings, ledger, closing, members)
    keeps_amounts = period.first < ledger.privacy.expired_before() or any(
        line.corrects == period for _, invoice in repository.of_home(home) for line in invoice.lines
    )
    if keeps_amounts:
        drafter.usage[home] = cancelled.usage
    else:
        closed = next(each for each in repository.closings() if each.period == period)
        drafter.add_period_lines(partial(repository.charges_of, closed), only_home=home)
    drafter.lines[home] += [
        line for line in cancelled.lines if line.corrects or (keeps_amounts and not line.kind.is_manual)
    ]
    drafter.add_manual_entries(entries)
    return drafter.build_invoices()


class _InvoiceDrafter:
    """Collects each home's lines. It reads one day's statements at a time, to limit memory use."""

    def __init__(
        self, settings: OperatorSettings, ledger: Ledger, closing: Closing, members: Mapping[str, Member]
    ) -> None:
        self._settings, self._ledger, self._closing, self._members = settings, ledger, closing, members
        self._draft = DraftInvoices()
        self.lines: dict[str, list[Line]] = defaultdict(list)
        self.usage: dict[str, Usage] = {}

    def add_period_lines(self, charges_on: Callable[[date], Charges], only_home: str | None = None) -> None:
        """Add the lines and the usage of the period that is being invoiced."""
        period = self._closing.period
        unbilled_by_home: dict[str, UnbilledItems] = defaultdict(UnbilledItems)
        sums: dict[str, Counter[str]] = defaultdict(Counter)
        for day in self._ledger.days.between(period.first, period.last):
            itemiser = Itemiser(self._ledger, day, charges_on(day), self._members)
            for home, statement in self._ledger.settlements.latest(day).items():
                if only_home not in (None, home):
                    continue
                if statement.shadow:
                    self._draft.shadow_days.add(day)
                    sums[home]["shadow_days"] += 1
                    # On a shadow day the battery was only simulated, so nothing is billed, and the day is
                    # normally skipped. But `only_home` means that this invoice replaces a cancelled one,
                    # which may have billed the day before it became a shadow day. In that case, go on to
                    # record the day as billed at zero.
                    if not only_home:
                        continue
                itemised = self._itemise_and_record(itemiser, home, statement)
                unbilled_by_home[home].add_day(day, itemised.items, itemised.flat_prices)
                if not (statement.void or statement.shadow or home == itemiser.site_home):
                    sums[home].update(_usage_figures_for_day(statement, itemised))
        for home, unbilled in unbilled_by_home.items():
            self.lines[home] += unbilled.lines(
                self._closing.rounding_unit_cents, None, self._price_change_days(home)
            )
        provisional = self._ledger.settlements.provisional_days(period.first, period.last)
        unallocated = self._ledger.settlements.estimated_allocation_days(period.first, period.last)
        for home, own in sums.items():
            own.update(
                provisional_days=provisional.get(home, 0), estimated_allocation_days=unallocated.get(home, 0)
            )
            flags = {
                "keeps_retailer": bool(own.pop("retailer_days", 0)),
                "has_plan": not own.pop("days_without_plan", 0),
            }
            self.usage[home] = Usage.model_validate({name: round(x, 3) for name, x in own.items()} | flags)

    def add_corrections(self, closed: Closing) -> None:
        """Add correction lines for whatever has changed in an earlier period since it was invoiced.

        They use the membership charge and tax rate of that earlier period. A day that had no statements when
        that period was invoiced is billed in full.
        """
        repository = self._ledger.invoices
        if not (days := repository.days_to_correct(closed.period)):
            return
        already_invoiced = repository.invoiced_millicents(closed.period)
        unbilled_by_home = defaultdict(
            UnbilledItems, {home: UnbilledItems(millicents) for home, millicents in already_invoiced.items()}
        )
        for day in days:
            itemiser = Itemiser(self._ledger, day, repository.charges_of(closed, day), self._members)
            invoiced = repository.invoiced_on(day)
            for home, statement in self._ledger.settlements.latest(day).items():
                if (old := invoiced.get(home)) and old.revision == statement.revision:
                    continue
                reason = None if invoiced else CorrectionReason.LATE
                if invoiced and (statement.void or not old):
                    reason = CorrectionReason.MEMBERSHIP
                billed = _ITEM_LIST_ADAPTER.validate_json(old.items) if old else []
                items = self._itemise_and_record(itemiser, home, statement).items
                unbilled_by_home[home].add_correction(billed, items, reason)
        amended = {invoice.home: invoice for invoice in repository.of_period(closed.period)}
        for home, unbilled in unbilled_by_home.items():
            for line in unbilled.lines(closed.rounding_unit_cents, closed.period):
                amends = amended[home].document_for(line.kind).reference if home in amended else None
                self.lines[home].append(line.model_copy(update={"amends": amends}))

    def add_manual_entries(self, entries: Iterable[ManualEntry]) -> None:
        for entry in entries:
            status = self._member_or_blank(entry.home).on(self._closing.period.last).tax_status
            self._draft.entries.append(entry)
            self.lines[entry.home].append(
                Line(
                    kind=entry.kind,
                    text=entry.reason,
                    tax_percent=entry.tax_percent,
                    amount=entry.cents,
                    reverse_charge=entry.kind.is_purchase
                    and status == "reverse-charge"
                    and not entry.tax_percent,
                )
            )

    def build_invoices(self) -> DraftInvoices:
        last = self._closing.period.last
        twelve_months = Period(Period.month_of(date(last.year - 1, last.month, 1)).last + ONE_DAY, last)
        months = self._ledger.invoices.monthly_energy(twelve_months)
        for home, lines in sorted(self.lines.items()):
            if (usage := self.usage.get(home, Usage())).days or lines:
                invoice = Invoice(
                    home=home,
                    addressee=make_addressee(self._member_or_blank(home), self._closing),
                    lines=lines,
                    usage=usage,
                    months=tuple(months.get(home, ())),
                    documents=_choose_documents(lines, self._closing.terms.self_billing),
                )
                self._draft.invoices.append(invoice)
        return self._draft

    def _member_or_blank(self, home: str) -> Member:
        return self._members.get(home) or Member()

    def _price_change_days(self, home: str) -> list[date]:
        """Return the days on which the settings change the prices of the home's energy."""
        member, sharing = self._member_or_blank(home), self._settings.sharing
        names = {terms.plan for terms in member.all_terms} | {sharing.as_of(self._closing.period.last).plan}
        plans = [plan for name, plan in self._settings.plans.items() if name in names]
        days = [day for section in (sharing, *plans) for day in section.first_days]
        return days + [change.first_day for change in member.changes]

    def _itemise_and_record(self, itemiser: Itemiser, home: str, statement: AnyStatement) -> ItemisedDay:
        """Split a daily statement into invoice items, and record in the draft which revision was billed."""
        itemised = itemiser.itemise(home, statement)
        if statement.totals_only:
            self._draft.totals_only_days.add(statement.day)
        millicents = sum(item.millicents for item in itemised.items)
        items = _ITEM_LIST_ADAPTER.dump_json(itemised.items).decode()
        self._draft.days.append(InvoicedDay(statement.day, home, statement.revision, millicents, items))
        return itemised


def make_addressee(member: Member, closing: Closing) -> Addressee:
    """Return the member's details to print on the invoice, such as the name, address and meters."""
    period, terms = closing.period, closing.terms
    days = [period.first, *(c.first_day for c in member.changes if period.first < c.first_day <= period.last)]
    dated = [member.on(day) for day in days]
    # An invoice that announces a direct debit tells the member not to pay by transfer. So announce one only
    # if every detail needed for a SEPA direct debit is known.
    can_debit = closing.currency == "EUR" and all(
        (terms.creditor_id, terms.iban, member.name, member.iban, member.mandate_date)
    )
    return Addressee(
        name=member.name or "",
        address=member.address or "",
        vat_number=member.vat_number,
        is_unregistered=any(each.tax_status == "not-registered" for each in dated),
        language=member.language,
        meters=tuple(dict.fromkeys(meter for each in dated for meter in each.meters)),
        iban=member.iban,
        mandate=member.mandate if can_debit else None,
    )


def _choose_documents(lines: Iterable[Line], self_billing: bool) -> tuple[Document, ...]:
    kinds = {
        DocumentKind.SELF_BILLING if self_billing and line.kind.is_purchase else DocumentKind.INVOICE
        for line in lines
    }
    return tuple(Document(kind=kind) for kind in DocumentKind if kind in (kinds or {DocumentKind.INVOICE}))


def _usage_figures_for_day(statement: AnyStatement, itemised: ItemisedDay) -> dict[str, float]:
    return {
        name: x for name, x in vars(itemised).items() if name not in ("items", "flat_prices", "has_plan")
    } | {
        "days": 1,
        "days_without_plan": not itemised.has_plan,
        "estimated_days": int(statement.estimated),
        "retailer_days": statement.keeps_retailer,
        "saving_millicents": statement.baseline_millicents - statement.total_millicents,
    }
