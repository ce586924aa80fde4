"""Work out from the ledger which steps of a month's billing are done, and which step comes next."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum

from common.days import ONE_DAY
from operator_agent.accounts.invoices.checks.warning import ClosingWarning
from operator_agent.accounts.mail.sending import Delivery, MailState, MemberMail
from operator_agent.accounts.payments.balances import read_accounts
from operator_agent.accounts.payments.collecting import OrderStatus, list_orders, preview_orders
from operator_agent.accounts.payments.order_planning import OrderPlan
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Closing, Period
from operator_agent.trading.timetable import first_day_too_recent_to_settle
from operator_agent.web.month.drafts import (
    SavedDraft,
    find_latest_draft,
    hash_billing_inputs,
    read_acceptances,
)
from operator_agent.web.month.periods import period_after
from operator_agent.web.site import Site


class Step(StrEnum):
    READINGS = "readings"
    CHECK = "check"
    CLOSE = "close"
    SEND = "send"
    PAYMENTS = "payments"


@dataclass
class Month:
    """How far the treasurer has got with billing one period."""

    period: Period
    has_ended: bool
    days_with_readings: int
    closing: Closing | None
    # The next three fields are set only while the period is open. `kept` is the latest draft of its
    # invoices, or None if there is no draft or the draft is outdated.
    kept: SavedDraft | None = None
    is_draft_outdated: bool = False
    warnings: list[tuple[ClosingWarning, str | None]] = field(default_factory=list)
    # The remaining fields are set only after the period has been closed.
    mails: dict[MailState, list[Delivery]] = field(default_factory=lambda: defaultdict(list))
    paper_homes: list[str] = field(default_factory=list)
    is_printed: bool = False
    # These are the direct debits and payouts still to be ordered. None if the community cannot use SEPA.
    order_plan: OrderPlan | None = None
    pending_orders: list[OrderStatus] = field(default_factory=list)
    unmatched_count: int = 0
    # True if an imported bank statement has a transaction dated on or after the day the period was closed.
    has_statement: bool = False
    debts_cents: list[int] = field(default_factory=list)
    overdue_count: int = 0

    @property
    def day_count(self) -> int:
        return (self.period.last - self.period.first).days + 1

    @property
    def unsent(self) -> list[Delivery]:
        """The e-mails that are due or have failed. The next job that sends invoices will send these."""
        return [each for state in (MailState.DUE, MailState.FAILED) for each in self.mails[state]]

    @property
    def next_step(self) -> Step | None:
        """The first step that is not done, or None if all are."""
        if not self.closing:
            if not self.days_with_readings:
                return Step.READINGS
            is_checked = self.kept and self.kept.draft.invoices and all(who for _, who in self.warnings)
            return Step.CLOSE if is_checked else Step.CHECK
        if (
            self.unsent
            or (self.paper_homes and not self.is_printed)
            or (self.order_plan and self.order_plan.items)
            or not all(each.is_written for each in self.pending_orders)
        ):
            return Step.SEND
        awaits_money = self.debts_cents or self.pending_orders
        return Step.PAYMENTS if self.unmatched_count or (awaits_money and not self.has_statement) else None


def read_current_month(site: Site, ledger: Ledger) -> Month:
    """Return the billing month that the treasurer is working on.

    Normally this is the most recently closed month. The month after it is returned instead once two
    conditions hold. First, that later month has ended. Second, the closed month's steps are all done, or only
    its payments remain and the later month already has readings.
    """
    if not (closings := ledger.invoices.closings()):
        last_month = site.today.date.replace(day=1) - ONE_DAY
        return read_month(site, ledger, Period.month_of(min(ledger.days.first() or date.max, last_month)))
    closed = read_month(site, ledger, closings[-1].period)
    following = read_month(site, ledger, period_after(closed.period))
    is_finished = closed.next_step is None or (
        closed.next_step is Step.PAYMENTS and following.days_with_readings
    )
    return following if following.has_ended and is_finished else closed


def read_month(site: Site, ledger: Ledger, period: Period) -> Month:
    settings, clock = site.settings, site.clock
    month = Month(
        period,
        has_ended=period.last < first_day_too_recent_to_settle(settings.calendar, clock.now()),
        days_with_readings=len(ledger.days.between(period.first, period.last)),
        closing=next((each for each in ledger.invoices.closings() if each.period == period), None),
    )
    if month.closing:
        _fill_in_mail_status(month, site, ledger)
        _fill_in_payment_status(month, site, ledger, month.closing)
    elif kept := find_latest_draft(site.jobs, period):
        month.is_draft_outdated = kept.draft.facts_version != hash_billing_inputs(settings, ledger, clock)
        if not month.is_draft_outdated:
            month.kept, month.warnings = kept, read_acceptances(ledger, kept.draft)
    return month


def needs_paper(delivery: Delivery, has_mail_server: bool) -> bool:
    """Return whether a member's invoices must be printed, because they cannot be sent by e-mail."""
    is_unsent = delivery.state in (MailState.DUE, MailState.FAILED)
    return delivery.state is MailState.NEEDS_PAPER or (is_unsent and not has_mail_server)


def _fill_in_mail_status(month: Month, site: Site, ledger: Ledger) -> None:
    paper_ids = []
    for delivery in MemberMail(site.settings, ledger, site.clock, "").plan_documents(month.period):
        if needs_paper(delivery, site.settings.mail is not None):
            month.paper_homes.append(delivery.home)
            paper_ids += [invoice.id or 0 for _, invoice in delivery.invoices]
        else:
            month.mails[delivery.state].append(delivery)
    month.is_printed = any(
        each.changes["period"][1] == month.period.label
        and each.changes["last_invoice"][1] >= max(paper_ids, default=0)
        for each in ledger.log.entries(subject="printing")
    )


def _fill_in_payment_status(month: Month, site: Site, ledger: Ledger, closing: Closing) -> None:
    settings, today = site.settings, site.today.date
    if settings.currency == "EUR" and settings.invoice.iban:
        month.order_plan = preview_orders(settings, ledger, site.clock)
    month.pending_orders = [each for each in list_orders(ledger).values() if each.is_pending]
    month.unmatched_count = len(ledger.payments.open_entries())
    month.has_statement = bool(ledger.payments.entries(closing.issued_on))
    debtors = [account for account in read_accounts(ledger).values() if account.balance_cents > 0]
    month.debts_cents = [account.balance_cents for account in debtors]
    month.overdue_count = sum(bool(account.overdue(today)) for account in debtors)
