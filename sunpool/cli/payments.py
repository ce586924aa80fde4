"""`sunpool operator collect`, `payments`, `balances`, `journal` and `vat`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from common.text.formatting import count_of, replace_control_characters
from operator_agent.accounts.payments.statements.options import StatementOptions
from sunpool.cli.accounts_context import AccountsContext, DryRun, open_accounts, warn_of_unmatched_entries
from sunpool.cli.daemon_options import AsJson, Config
from sunpool.cli.file_options import takes_options

if TYPE_CHECKING:
    from operator_agent.accounts.payments.balances import Account
    from operator_agent.accounts.payments.unmatched import UnmatchedEntry

YearOption = Annotated[int, typer.Option(min=2000, max=2099, help="The calendar year.")]


def collect(
    config: Config,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write the files. Default: orders, beside CONFIG."),
    ] = None,
    again: Annotated[
        list[str] | None, typer.Option(metavar="HOME", help="Order this member's returned amount again.")
    ] = None,
    order: Annotated[
        str | None, typer.Option(metavar="ID", help="Only write this earlier order's file.")
    ] = None,
    dry_run: DryRun = False,
) -> None:
    """Write SEPA direct debits and transfers for what is open and has not been ordered."""
    from operator_agent.accounts.community_folder import CommunityFolder
    from operator_agent.accounts.payments import collecting

    folder = out or CommunityFolder.containing(config).orders
    with open_accounts(config) as context:
        if not order:
            warn_of_unmatched_entries(context)
            plan = (
                collecting.preview_orders(context.settings, context.ledger, context.clock, again or ())
                if dry_run
                else collecting.place_orders(
                    *context, again=again or (), earlier_files=collecting.find_order_files(folder)
                )
            )
            for item in plan.items:
                verb = "debit" if item.cents > 0 else "pay out"
                print(f"{item.home}: {verb} {context.money(abs(item.cents))} on {item.day}.")
            for home, cents, obstacle in plan.left_out:
                print(f"{home}: {context.money(cents)} is not ordered. {obstacle.value}")
            if not plan.items:
                print("There is nothing new to order.")
        written = (
            [] if dry_run else collecting.write_order_files(context.ledger, folder, context.today, order)
        )
        for each in collecting.list_orders(context.ledger).values():
            summary = f"{count_of(len(each.items), 'item')}, {context.money(each.cents)}"
            if new := next((status for status in written if status.order == each.order), None):
                advice = (
                    "It is the same file as before: upload it only once."
                    if new.is_written
                    else "Upload it to the bank."
                )
                print(f"Wrote {folder / each.order.file_name}: {summary}. {advice}")
            elif each.is_pending:
                print(f"No statement has shown order {each.order.message_id} yet: {summary}.")


@takes_options
def payments(
    config: Config,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE…", exists=True, dir_okay=False, help="camt or CSV files."),
    ] = None,
    *,
    options: StatementOptions,
) -> None:
    """Read bank statements and match their entries. Then list the entries that match nobody."""
    from common.readings.unpacking.sources import Source
    from operator_agent.accounts.payments.importing import import_statements
    from operator_agent.accounts.payments.unmatched import list_unmatched

    with open_accounts(config) as context:
        if files:
            done = import_statements(*context, [Source.of_path(file) for file in files], options)
            for note in done.notes:
                print(f"Note: {replace_control_characters(note)}", file=sys.stderr)
            print(f"Entries: {done.new_count} new, {done.known_count} known.")
            for each in done.payments:
                kind = "returned" if each in done.returns else "paid" if each.cents > 0 else "paid out"
                amount = context.money(abs(each.cents))
                print(f"Payment {each.number}: {each.day}  {each.home}  {amount} {kind}.")
        unmatched = list_unmatched(context.ledger, context.clock)
        for entry in unmatched:
            _print_unmatched_entry(context, entry)
        advice = " Use `sunpool operator payment assign` or `ignore`." if unmatched else ""
        print(f"Unmatched entries: {len(unmatched)}.{advice}")


def _print_unmatched_entry(context: AccountsContext, unmatched: "UnmatchedEntry") -> None:
    entry = unmatched.entry
    what = replace_control_characters(f"{entry.name}  {entry.text[:200]}".strip())
    print(f"Entry {unmatched.number}: {entry.day}  {context.money(entry.cents)}  {what}")
    print(f"  {unmatched.doubt.value}")
    for home, clues in unmatched.homes:
        print(f"  Perhaps {home}: the same {' and '.join(clues)}.")
    for batch_id in unmatched.batch_ids:
        print(f"  Perhaps the batch {batch_id}: the same amount.")


def balances(
    config: Config,
    home: Annotated[
        str | None, typer.Option(help="Print this member's invoices, payments and orders.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Print who owes what, and since when. A positive amount is owed by the member."""
    from operator_agent.accounts.payments.balances import Account, read_accounts
    from operator_agent.settings.members import unknown_home_error

    with open_accounts(config) as context:
        members = context.ledger.members.read(context.clock.now()).everyone
        accounts = dict(
            sorted(({name: Account() for name in members} | read_accounts(context.ledger)).items())
        )
        if home and home not in accounts:
            raise unknown_home_error(home, members, context.settings.members_file)
        accounts = {home: accounts[home]} if home else accounts
        if as_json:
            print(_balances_json(context, accounts))
            return
        warn_of_unmatched_entries(context)
        if home:
            _print_account(context, accounts[home])
        width = max(map(len, accounts), default=0)
        for name, account in accounts.items():
            if account.balance_cents or account.pending_items:
                remarks = [f"due {debt.due_on}" for debt in account.debts()[:1]]
                remarks += ["overdue"] if account.overdue(context.today) else []
                remarks += (
                    [f"{context.money(account.ordered_cents)} ordered"] if account.pending_items else []
                )
                amount = context.money(account.balance_cents)
                print(f"{name:<{width}}  {amount:>16}  {', '.join(remarks)}".rstrip())
        amounts = [account.balance_cents for account in accounts.values()]
        owed, credit = sum(max(cents, 0) for cents in amounts), sum(max(-cents, 0) for cents in amounts)
        print(f"Members owe {context.money(owed)}, and are owed {context.money(credit)}.")


def _balances_json(context: AccountsContext, accounts: dict[str, "Account"]) -> str:
    return json.dumps(
        {
            "format": 1,
            "currency": context.settings.currency,
            "balances": {home: each.balance_cents for home, each in accounts.items()},
            "ordered": {home: each.ordered_cents for home, each in accounts.items() if each.pending_items},
            "due_since": {
                home: str(debt.due_on) for home, each in accounts.items() for debt in each.debts()[:1]
            },
            "unmatched_entries": len(context.ledger.payments.open_entries()),
        },
        indent=2,
    )


def _print_account(context: AccountsContext, account: "Account") -> None:
    rows = [(each.issued_on, each.total, f"invoice {each.payment_reference}") for each in account.invoices]
    rows += [
        (each.day, -each.cents, f"payment {each.number}  {each.note}".rstrip()) for each in account.payments
    ]
    for day, cents, text in sorted(rows, key=lambda row: row[0]):
        print(f"{day}  {context.money(cents):>16}  {text}")
    for item in account.items:
        amount = context.money(item.cents)
        print(f"Order {item.end_to_end_id} for {item.day}: {amount}, {account.state_of(item)}.")


def journal(config: Config, year: YearOption) -> None:
    """Print a year's documents and payments as CSV, for the bookkeeper."""
    from operator_agent.accounts.bookkeeping import JournalRow, as_csv, make_journal

    with open_accounts(config) as context:
        print(
            as_csv(JournalRow._fields, make_journal(context.ledger, year), context.settings.currency), end=""
        )


def vat(
    config: Config,
    year: YearOption,
    per: Annotated[
        Literal["month", "quarter", "year"], typer.Option(help="The length of a period.")
    ] = "quarter",
) -> None:
    """Print a year's VAT as CSV, by period and rate, with sales and purchases apart."""
    from operator_agent.accounts.bookkeeping import VatRow, as_csv, make_journal, sum_vat

    with open_accounts(config) as context:
        rows = sum_vat(make_journal(context.ledger, year), per)
        print(as_csv(VatRow._fields, rows, context.settings.currency), end="")
