"""Charges and credits that are entered by hand, and added to a member's next invoice."""

from datetime import date

from common.clock import Clock
from common.errors import Control, ControlError, InputError
from common.text.currencies import currency_decimals
from common.text.formatting import format_with_currency_code, replace_control_characters
from operator_agent.accounts.members.editor import command_author
from operator_agent.accounts.members.lookup import is_known_home
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import LineKind, ManualEntry
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member

MAX_REASON_LENGTH = 200
_LOG_SUBJECT = "charges"


def clean_reason(reason: str) -> str:
    """Return the reason for a charge, credit or cancellation as one plain line, to print on a document.

    Raise ControlError if the reason is empty or too long.
    """
    reason = " ".join(replace_control_characters(reason).split())
    if not 0 < len(reason) <= MAX_REASON_LENGTH:
        raise ControlError(
            Control.REASON, f" needs 1 to {MAX_REASON_LENGTH} characters, which the member will read."
        )
    return reason


def add_manual_entry(
    settings: OperatorSettings,
    ledger: Ledger,
    clock: Clock,
    home: str,
    cents: int,
    reason: str,
    tax_percent: float | None = None,
    *,
    for_energy_sold: bool = False,
    author: str | None = None,
) -> ManualEntry:
    """Record a charge (positive `cents`) or a credit (negative). The amount includes tax.

    The entry is logged under the name `author`, which defaults to the user who runs the command.
    """
    reason, kind = clean_reason(reason), LineKind.MANUAL_SOLD if for_energy_sold else LineKind.MANUAL
    if tax_percent is not None and not 0 <= tax_percent <= 100:
        raise ControlError(Control.TAX_PERCENT, f" is {tax_percent}. Give one from 0 to 100.")
    if not currency_decimals(settings.currency) and cents % 100:
        raise InputError(f"{settings.currency} has no smaller coin than 100 cents. Give a multiple of 100.")
    with ledger.database.transaction():
        if not is_known_home(settings, ledger, home):
            raise InputError(f"There is no home named {home[:60]!r}. See {settings.members_file}.")
        if tax_percent is None:
            member = ledger.members.read(clock.now()).everyone.get(home) or Member()
            today = settings.calendar.day_at(clock.now()).date
            tax_percent = _infer_tax_percent(settings, member.on(today), today, kind, is_credit=cents < 0)
        number = ledger.invoices.add_entry(home, cents, tax_percent, reason, kind)
        amount = format_with_currency_code(abs(cents), settings.currency)
        text = f"{'charge' if cents > 0 else 'credit'} of {amount}: {reason}"
        ledger.log.add(
            clock.now(), author or command_author(), _LOG_SUBJECT, {f"entry {number}": (None, text)}, home
        )
    return ManualEntry(
        number=number, home=home, cents=cents, tax_percent=tax_percent, reason=reason, kind=kind
    )


def _infer_tax_percent(
    settings: OperatorSettings, member: Member, day: date, kind: LineKind, *, is_credit: bool
) -> float:
    """Return the default tax rate for a manual charge or credit, when the user has not given a rate.

    An entry for energy that the member sold uses the rate on that member's energy sales. Any other entry uses
    the `invoice.tax_percent` setting. If that setting is 0, a credit uses the rate on the energy that the
    member buys: a credit refunds something that the member paid, and energy is then the only thing that was
    taxed.
    """
    plan = settings.plans.get(member.plan or settings.sharing.as_of(day).plan or "")
    if kind is LineKind.MANUAL_SOLD:
        if member.tax_status is None:
            return plan.as_of(day).export_tax_percent if plan else 0
        return 0 if isinstance(member.tax_status, str) else member.tax_status
    return settings.invoice.as_of(day).tax_percent or (
        plan.as_of(day).tax_percent if plan and is_credit else 0
    )


def withdraw_manual_entry(ledger: Ledger, clock: Clock, number: int, author: str | None = None) -> None:
    """Withdraw an entry that is not yet on a final invoice, and log who did so."""
    with ledger.database.transaction():
        waiting = {entry.number: entry for entry in ledger.invoices.uninvoiced_entries()}
        if not (number in waiting and ledger.invoices.withdraw_entry(number)):
            listed = ", ".join(f"{entry.number} ({entry.home})" for entry in waiting.values())
            raise InputError(
                f"Entry {number} is not waiting for an invoice. If it is on one, enter its opposite. "
                f"Waiting: {listed or 'none'}."
            )
        changes = {f"entry {number}": (waiting[number].reason, None)}
        ledger.log.add(clock.now(), author or command_author(), _LOG_SUBJECT, changes, waiting[number].home)
