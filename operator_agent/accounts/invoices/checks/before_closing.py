"""Runs every check on a period's draft."""

from collections.abc import Mapping
from datetime import date

from operator_agent.accounts.invoices.checks.amounts import check_amounts, check_prices
from operator_agent.accounts.invoices.checks.details import check_invoice_details
from operator_agent.accounts.invoices.checks.readings import check_period_days, check_ratings, check_readings
from operator_agent.accounts.invoices.checks.warning import ClosingWarning
from operator_agent.accounts.invoices.drafting import DraftInvoices
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Closing
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member


def check_before_closing(
    settings: OperatorSettings,
    ledger: Ledger,
    closing: Closing,
    draft: DraftInvoices,
    members: Mapping[str, Member],
    first_unfinished_day: date,
) -> list[ClosingWarning]:
    """Return the warnings about a period's draft invoices, at most one for each `WarningCode`.

    `first_unfinished_day` is the first day that is too recent to settle.
    """
    return [
        *check_period_days(ledger, closing.period, draft, first_unfinished_day),
        *check_readings(ledger, closing.period, draft, members),
        *check_ratings(settings, ledger, closing.period, members),
        *check_prices(settings, ledger, closing.period, members),
        *check_amounts(ledger, closing, draft.invoices),
        *check_invoice_details(closing, draft.invoices),
    ]
