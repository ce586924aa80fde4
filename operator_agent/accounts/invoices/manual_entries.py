"""Charges and credits that are entered by hand, and added to a member's next invoice."""

from common.errors import InputError
from common.text.currencies import currency_decimals
from common.text.formatting import replace_control_characters
from operator_agent.accounts.members.lookup import is_known_home
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings

MAX_REASON_LENGTH = 200


def add_manual_entry(
    settings: OperatorSettings,
    ledger: Ledger,
    home: str,
    cents: int,
    reason: str,
    tax_percent: float | None = None,
) -> int:
    """Record a charge (positive `cents`) or a credit (negative), and return the entry's number.

    The amount includes tax, at `tax_percent` or else at the rate in the invoice settings.
    """
    reason = " ".join(replace_control_characters(reason).split())
    tax_percent = settings.invoice.tax_percent if tax_percent is None else tax_percent
    if not 0 < len(reason) <= MAX_REASON_LENGTH:
        raise InputError(f"--reason needs 1 to {MAX_REASON_LENGTH} characters, which the member will read.")
    if not 0 <= tax_percent <= 100:
        raise InputError(f"--tax-percent is {tax_percent}. Give one from 0 to 100.")
    if not currency_decimals(settings.currency) and cents % 100:
        raise InputError(f"{settings.currency} has no smaller coin than 100 cents. Give a multiple of 100.")
    if not is_known_home(settings, ledger, home):
        raise InputError(f"There is no home named {home[:60]!r}. See {settings.members_file}.")
    return ledger.invoices.add_entry(home, cents, tax_percent, reason)


def withdraw_manual_entry(ledger: Ledger, number: int) -> None:
    """Withdraw an entry that is not yet on a final invoice."""
    if not ledger.invoices.withdraw_entry(number):
        waiting = [f"{entry.number} ({entry.home})" for entry in ledger.invoices.uninvoiced_entries()]
        raise InputError(
            f"Entry {number} is not waiting for an invoice. If it is on one, enter its opposite. "
            f"Waiting: {', '.join(waiting) or 'none'}."
        )
