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
    """Settle (calculate the statements for) every day that is due, and report how they changed.

    If `reprice_period` is given as (first day, last day), those days are first recalculated with the current
    retail plans and prices. The repricing is logged before it begins, under the name `author`, which defaults
    to the user who runs the command.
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
