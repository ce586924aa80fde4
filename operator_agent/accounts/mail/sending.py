"""Decides who gets which mail, sends it, and logs the result.

Just before an email's content is sent to the server, its result is logged as "unknown". The server's reply
then replaces that result. If the process is killed in between, the result stays "unknown". The email may have
been delivered, so it is sent again only if the user asks.
"""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from common.clock import Clock
from common.errors import InputError
from common.storage.lock import locked
from operator_agent.accounts.invoices.export import document_file_name
from operator_agent.accounts.invoices.run_files import document_pdf
from operator_agent.accounts.mail.composing import compose_message
from operator_agent.accounts.mail.letters import Letter, LetterWriter
from operator_agent.accounts.mail.smtp import Mailer
from operator_agent.accounts.members.page_links import issue_page_link
from operator_agent.accounts.payments.balances import Debt, read_accounts
from operator_agent.accounts.payments.order_planning import will_be_debited
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Closing, Invoice, Period
from operator_agent.ledger.mails import MailAttempt, MailResult
from operator_agent.settings import OperatorSettings
from operator_agent.settings.mail import MailSettings
from operator_agent.settings.members import Member, unknown_home_error

# The minimum number of days between payment reminders to the same member. This leaves time for the member to
# pay, and for the payment to appear on a bank statement.
REMINDER_PAUSE_DAYS = 14


class MailState(StrEnum):
    """Whether an email to a member still has to be sent, and what happened to any attempt."""

    DUE = "due"
    # The current run sent the mail.
    SENT = "sent"
    SENT_BEFORE = "sent-before"
    # The mail was not delivered, and the next run tries again.
    FAILED = "failed"
    UNKNOWN = "unknown"
    NEEDS_PAPER = "needs-paper"
    # The invoice was issued by Sunpool 1.1, which could not send email. It is assumed to have been delivered
    # by hand.
    EARLIER_RELEASE = "earlier-release"


class Delivery(NamedTuple):
    """The state of one planned or attempted mail to a member."""

    home: str
    state: MailState
    detail: str = ""
    # The invoices that are attached to the mail. A reminder has none.
    invoices: Sequence[tuple[Closing, Invoice]] = ()


@dataclass(frozen=True)
class MemberMail:
    """Sends invoices and payment reminders to members by email, and logs each under the name `author`.

    In every public method, a non-empty `homes` restricts the emails to those members. With `again=True`,
    emails that were already sent are sent again.
    """

    settings: OperatorSettings
    ledger: Ledger
    clock: Clock
    author: str
    progress: Callable[[int, int], None] = lambda done, total: None

    def plan_documents(
        self, period: Period, homes: Collection[str] = (), again: bool = False
    ) -> list[Delivery]:
        """Return the state of each member's mail for a closed period, and send nothing."""
        members, by_home = self._read_members(homes), defaultdict(list)
        for closing, invoice in self.ledger.invoices.all_of_period(period):
            by_home[invoice.home].append((closing, invoice))
        if not by_home:
            raise InputError(f"{period} has no final invoices. Close exactly that period first.")
        attempts: dict[int | None, list[MailAttempt]] = defaultdict(list)
        for attempt in self.ledger.mails.attempts():
            for invoice_id in attempt.invoices:
                attempts[invoice_id].append(attempt)
        deliveries = []
        for home, invoices in sorted(by_home.items()):
            if home not in members:
                continue
            states = [_state_after_attempts(attempts[each.id], again) for _, each in invoices]
            for index, (_, invoice) in enumerate(invoices):
                if invoice.format == 1 and not (again or attempts[invoice.id]):
                    states[index] = MailState.EARLIER_RELEASE, ""
            due = [
                pair for pair, (state, _) in zip(invoices, states, strict=True) if state in _STATES_TO_SEND
            ]
            state, detail = next((each for each in states if each[0] in _STATES_TO_SEND), states[-1])
            deliveries.append(_mark_for_paper_if_no_email(Delivery(home, state, detail, due), members[home]))
        return deliveries

    def plan_reminders(self, homes: Collection[str] = (), again: bool = False) -> list[Delivery]:
        """Return the state of each overdue member's reminder, and send nothing."""
        members, now, recent = self._read_members(homes), self.clock.now(), defaultdict(list)
        for attempt in self.ledger.mails.attempts():
            if not attempt.invoices and now - attempt.at < REMINDER_PAUSE_DAYS * 86_400:
                recent[attempt.home].append(attempt)
        return [
            _mark_for_paper_if_no_email(
                Delivery(home, *_state_after_attempts(recent[home], again)), members[home]
            )
            for home in self._debts_to_remind_of(members)
        ]

    def send_documents(
        self, period: Period, homes: Collection[str] = (), again: bool = False
    ) -> list[Delivery]:
        """Send each member one mail with its unsent documents for the period."""

        def write_letter(writer: LetterWriter, delivery: Delivery) -> Letter:
            pdfs = {
                document_file_name(*issued, document): document_pdf(self.ledger, *issued, document)
                for issued in delivery.invoices
                for document in issued[1].documents
            }
            return writer.write_invoice_letter(delivery.invoices, pdfs)

        with self._open_mailer() as mailer:
            return self._send_due_mails(mailer, self.plan_documents(period, homes, again), write_letter)

    def send_reminders(self, homes: Collection[str] = (), again: bool = False) -> list[Delivery]:
        with self._open_mailer() as mailer:
            with self.ledger.database.transaction():
                debts = self._debts_to_remind_of(self._read_members(homes))
                planned = self.plan_reminders(homes, again)
            return self._send_due_mails(
                mailer, planned, lambda writer, delivery: writer.write_reminder(debts[delivery.home])
            )

    def _debts_to_remind_of(self, members: Mapping[str, Member]) -> dict[str, list[Debt]]:
        """Return each home's overdue debts, except those that will be collected by direct debit.

        A reminder asks the member to pay by bank transfer. If the same debt were also collected by direct
        debit, the member would pay twice.
        """
        today, debts = self.settings.calendar.day_at(self.clock.now()).date, defaultdict(list)
        for home, account in read_accounts(self.ledger).items():
            for debt in account.overdue(today):
                if home in members and not will_be_debited(self.ledger, account, members[home], debt):
                    debts[home].append(debt)
        return debts

    @property
    def _mail_settings(self) -> MailSettings:
        if not self.settings.mail:
            raise InputError("No mail server is set. Add url and sender under [mail] in the settings.")
        return self.settings.mail

    @contextlib.contextmanager
    def _open_mailer(self) -> Iterator[Mailer]:
        # The lock lets only one process send mail at a time. Otherwise two processes could both see that an
        # email is unsent, and both send it.
        with (
            contextlib.closing(Mailer(self._mail_settings)) as mailer,
            locked(self.settings.data_folder / "mail", "sending mail"),
        ):
            yield mailer

    def _read_members(self, homes: Collection[str]) -> Mapping[str, Member]:
        members = self.ledger.members.read(self.clock.now()).everyone
        for home in set(homes) - members.keys():
            raise unknown_home_error(home, members, self.settings.members_file)
        return {home: members[home] for home in homes or members}

    def _send_due_mails(
        self,
        mailer: Mailer,
        planned: Sequence[Delivery],
        write_letter: Callable[[LetterWriter, Delivery], Letter],
    ) -> list[Delivery]:
        members, deliveries = self._read_members(()), []
        for delivery in planned:
            member = members.get(delivery.home, Member())
            if delivery.state in _STATES_TO_SEND and member.email:
                link = issue_page_link(
                    self.settings, self.ledger, delivery.home, member.email, self.clock.now()
                )
                writer = LetterWriter(self.settings, delivery.home, member, link)
                deliveries.append(
                    self._send_and_log_mail(mailer, delivery, member.email, write_letter(writer, delivery))
                )
            else:
                deliveries.append(delivery)
            self.progress(len(deliveries), len(planned))
        return deliveries

    def _send_and_log_mail(
        self, mailer: Mailer, delivery: Delivery, address: str, letter: Letter
    ) -> Delivery:
        log, ids = self.ledger.mails, tuple(invoice.id or 0 for _, invoice in delivery.invoices)
        attempt = MailAttempt(self.clock.now(), self.author, delivery.home, ids, address, MailResult.UNKNOWN)
        logged: list[int] = []
        try:
            message = compose_message(self.settings, letter, address, self.clock.now())
        except ValueError:
            result, detail = MailResult.FAILED, "SMTP cannot carry this address, or the sender's."
        else:
            result, detail = mailer.send(message, address, lambda: logged.append(log.add(attempt)))
        if logged:
            log.set_result(logged[0], result, detail)
        else:
            log.add(attempt._replace(result=result, detail=detail))
        return delivery._replace(state=MailState(result), detail=detail)


_STATES_TO_SEND = (MailState.DUE, MailState.FAILED)


def _state_after_attempts(attempts: Sequence[MailAttempt], again: bool) -> tuple[MailState, str]:
    """Return a mail's state, and the server's reason, from the attempts to send it."""
    if again or not attempts:
        return MailState.DUE, ""
    last = attempts[-1]
    return MailState.SENT_BEFORE if last.result is MailResult.SENT else MailState(last.result), last.detail


def _mark_for_paper_if_no_email(delivery: Delivery, member: Member) -> Delivery:
    needs_paper = delivery.state in _STATES_TO_SEND and not member.email
    return delivery._replace(state=MailState.NEEDS_PAPER) if needs_paper else delivery
