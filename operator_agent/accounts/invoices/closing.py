"""Runs the invoicing of a period, either as a draft or as the final run that closes the period.

The invoices are drafted outside any transaction, so that the daemon is not blocked. One short transaction
then numbers and stores them all, so an interrupted run leaves no gap in the numbers. If another command
closed a period or changed a manual entry in the meantime, the draft is made again.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from common.clock import Clock
from common.days import ONE_DAY, dates_between
from common.errors import InputError, SunpoolError
from common.text.currencies import currency_decimals
from common.text.formatting import count_of, format_list
from operator_agent.accounts.invoices.drafting import DraftInvoices, draft_invoices
from operator_agent.accounts.invoices.typeface import unprintable_characters
from operator_agent.accounts.settlement.settler import Settler
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Closing, Invoice, Period
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import read_members
from operator_agent.trading.timetable import first_day_too_recent_to_settle

_MAX_PERIOD_DAYS = 366  # a leap year
# Chosen by judgement: a retry is needed only when two commands change the invoices at the same time.
_MAX_ATTEMPTS = 3


@dataclass(frozen=True)
class InvoiceRun:
    closing: Closing
    invoices: list[Invoice]
    is_final: bool
    warnings: list[str]


def invoice_period(
    settings: OperatorSettings, ledger: Ledger, clock: Clock, period: Period, *, final: bool
) -> InvoiceRun:
    """Draft the period's invoices and, if `final`, number and store them.

    For a period that is already closed, return the stored invoices, whatever has changed since.
    """
    if (period.last - period.first).days >= _MAX_PERIOD_DAYS:
        raise InputError(f"{period} is over the limit of {_MAX_PERIOD_DAYS} days. Choose a shorter period.")
    repository, open_day = ledger.invoices, first_day_too_recent_to_settle(settings.calendar, clock.now())
    for _ in range(_MAX_ATTEMPTS):
        closings = repository.closings()
        if stored := _find_closing(period, closings):
            note = f"{period} was closed on {stored.issued_on}. These are its invoices, as they were."
            return InvoiceRun(stored, repository.of_period(period), True, [note])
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
            decimals=currency_decimals(settings.currency),
            terms=settings.invoice,
        )
        draft = draft_invoices(ledger, closing, read_members(settings.members_file).everyone)
        warnings = [
            *_warn_about_days(ledger, period, draft, open_day),
            *_warn_about_details(closing, draft.invoices),
        ]
        if not draft.invoices:
            if final and not draft.shadow_days:
                raise InputError(
                    f"There is nothing to invoice for {period}. Check the dates, or import its readings."
                )
            warnings.append(f"There is nothing to invoice, so {period} stays open.")
        if not (final and draft.invoices):
            return InvoiceRun(closing, draft.invoices, False, warnings)
        with ledger.database.transaction():
            if repository.closings() == closings and repository.uninvoiced_entries() == draft.entries:
                return InvoiceRun(closing, _number_and_store(ledger, closing, draft), True, warnings)
    raise SunpoolError("Other commands keep changing the invoices. Let them finish, and run this again.")


def _find_closing(period: Period, closings: Sequence[Closing]) -> Closing | None:
    """Return the closing of exactly this period, if any. Refuse a period that overlaps a closed one."""
    for closing in closings:
        if closing.period == period:
            return closing
        if closing.period.first <= period.last and period.first <= closing.period.last:
            raise InputError(
                f"{period} overlaps {closing.period}, which is invoiced. "
                "Choose days outside that with --from and --to."
            )
    return None


def _number_and_store(ledger: Ledger, closing: Closing, draft: DraftInvoices) -> list[Invoice]:
    last = ledger.invoices.last_number()
    first = closing.terms.first_number if last is None else last + 1
    invoices = [each.model_copy(update={"number": n}) for n, each in enumerate(draft.invoices, first)]
    ledger.invoices.close(closing, invoices, draft.days, draft.entries)
    return invoices


def _warn_about_days(ledger: Ledger, period: Period, draft: DraftInvoices, open_day: date) -> Iterator[str]:
    if period.last >= open_day:
        yield f"{period} has not ended, so this draft is not complete."
    settled = {each.day for each in ledger.settlements.settlements(period.first, period.last)}
    if missing := sorted(set(dates_between(period.first, min(period.last, open_day - ONE_DAY))) - settled):
        yield (
            f"The ledger has nothing for {_format_days(missing)}. "
            "Readings that come after the closing are billed on the next invoices."
        )
    if draft.shadow_days:
        yield (
            f"Nothing is charged for {_format_days(draft.shadow_days)}: "
            "in shadow mode the battery is simulated."
        )
    if estimated := [invoice.home for invoice in draft.invoices if invoice.usage.estimated_days]:
        yield (
            f"Readings are missing, so estimates are in the amounts of {_format_homes(estimated)}. "
            "Readings that come after the closing correct them on the next invoices."
        )
    if draft.totals_only_days:
        yield (
            f"Slots were erased for {_format_days(draft.totals_only_days)} before they were invoiced. "
            "The totals are exact, but energy sold to the grid or the battery is set against energy bought."
        )
    if skipped := ledger.invoices.days_never_closed(before=period.first):
        yield f"No invoice covers {_format_days(skipped)}, before this period. Those need a run of their own."


def _warn_about_details(closing: Closing, invoices: Sequence[Invoice]) -> Iterator[str]:
    terms = closing.terms
    if unset := [name for name in ("name", "address", "payment") if not getattr(terms, name).strip()]:
        yield f"The invoices lack the community's {', '.join(unset)}. Set that under [invoice]."
    addressees = {each.home: each.addressee for each in invoices if each.addressee}
    if unaddressed := [
        home for home, addressee in addressees.items() if not (addressee.name and addressee.address)
    ]:
        yield f"A name or an address is missing for {_format_homes(unaddressed)}. `sunpool enrol` takes both."
    texts: Mapping[str, str] = {
        each.home: repr(each.addressee) + "".join(line.text for line in each.lines) for each in invoices
    } | {"[invoice]": "".join(value for _, value in terms if isinstance(value, str))}
    if with_missing_glyphs := [owner for owner, text in texts.items() if unprintable_characters(text)]:
        yield (
            f"The PDFs cannot show some letters of {format_list(with_missing_glyphs)}, "
            "and have \N{REPLACEMENT CHARACTER} for them. Write those in a European script."
        )


def _format_days(days: Sequence[date]) -> str:
    return str(days[0]) if len(days) == 1 else f"{len(days)} days between {days[0]} and {days[-1]}"


def _format_homes(homes: Sequence[str]) -> str:
    return f"{count_of(len(homes), 'home')} ({format_list(homes)})"
