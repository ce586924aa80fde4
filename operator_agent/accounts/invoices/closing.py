"""A period's draft, or its final run. One short transaction gives out all the numbers, or none."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from common.clock import Clock
from common.days import ONE_DAY, dates_between
from common.errors import InputError, SunpoolError
from common.text.currencies import decimals_of
from common.text.formatting import count_of, listed
from operator_agent.accounts.invoices.drafting import DraftInvoices, draft_invoices
from operator_agent.accounts.invoices.typeface import unprintable
from operator_agent.accounts.settlement.settler import Settler
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Closing, Invoice, Period
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import read_members
from operator_agent.trading.timetable import first_open_day

MOST_DAYS = 366
_ATTEMPTS = 3


@dataclass(frozen=True)
class InvoiceRun:
    closing: Closing
    invoices: list[Invoice]
    is_final: bool
    warnings: list[str]


def invoice_period(
    settings: OperatorSettings, ledger: Ledger, clock: Clock, period: Period, *, final: bool
) -> InvoiceRun:
    """A period that is closed gives its stored invoices, whatever has changed since."""
    if (period.last - period.first).days >= MOST_DAYS:
        raise InputError(f"{period} is over the limit of {MOST_DAYS} days. Choose a shorter period.")
    book, open_day = ledger.invoices, first_open_day(settings.calendar, clock.now())
    for _ in range(_ATTEMPTS):
        closings = book.closings()
        if stored := _closing_of(period, closings):
            note = f"{period} was closed on {stored.issued_on}. These are its invoices, as they were."
            return InvoiceRun(stored, book.of_period(period), True, [note])
        if final and period.last >= open_day:
            raise InputError(
                f"{period} has not ended. It can be closed from 01:00 on {period.last + ONE_DAY}. "
                "For a draft, leave out --final."
            )
        Settler(settings, ledger, clock).catch_up()
        closing = Closing(
            period=period,
            issued_on=settings.calendar.day_at(clock.now()).date,
            community=settings.community,
            currency=settings.currency,
            decimals=decimals_of(settings.currency),
            terms=settings.invoice,
        )
        draft = draft_invoices(ledger, closing, read_members(settings.members_file).everyone)
        warnings = [*_about_days(ledger, period, draft, open_day), *_about_details(closing, draft.invoices)]
        if not draft.invoices:
            if final and not draft.shadow_days:
                raise InputError(
                    f"There is nothing to invoice for {period}. Check the dates, or import its readings."
                )
            warnings.append(f"There is nothing to invoice, so {period} stays open.")
        if not (final and draft.invoices):
            return InvoiceRun(closing, draft.invoices, False, warnings)
        with ledger.database.transaction():
            if book.closings() == closings and book.waiting_entries() == draft.entries:
                return InvoiceRun(closing, _close(ledger, closing, draft), True, warnings)
    raise SunpoolError("Other commands keep changing the invoices. Let them finish, and run this again.")


def _closing_of(period: Period, closings: Sequence[Closing]) -> Closing | None:
    for closing in closings:
        if closing.period == period:
            return closing
        if closing.period.first <= period.last and period.first <= closing.period.last:
            raise InputError(
                f"{period} overlaps {closing.period}, which is invoiced. "
                "Choose days outside that with --from and --to."
            )
    return None


def _close(ledger: Ledger, closing: Closing, draft: DraftInvoices) -> list[Invoice]:
    last = ledger.invoices.last_number()
    first = closing.terms.first_number if last is None else last + 1
    invoices = [each.model_copy(update={"number": n}) for n, each in enumerate(draft.invoices, first)]
    ledger.invoices.close(closing, invoices, draft.days, draft.entries)
    return invoices


def _about_days(ledger: Ledger, period: Period, draft: DraftInvoices, open_day: date) -> Iterator[str]:
    if period.last >= open_day:
        yield f"{period} has not ended, so this draft is not complete."
    settled = {each.day for each in ledger.accounts.settlements(period.first, period.last)}
    if missing := sorted(set(dates_between(period.first, min(period.last, open_day - ONE_DAY))) - settled):
        yield (
            f"The ledger has nothing for {_days(missing)}. "
            "Readings that come after the closing are billed on the next invoices."
        )
    if draft.shadow_days:
        yield f"Nothing is charged for {_days(draft.shadow_days)}: in shadow mode the battery is simulated."
    if estimated := [invoice.home for invoice in draft.invoices if invoice.usage.estimated_days]:
        yield (
            f"Readings are missing, so estimates are in the amounts of {_homes(estimated)}. "
            "Readings that come after the closing correct them on the next invoices."
        )
    if draft.slotless_days:
        yield (
            f"Slots were erased for {_days(draft.slotless_days)} before they were invoiced. The totals "
            "are exact, but energy sold to the grid or the battery is set against energy bought."
        )
    if skipped := ledger.invoices.days_never_closed(before=period.first):
        yield f"No invoice covers {_days(skipped)}, before this period. Those need a run of their own."


def _about_details(closing: Closing, invoices: Sequence[Invoice]) -> Iterator[str]:
    terms = closing.terms
    if unset := [name for name in ("name", "address", "payment") if not getattr(terms, name).strip()]:
        yield f"The invoices lack the community's {', '.join(unset)}. Set that under [invoice]."
    addressees = {each.home: each.addressee for each in invoices if each.addressee}
    if nameless := [home for home, to in addressees.items() if not (to.name and to.address)]:
        yield f"A name or an address is missing for {_homes(nameless)}. `sunpool enrol` takes both."
    texts: Mapping[str, str] = {
        each.home: repr(each.addressee) + "".join(line.text for line in each.lines) for each in invoices
    } | {"[invoice]": "".join(value for _, value in terms if isinstance(value, str))}
    if marred := [owner for owner, text in texts.items() if unprintable(text)]:
        yield (
            f"The PDFs cannot show some letters of {listed(marred)}, and have \N{REPLACEMENT CHARACTER} for "
            "them. Write those in a European script."
        )


def _days(days: Sequence[date]) -> str:
    return str(days[0]) if len(days) == 1 else f"{len(days)} days between {days[0]} and {days[-1]}"


def _homes(homes: Sequence[str]) -> str:
    return f"{count_of(len(homes), 'home')} ({listed(homes)})"
