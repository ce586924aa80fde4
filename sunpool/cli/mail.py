"""`sunpool operator send` and `remind`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from common.text.formatting import count_of
from sunpool.cli.accounts_context import DryRun, open_accounts, warn_of_unmatched_entries
from sunpool.cli.daemon_options import Config, FirstDay, LastDay
from sunpool.cli.invoice import parse_invoice_period

if TYPE_CHECKING:
    from operator_agent.accounts.mail.sending import Delivery

HomesOption = Annotated[list[str] | None, typer.Option("--home", help="Mail only this member. Repeatable.")]
SendAgainOption = Annotated[bool, typer.Option("--again", help="Send even what has been sent before.")]

_SUMMARY_BY_DELIVERY_STATE = {
    "due": "Would be sent",
    "sent": "Sent",
    "sent-before": "Sent earlier, and not repeated without --again",
    "earlier-release": "Closed by release 1.1, and not sent without --again",
    "needs-paper": "Need paper, because they have no mail address",
    "failed": "Failed, and will be tried again by the next run",
    "unknown": "Unknown whether the mail arrived. Ask the member, or repeat it with --again --home NAME",
}
_STATES_SHOWN_WITHOUT_NAMES = ("sent", "sent-before", "earlier-release")


def send(
    config: Config,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="The month, as 2026-03.")] = None,
    first: FirstDay = None,
    last: LastDay = None,
    homes: HomesOption = None,
    again: SendAgainOption = False,
    dry_run: DryRun = False,
) -> None:
    """Mail each member its final documents, once. Exits 1 if a mail failed or its fate is unknown."""
    from operator_agent.accounts.mail.sending import MemberMail

    period = parse_invoice_period(month, first, last)
    with open_accounts(config) as context:
        mail = MemberMail(*context)
        _print_deliveries_and_exit_on_failure(
            (mail.plan_documents if dry_run else mail.send_documents)(period, homes or (), again)
        )


def remind(
    config: Config, homes: HomesOption = None, again: SendAgainOption = False, dry_run: DryRun = False
) -> None:
    """Mail a reminder to each overdue member who has had none in the last 14 days."""
    from operator_agent.accounts.mail.sending import MemberMail

    with open_accounts(config) as context:
        warn_of_unmatched_entries(context)
        mail = MemberMail(*context)
        _print_deliveries_and_exit_on_failure(
            (mail.plan_reminders if dry_run else mail.send_reminders)(homes or (), again)
        )


def _print_deliveries_and_exit_on_failure(deliveries: Sequence["Delivery"]) -> None:
    if not deliveries:
        print("There is nothing to send.")
    for state, summary in _SUMMARY_BY_DELIVERY_STATE.items():
        if group := [each for each in deliveries if each.state == state]:
            print(f"{summary}: {count_of(len(group), 'member')}.")
            for each in () if state in _STATES_SHOWN_WITHOUT_NAMES else group:
                print(f"  {each.home}  {each.detail}".rstrip())
    if any(each.state in ("failed", "unknown") for each in deliveries):
        raise typer.Exit(1)
