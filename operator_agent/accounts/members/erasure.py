"""Erasing a former member's personal data from the members file and the ledger."""

import shutil
from itertools import filterfalse

from common.clock import Clock
from common.errors import Control, ControlError, InputError
from common.findings import Finding
from common.storage.lock import is_locked
from common.storage.private_files import explain_file_errors, lock_folder
from common.text.formatting import format_with_currency_code
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.editor import command_author
from operator_agent.accounts.payments.balances import Account, read_accounts
from operator_agent.accounts.payments.personal_data import erase_payment_details
from operator_agent.accounts.settlement.settler import Settler
from operator_agent.ledger import Ledger
from operator_agent.ledger.privacy import is_erased
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Members, read_members, unknown_home_error


@explain_file_errors()
def require_erasable(
    settings: OperatorSettings, ledger: Ledger, home: str, clock: Clock, force: bool
) -> None:
    """Bring the billing up to date, then raise InputError if the home's data cannot be erased yet.

    `force` allows erasing a home whose bills are not all invoiced.
    """
    members = read_members(settings.members_file)
    if home in members.homes:
        raise ControlError(f"{home} is still enrolled. Use ", Control.MOVE_OUT, " first.")
    if is_erased(home):
        raise InputError(f"{home} is a home that has been erased. What is left of it is the books' own.")
    if home not in members.former and not ledger.privacy.knows(home):
        raise unknown_home_error(home, members.everyone, settings.members_file)
    Settler(settings, ledger, clock).catch_up()
    last_day = members.former[home].last_day if home in members.former else None
    days = [*ledger.privacy.days_of(home)[-1:], *filter(None, [last_day])]
    if days and max(days) >= settings.calendar.day_at(clock.now()).date:
        raise InputError(f"{home} is still to be billed for {max(days)}. Erase it once that day is settled.")
    # Refuse while the home is in a bank order whose file has not been written, because writing that file
    # needs the member's name and account.
    unwritten = ledger.orders.unwritten()
    for item in read_accounts(ledger).get(home, Account()).pending_items:
        if item.message_id in unwritten:
            raise InputError(
                f"{home} is in the order {item.message_id}, whose file for the bank has not been written. "
                "Write that file, or withdraw the order, first."
            )
    if not force and ledger.invoices.awaits_invoice(home):
        raise ControlError(
            f"{home} has bills that no invoice has taken in. Use ",
            Control.CLOSE_INVOICES,
            " first, or add ",
            Control.FORCE,
            ".",
        )


@explain_file_errors()
def erase_home(
    folder: CommunityFolder,
    settings: OperatorSettings,
    ledger: Ledger,
    home: str,
    clock: Clock,
    force: bool,
    author: str | None = None,
) -> list[Finding]:
    """Erase the home, and report what was erased and what the user must still delete by hand.

    The members file is written before the ledger's transaction commits. After a crash between the two, the
    home is still in the ledger, so running the erasure again finishes it.
    """
    with lock_folder(folder.broker_owner.path):
        require_erasable(settings, ledger, home, clock, force)
        with ledger.database.transaction():
            members, author = ledger.members.read(clock.now()), author or command_author()
            former = {name: member for name, member in members.former.items() if name != home}
            ledger.members.save(Members(homes=members.homes, former=former), clock.now(), author)
            ledger.invoices.erase_addressee(home)
            erase_payment_details(ledger, home, members.former.get(home))
            alias = ledger.privacy.erase(home, map(settings.calendar.day, ledger.privacy.days_of(home)))
            ledger.log.add(clock.now(), author, "erasure", {}, alias)
    _delete_ended_jobs(settings)
    old_name = members.former[home].enrolled_as if home in members.former else None
    findings = [Finding(True, f"Erased {home}. Each day's totals and money stay in the books, as {alias}.")]
    findings += [Finding(None, each) for each in describe_open_balance(settings, ledger, alias)]
    if not ledger.privacy.scrub():
        findings.append(Finding(None, "Traces stay in the ledger's -wal file until the daemon is restarted."))
    archived_bundles = sorted(folder.revoked.glob(f"{old_name or home}.*"))
    not_erased = ", ".join(
        [
            *map(str, archived_bundles),
            "backups, logs, invoices already written out, sent mail, "
            "and the files of the bank and the distributor",
        ]
    )
    return [
        *findings,
        Finding(None, f"Not touched, and yours to delete or keep as the law asks: {not_erased}."),
    ]


def describe_open_balance(settings: OperatorSettings, ledger: Ledger, home: str) -> list[str]:
    """Return a warning if the home's balance is not zero, and otherwise an empty list."""
    if not (cents := read_accounts(ledger).get(home, Account()).balance_cents):
        return []
    amount = format_with_currency_code(abs(cents), settings.currency)
    return [
        f"{home} {'still owes' if cents > 0 else 'is still owed'} {amount}. For an erased member, "
        "Sunpool can make no order for the bank and send no reminder."
    ]


def _delete_ended_jobs(settings: OperatorSettings) -> None:
    """Delete the files of finished background jobs from the web pages, since they may name the home."""
    for folder in filterfalse(is_locked, settings.jobs_folder.glob("*/")):
        shutil.rmtree(folder, ignore_errors=True)
