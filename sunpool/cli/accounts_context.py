"""Open the ledger and identify the user, for the commands that handle mail, SEPA orders and payments."""

import contextlib
import sys
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from common.clock import Clock, SystemClock
from common.errors import InputError
from common.text.formatting import format_with_currency_code

if TYPE_CHECKING:
    from operator_agent.ledger import Ledger
    from operator_agent.settings import OperatorSettings

DryRun = Annotated[bool, typer.Option("--dry-run", help="Only say what would be done.")]


class AccountsContext(NamedTuple):
    """The settings, open ledger, clock and user name that the accounting commands need.

    The fields are in the same order as the accounting functions' parameters, so the tuple can be unpacked.
    """

    settings: "OperatorSettings"
    ledger: "Ledger"
    clock: Clock
    author: str

    @property
    def today(self) -> date:
        return self.settings.calendar.day_at(self.clock.now()).date

    def money(self, cents: int) -> str:
        """Format an amount of cents with the community's currency code."""
        return format_with_currency_code(cents, self.settings.currency)


@contextlib.contextmanager
def open_accounts(config: Path) -> Iterator[AccountsContext]:
    from operator_agent.accounts.members.editor import command_author
    from operator_agent.ledger import Ledger
    from operator_agent.settings import load_operator_settings

    settings = load_operator_settings(config)
    if not settings.ledger_file.exists():
        raise InputError(
            f"{settings.ledger_file} does not exist. Invoice a month first, or check data_folder."
        )
    with Ledger(settings) as ledger:
        yield AccountsContext(settings, ledger, SystemClock(), command_author())


def warn_of_unmatched_entries(context: AccountsContext) -> None:
    if count := len(context.ledger.payments.open_entries()):
        print(
            f"Note: unmatched bank entries: {count}. A member may already have paid. "
            "`sunpool operator payments CONFIG` lists them.",
            file=sys.stderr,
        )
