"""Settling at a user's request, as opposed to on the daemon's schedule."""

from datetime import date

from common.clock import Clock
from common.findings import Finding
from operator_agent.accounts.invoices.changes import InvoiceAmounts
from operator_agent.accounts.members.editor import command_author
from operator_agent.accounts.readings.import_report import report_changes
from operator_agent.accounts.settlement.repricing import reprice_days
from operator_agent.accounts.settlement.settler import Settler
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings


def settle_due_days(
    settings: OperatorSettings,
    ledger: Ledger,
    clock: Clock,
    reprice_period: tuple[date, date] | None = None,
    author: str | None = None,
) -> list[Finding]:
    """Settle every day that is due, and report how the statements changed.

    The days of `reprice_period` (first and last, inclusive) are first put on the current plans and prices.
    That is logged before it begins, with `author` or else the user who runs the command.
    """
    if reprice_period:
        days = {"days": (None, " to ".join(map(str, reprice_period)))}
        ledger.log.add(clock.now(), author or command_author(), "repricing", days)
    settler, before = Settler(settings, ledger, clock), ledger.settlements.checkpoint()
    amounts = InvoiceAmounts(settings, ledger).millicents_by_day_and_home(
        ledger.days.between(*reprice_period) if reprice_period else []
    )
    findings = reprice_days(settings, ledger, settler, *reprice_period) if reprice_period else []
    settler.catch_up()
    return [*findings, *report_changes(settings, ledger, ledger.settlements.changes_since(before), amounts)]
