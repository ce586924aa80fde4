"""Runs the invoicing of a period, either as a draft or as the final run that closes the period.

The invoices are drafted, numbered and rendered as PDFs outside any database transaction, so that the daemon
is not blocked. One short transaction then checks that the data behind them has not changed, and stores them
all. Because they are stored all at once, an interrupted run leaves no gap in the invoice numbers. If another
command has changed the data, the invoices are drafted again.
"""

import hashlib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from common.clock import Clock
from common.days import ONE_DAY
from common.errors import InputError, SunpoolError
from common.text.currencies import currency_decimals
from operator_agent.accounts.invoices.checks.before_closing import check_before_closing
from operator_agent.accounts.invoices.checks.warning import ClosingWarning, WarningCode
from operator_agent.accounts.invoices.drafting import DraftInvoices, draft_invoices
from operator_agent.accounts.invoices.issued_files import IssuedFiles
from operator_agent.accounts.invoices.numbering import number_invoices
from operator_agent.accounts.invoices.pdf import render_all
from operator_agent.accounts.invoices.tax import mark_days_with_new_tax_status
from operator_agent.accounts.members.editor import command_author
from operator_agent.accounts.settlement.settler import Settler
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Closing, Invoice, Period
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member
from operator_agent.trading.timetable import first_day_too_recent_to_settle

# The longest period that can be invoiced at once is a leap year.
_MAX_PERIOD_DAYS = 366
# If another command changes the ledger while invoices are being drafted, the drafting starts again. This is
# the maximum number of attempts. It is small because such conflicts are rare.
_MAX_DRAFTING_ATTEMPTS = 5
_NO_ISSUED_FILES = IssuedFiles(())


@dataclass(frozen=True)
class InvoiceRun:
    """The result of invoicing one period, as a draft or finally: the invoices and any warnings."""

    closing: Closing
    # The period's invoices, one for each home.
    invoices: list[Invoice]
    is_final: bool
    checks: list[ClosingWarning] = field(default_factory=list)
    # True if an earlier run had already closed the period, so this run only returns the stored invoices.
    was_closed: bool = False

    @property
    def version(self) -> str:
        """Return a hash of a draft's invoices, terms and warnings. The day of issue is left out."""
        parts = [self.closing.model_dump_json(exclude={"issued_on"}), repr(self.checks)]
        parts += [invoice.model_dump_json() for invoice in self.invoices]
        return hashlib.sha256("".join(parts).encode()).hexdigest()[:16]

    @property
    def warnings(self) -> list[str]:
        """Return what the run has to tell the treasurer, as sentences."""
        if self.was_closed:
            closing = self.closing
            return [
                f"{closing.period} was closed on {closing.issued_on}. These are its invoices, as they were."
            ]
        return list(map(str, self.checks))


class DraftBasis(NamedTuple):
    """A snapshot of the ledger's state and the members, to detect changes while invoices are drafted.

    Daily statements are not part of the snapshot. A statement that is added during drafting does no harm,
    because a later invoice bills it as a correction.
    """

    ledger_state: tuple[object, ...]
    members: dict[str, Member]

    @classmethod
    def read(cls, ledger: Ledger, clock: Clock) -> "DraftBasis":
        repository = ledger.invoices
        state = (
            repository.last_id(),
            repository.uninvoiced_entries(),
            repository.repriced_charges(),
            repository.tax_statuses(),
            ledger.database.fact("erased"),
        )
        return cls(state, ledger.members.read(clock.now()).everyone)


def drafting_attempts(settings: OperatorSettings, ledger: Ledger, clock: Clock) -> Iterator[DraftBasis]:
    """Settle the days that are due, and yield the `DraftBasis` for each attempt at drafting invoices.

    Raise SunpoolError if the caller asks for more than `_MAX_DRAFTING_ATTEMPTS` attempts.
    """
    for _ in range(_MAX_DRAFTING_ATTEMPTS):
        members = DraftBasis.read(ledger, clock).members
        Settler(settings, ledger, clock).catch_up()
        mark_days_with_new_tax_status(ledger, members)
        if (basis := DraftBasis.read(ledger, clock)).members == members:
            yield basis
    raise SunpoolError("Other commands keep changing the books. Let them finish, and run this again.")


def invoice_period(
    settings: OperatorSettings,
    ledger: Ledger,
    clock: Clock,
    period: Period,
    *,
    final: bool,
    strict: bool = False,
    accepted: Collection[WarningCode] = (),
    issued_files: IssuedFiles = _NO_ISSUED_FILES,
    seen_version: str | None = None,
    author: str | None = None,
) -> InvoiceRun:
    """Draft and check the period's invoices and, if `final`, number and store them with their PDFs.

    If the period is already closed, return its stored invoices unchanged.

    With `strict`, refuse to close the period if there is a warning whose code is not in `accepted`.

    `seen_version` is the `InvoiceRun.version` of a draft that the user has looked at. If it is given, refuse
    to continue if the draft has changed since.

    The closing is logged under the name `author`, which defaults to the user who runs the command.
    """
    if (period.last - period.first).days >= _MAX_PERIOD_DAYS:
        raise InputError(f"{period} is over the limit of {_MAX_PERIOD_DAYS} days. Choose a shorter period.")
    repository, first_unfinished_day = (
        ledger.invoices,
        first_day_too_recent_to_settle(settings.calendar, clock.now()),
    )
    attempts = drafting_attempts(settings, ledger, clock)
    while not (stored := _find_closing(period, closings := repository.closings())):
        if final and period.last >= first_unfinished_day:
            raise InputError(
                f"{period} has not ended. It can be closed from 01:00 on {period.last + ONE_DAY}. "
                "For a draft, leave out --final."
            )
        basis = next(attempts)
        if repository.closings() != closings:
            continue
        closing = Closing(
            period=period,
            issued_on=settings.calendar.day_at(clock.now()).date,
            community=settings.community,
            currency=settings.currency,
            decimals=currency_decimals(settings.currency),
            terms=settings.invoice,
        )
        draft = draft_invoices(settings, ledger, closing, basis.members)
        checks = check_before_closing(settings, ledger, closing, draft, basis.members, first_unfinished_day)
        if final:
            _require_closable(
                period, draft, [each for each in checks if strict and each.code not in accepted]
            )
        closing = closing.model_copy(update={"warnings": tuple(dict.fromkeys(c.code.value for c in checks))})
        drafted = InvoiceRun(closing, draft.invoices, False, checks)
        if seen_version is not None and seen_version != drafted.version:
            raise InputError(
                f"The drafts have changed since you looked at them, so {period} stays open. Check it again."
            )
        if not (final and draft.invoices):
            return drafted
        closing = issued_files.with_issue_date(closing)
        invoices = number_invoices(ledger, closing, draft.invoices)
        pdfs = render_all(closing, invoices)
        with ledger.database.transaction():
            if DraftBasis.read(ledger, clock) == basis:
                pdfs |= issued_files.refuse_or_recover(closing, invoices)
                repository.add_closing(closing)
                repository.add(closing, invoices, pdfs, draft.days, draft.entries)
                facts = {"period": (None, period.label), "invoices": (None, len(invoices))}
                ledger.log.add(clock.now(), author or command_author(), "closing", facts)
                return InvoiceRun(closing, invoices, True, checks)
    return InvoiceRun(stored, repository.of_period(period), True, was_closed=True)


def _require_closable(period: Period, draft: DraftInvoices, objections: Sequence[ClosingWarning]) -> None:
    has_days = draft.shadow_days or any(
        invoice.usage.days or any(line.corrects for line in invoice.lines) for invoice in draft.invoices
    )
    if not has_days:
        waiting = " Charges and credits wait for a period that has readings." if draft.entries else ""
        raise InputError(
            f"There is nothing to invoice for {period}. Check the dates, or import its readings.{waiting}"
        )
    if objections:
        listed = "".join(f"\n- {each}" for each in objections)
        raise InputError(f"{period} stays open. Mend each warning, or pass its code to --accept:{listed}")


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
