"""`sunpool operator payment …`"""

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from common.days import parse_day
from common.errors import InputError
from sunpool.cli.accounts_context import AccountsContext, open_accounts
from sunpool.cli.daemon_options import Config

if TYPE_CHECKING:
    from operator_agent.accounts.payments.by_hand import PaymentEditor
    from operator_agent.ledger.payment_records import Payment

app = typer.Typer(help="Assign, enter and undo payments by hand.", no_args_is_help=True)

_MAX_RECORD_NUMBER = 10**12
BankEntryArgument = Annotated[
    int, typer.Argument(min=1, max=_MAX_RECORD_NUMBER, help="The bank entry's number.")
]


def _payment_editor(context: AccountsContext) -> "PaymentEditor":
    from operator_agent.accounts.payments.by_hand import PaymentEditor

    return PaymentEditor(*context)


def _print_payments(context: AccountsContext, payments: Iterable["Payment"], verb: str) -> None:
    for each in payments:
        direction = "from" if each.cents > 0 else "to"
        print(f"Payment {each.number} is {verb}: {context.money(abs(each.cents))} {direction} {each.home}.")


@app.command()
def assign(
    config: Config,
    entry: BankEntryArgument,
    homes: Annotated[
        list[str] | None, typer.Argument(metavar="HOME", help="The member, or several as HOME=CENTS.")
    ] = None,
    batch: Annotated[
        str | None, typer.Option(metavar="ID", help="The batch that the entry is the sum of.")
    ] = None,
) -> None:
    """Book an unmatched bank entry as a member's payment, or as a batch of an order."""
    parts = dict(each.partition("=")[::2] for each in homes or ())
    with open_accounts(config) as context:
        if batch and not homes:
            payments = _payment_editor(context).assign_to_batch(entry, batch)
        elif not batch and homes and list(parts.values()) == [""]:
            payments = _payment_editor(context).assign(entry, homes[0])
        elif not batch and parts and all(cents.removeprefix("-").isdecimal() for cents in parts.values()):
            payments = _payment_editor(context).split(
                entry, {home: int(cents) for home, cents in parts.items()}
            )
        else:
            raise InputError("Name one member, or several as in elm-1=1250 elm-2=800, or give --batch.")
        _print_payments(context, payments, "booked")


@app.command()
def ignore(
    config: Config,
    entries: Annotated[
        list[int], typer.Argument(min=1, max=_MAX_RECORD_NUMBER, help="The bank entries' numbers.")
    ],
) -> None:
    """Take bank entries that concern no member off the list."""
    with open_accounts(config) as context:
        for entry in entries:
            _payment_editor(context).ignore(entry)
            print(f"Entry {entry} is ignored.")


@app.command()
def enter(
    config: Config,
    home: Annotated[str, typer.Argument(metavar="HOME", help="The member.")],
    cents: Annotated[int, typer.Option(help="What the member paid. Negative if the community paid.")],
    day: Annotated[str | None, typer.Option(metavar="DAY", help="YYYY-MM-DD. Default: today.")] = None,
    note: Annotated[str, typer.Option(metavar="TEXT", help="A note for the journal.")] = "",
) -> None:
    """Record a payment that no statement will show, such as cash."""
    with open_accounts(config) as context:
        payment = _payment_editor(context).enter(home, cents, parse_day(day, "--day") if day else None, note)
        _print_payments(context, [payment], "booked")
        if warning := _payment_editor(context).double_payment_warning(payment):
            print(f"Note: {warning}", file=sys.stderr)


@app.command()
def undo(
    config: Config,
    payment: Annotated[int, typer.Argument(min=1, max=_MAX_RECORD_NUMBER, help="The payment's number.")],
) -> None:
    """Take back a payment. Its bank entry becomes unmatched."""
    with open_accounts(config) as context:
        _print_payments(context, _payment_editor(context).undo(payment), "undone")


@app.command()
def reopen(
    config: Config,
    number: Annotated[str, typer.Argument(metavar="NUMBER", help="The invoice's printed number.")],
) -> None:
    """Count an invoice of release 1.1 as unpaid."""
    with open_accounts(config) as context:
        invoice = _payment_editor(context).reopen(number)
        print(f"The balance of {invoice.home} now includes {number}: {context.money(invoice.total)}.")


@app.command("withdraw-order")
def withdraw_order(
    config: Config,
    order: Annotated[str, typer.Argument(metavar="ID", help="An order's id, or the id of one of its items.")],
) -> None:
    """Record that the bank refused an order, or never got it. This does not stop an order at the bank."""
    from operator_agent.accounts.payments import collecting

    with open_accounts(config) as context:
        for item in collecting.withdraw_order(context.ledger, context.clock, context.author, order):
            print(
                f"{item.home}: {context.money(item.cents)} is withdrawn. "
                "The next `collect` may order it anew."
            )
