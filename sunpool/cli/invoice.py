"""`sunpool operator invoice`, `charge`, `credit` and `withdraw`."""

import re
import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from common.clock import SystemClock
from common.errors import InputError
from common.text.formatting import count_of, format_with_currency_code, replace_control_characters
from sunpool.cli import daemon_options
from sunpool.cli.daemon_options import AsJson, Config, FirstDay, LastDay

if TYPE_CHECKING:
    from operator_agent.accounts.invoices.closing import InvoiceRun
    from operator_agent.ledger.invoice_records import Period

MAX_ENTRY_CENTS = 10**11

Home = Annotated[str, typer.Argument(metavar="HOME", help="The member.")]
Cents = Annotated[
    int, typer.Option(min=1, max=MAX_ENTRY_CENTS, help="The amount with tax: 1250 is 12.50 of the currency.")
]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="The line's text on the invoice.")]
TaxPercent = Annotated[
    float | None, typer.Option(help="The tax rate included in the amount. Default: invoice.tax_percent.")
]


def invoice(
    config: Config,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The month, as 2026-03.")] = None,
    first: FirstDay = None,
    last: LastDay = None,
    final: Annotated[
        bool, typer.Option("--final", help="Number the invoices. This cannot be undone.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where to write the files. Default: invoices/PERIOD, beside CONFIG."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a PDF invoice for each member and a CSV for the bookkeeper. They are drafts unless --final."""
    from operator_agent.accounts.community_folder import CommunityFolder
    from operator_agent.accounts.invoices import export
    from operator_agent.accounts.invoices.run_files import make_invoice_run, write_run_files
    from operator_agent.settings import load_operator_settings

    period, settings = _parse_period(month, first, last), load_operator_settings(config)
    run = make_invoice_run(settings, SystemClock(), period, final=final, chosen_folder=out)
    for warning in run.warnings:
        print(f"Note: {replace_control_characters(warning)}", file=sys.stderr)
    folder = out or CommunityFolder.containing(config).invoice_folder(period.label)
    write_run_files(run, folder)
    if as_json:
        print(export.as_json(run.closing, run.invoices, run.is_final))
    elif run.invoices:
        _print_summary(run, folder)


def _parse_period(month: str | None, first: str | None, last: str | None) -> "Period":
    from operator_agent.ledger.invoice_records import Period

    if month is None and first and last:
        return Period(*daemon_options.parse_period(first, last))
    if month is None or first or last:
        raise InputError("Name the period: either --month 2026-03, or both --from and --to.")
    if not (parts := re.fullmatch(r"(20\d\d)-(0?[1-9]|1[0-2])", month.strip())):
        raise InputError(f"--month is {month[:40]!r}. Write a month as YYYY-MM, such as 2026-03.")
    return Period.month_of(date(int(parts[1]), int(parts[2]), 1))


def _print_summary(run: "InvoiceRun", folder: Path) -> None:
    closing, totals = run.closing, [each.total for each in run.invoices]

    def money(cents: int) -> str:
        return format_with_currency_code(cents, closing.currency)

    width = max(len(each.home) for each in run.invoices)
    for each in run.invoices:
        print(f"{closing.reference(each) or 'draft'}  {each.home:<{width}}  {money(each.total):>16}")
    charged, credited = sum(max(total, 0) for total in totals), sum(max(-total, 0) for total in totals)
    print(f"{closing.period}: members owe {money(charged)}, and are owed {money(credited)}.")
    print(f"Wrote {count_of(len(totals), 'PDF')} and a CSV file to {folder}.")
    if not run.is_final:
        print("These are drafts. When they are right, run this again with --final.")


def charge(config: Config, home: Home, cents: Cents, reason: Reason, tax_percent: TaxPercent = None) -> None:
    """Add a charge to a member's next invoice."""
    _add_entry(config, home, cents, reason, tax_percent)


def credit(config: Config, home: Home, cents: Cents, reason: Reason, tax_percent: TaxPercent = None) -> None:
    """Add a credit to a member's next invoice."""
    _add_entry(config, home, -cents, reason, tax_percent)


def _add_entry(config: Path, home: str, cents: int, reason: str, tax_percent: float | None) -> None:
    from operator_agent.accounts.invoices.manual_entries import add_manual_entry
    from operator_agent.ledger import Ledger
    from operator_agent.settings import load_operator_settings

    settings = load_operator_settings(config)
    with Ledger(settings) as ledger:
        number = add_manual_entry(settings, ledger, home, cents, reason, tax_percent)
    amount = (
        f"{'charge' if cents > 0 else 'credit'} of {format_with_currency_code(abs(cents), settings.currency)}"
    )
    print(f"Entry {number}: a {amount} on the next invoice of {home}.")
    print(f"Until then, `sunpool operator withdraw {config} {number}` takes it back.")


def withdraw(
    config: Config, entry: Annotated[int, typer.Argument(min=1, max=10**12, help="The entry's number.")]
) -> None:
    """Take back a charge or a credit that is not yet on a final invoice."""
    from operator_agent.accounts.invoices.manual_entries import withdraw_manual_entry
    from operator_agent.ledger import Ledger
    from operator_agent.settings import load_operator_settings

    with Ledger(load_operator_settings(config)) as ledger:
        withdraw_manual_entry(ledger, entry)
    print(f"Entry {entry} is withdrawn.")
