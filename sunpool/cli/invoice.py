"""`sunpool operator invoice`, `cancel`, `charge`, `credit` and `withdraw`."""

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
    from operator_agent.accounts.invoices.checks.warning import WarningCode
    from operator_agent.accounts.invoices.closing import InvoiceRun
    from operator_agent.ledger.invoice_records import Invoice, Period

MAX_ENTRY_CENTS = 10**11

HomeArgument = Annotated[str, typer.Argument(metavar="HOME", help="The member.")]
CentsOption = Annotated[
    int, typer.Option(min=1, max=MAX_ENTRY_CENTS, help="The amount with tax: 1250 is 12.50 of the currency.")
]
ReasonOption = Annotated[str, typer.Option(metavar="TEXT", help="The line's text on the invoice.")]
TaxPercent = Annotated[
    float | None, typer.Option(help="The tax rate included in the amount. Default: inferred, and printed.")
]
SoldOption = Annotated[bool, typer.Option("--sold", help="The entry is about energy that the member sold.")]
OutputFolderOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where to write the files. Default: invoices/PERIOD, beside CONFIG."),
]


def invoice(
    config: Config,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The month, as 2026-03.")] = None,
    first: FirstDay = None,
    last: LastDay = None,
    final: Annotated[
        bool, typer.Option("--final", help="Number the invoices. This cannot be undone.")
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="With --final, refuse to close while there is a warning.")
    ] = False,
    accept: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="A warning that --strict lets pass. Repeatable.")
    ] = None,
    recover: Annotated[
        bool,
        typer.Option(
            "--recover", help="With --final, take over issued files that a restored ledger has lost."
        ),
    ] = False,
    out: OutputFolderOption = None,
    as_json: AsJson = False,
) -> None:
    """Write a PDF invoice for each member and a CSV for the bookkeeper. They are drafts unless --final."""
    from operator_agent.accounts.billing_ledger import open_ledger_for_billing
    from operator_agent.accounts.community_folder import CommunityFolder
    from operator_agent.accounts.invoices import export
    from operator_agent.accounts.invoices.closing import invoice_period
    from operator_agent.accounts.invoices.run_files import (
        check_ledger_and_locate_issued_files,
        list_run_documents,
        write_run_files,
    )
    from operator_agent.settings import load_operator_settings

    period, settings = parse_invoice_period(month, first, last), load_operator_settings(config)
    accepted, community, clock = (
        _parse_warning_codes(accept or []),
        CommunityFolder.containing(config),
        SystemClock(),
    )
    files, folder = (
        check_ledger_and_locate_issued_files(settings, community, out, recover=recover),
        out or community.invoice_folder(period.label),
    )
    with open_ledger_for_billing(settings, clock) as ledger:
        run = invoice_period(
            settings, ledger, clock, period, final=final, strict=strict, accepted=accepted, issued_files=files
        )
        for warning in run.warnings:
            print(f"Note: {replace_control_characters(warning)}", file=sys.stderr)
        write_run_files(ledger, period, list_run_documents(ledger, run), folder)
    if as_json:
        print(export.as_json(run.closing, run.invoices, run.is_final))
    elif run.invoices:
        _print_invoice_run_summary(run, folder)


def cancel(
    config: Config,
    number: Annotated[str, typer.Argument(metavar="NUMBER", help="The invoice's number, as it is printed.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="What was wrong. The member will read it.")],
    without_entry: Annotated[
        list[int] | None, typer.Option(metavar="N", help="A charge or credit to leave off. Repeatable.")
    ] = None,
    out: OutputFolderOption = None,
) -> None:
    """Cancel a final invoice with a credit note, and issue it again from today's facts."""
    from operator_agent.accounts.billing_ledger import open_ledger_for_billing
    from operator_agent.accounts.community_folder import CommunityFolder
    from operator_agent.accounts.invoices.cancelling import cancel_invoice
    from operator_agent.accounts.invoices.run_files import (
        check_ledger_and_locate_issued_files,
        write_run_files,
    )
    from operator_agent.settings import load_operator_settings

    settings, community, clock = (
        load_operator_settings(config),
        CommunityFolder.containing(config),
        SystemClock(),
    )
    files = check_ledger_and_locate_issued_files(settings, community, out)
    with open_ledger_for_billing(settings, clock) as ledger:
        done = cancel_invoice(
            settings, ledger, clock, number, reason, without_entries=without_entry or (), issued_files=files
        )
        period = done.closing.period
        folder = out or community.invoice_folder(period.label)
        write_run_files(ledger, period, ledger.invoices.all_of_period(period), folder)
    for role, each in (("cancels", done.credit_note), ("replaces", done.replacement)):
        if each:
            total = format_with_currency_code(each.total, done.closing.currency)
            print(f"{_format_document_numbers(each)} {role} {number}: {each.home}, {total}.")
    print(f"Wrote the new documents to {folder}.")


def _parse_warning_codes(texts: list[str]) -> list["WarningCode"]:
    from operator_agent.accounts.invoices.checks.warning import WarningCode

    if unknown := [text for text in texts if text not in list(WarningCode)]:
        raise InputError(f"--accept is {unknown[0][:40]!r}. Choose from: {', '.join(WarningCode)}.")
    return list(map(WarningCode, texts))


def _format_document_numbers(invoice: "Invoice") -> str:
    return " + ".join(each.reference for each in invoice.documents if each.reference) or "draft"


def parse_invoice_period(month: str | None, first: str | None, last: str | None) -> "Period":
    from operator_agent.ledger.invoice_records import Period

    if month is None and first and last:
        return Period(*daemon_options.parse_period(first, last))
    if month is None or first or last:
        raise InputError("Name the period: either --month 2026-03, or both --from and --to.")
    if not (parts := re.fullmatch(r"(20\d\d)-(0?[1-9]|1[0-2])", month.strip())):
        raise InputError(f"--month is {month[:40]!r}. Write a month as YYYY-MM, such as 2026-03.")
    return Period.month_of(date(int(parts[1]), int(parts[2]), 1))


def _print_invoice_run_summary(run: "InvoiceRun", folder: Path) -> None:
    closing, totals = run.closing, [each.total for each in run.invoices]

    def format_money(cents: int) -> str:
        return format_with_currency_code(cents, closing.currency)

    width = max(len(each.home) for each in run.invoices)
    pdf_count = sum(len(each.documents) for each in run.invoices)
    for each in run.invoices:
        print(f"{_format_document_numbers(each)}  {each.home:<{width}}  {format_money(each.total):>16}")
    charged, credited = sum(max(total, 0) for total in totals), sum(max(-total, 0) for total in totals)
    print(f"{closing.period}: members owe {format_money(charged)}, and are owed {format_money(credited)}.")
    print(f"Wrote {count_of(pdf_count, 'PDF')} and a CSV file to {folder}.")
    if not run.is_final:
        print("These are drafts. When they are right, run this again with --final.")


def charge(
    config: Config,
    home: HomeArgument,
    cents: CentsOption,
    reason: ReasonOption,
    tax_percent: TaxPercent = None,
    sold: SoldOption = False,
) -> None:
    """Add a charge to a member's next invoice."""
    _add_charge_or_credit(config, home, cents, reason, tax_percent, sold)


def credit(
    config: Config,
    home: HomeArgument,
    cents: CentsOption,
    reason: ReasonOption,
    tax_percent: TaxPercent = None,
    sold: SoldOption = False,
) -> None:
    """Add a credit to a member's next invoice."""
    _add_charge_or_credit(config, home, -cents, reason, tax_percent, sold)


def _add_charge_or_credit(
    config: Path, home: str, cents: int, reason: str, tax_percent: float | None, sold: bool
) -> None:
    from operator_agent.accounts.invoices.manual_entries import add_manual_entry
    from operator_agent.ledger import Ledger
    from operator_agent.settings import load_operator_settings

    settings = load_operator_settings(config)
    with Ledger(settings) as ledger:
        entry = add_manual_entry(
            settings, ledger, SystemClock(), home, cents, reason, tax_percent, for_energy_sold=sold
        )
    amount = (
        f"{'charge' if cents > 0 else 'credit'} of {format_with_currency_code(abs(cents), settings.currency)}"
    )
    print(f"Entry {entry.number}: a {amount} on the next invoice of {home}.")
    advice = " If that is wrong, withdraw it and give --tax-percent." if tax_percent is None else ""
    print(f"It includes tax at {entry.tax_percent:g}%.{advice}")
    print(f"Until then, `sunpool operator withdraw {config} {entry.number}` takes it back.")


def withdraw(
    config: Config, entry: Annotated[int, typer.Argument(min=1, max=10**12, help="The entry's number.")]
) -> None:
    """Take back a charge or a credit that is not yet on a final invoice."""
    from operator_agent.accounts.invoices.manual_entries import withdraw_manual_entry
    from operator_agent.ledger import Ledger
    from operator_agent.settings import load_operator_settings

    with Ledger(load_operator_settings(config)) as ledger:
        withdraw_manual_entry(ledger, SystemClock(), entry)
    print(f"Entry {entry} is withdrawn.")
