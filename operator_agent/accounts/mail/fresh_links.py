"""Mails members a new link to their own page, when they ask for it."""

import contextlib
from collections.abc import Mapping

from operator_agent.accounts.mail.composing import compose_message
from operator_agent.accounts.mail.letters import LetterWriter
from operator_agent.accounts.mail.smtp import Mailer, MailServerError
from operator_agent.accounts.members.page_links import LINK_DAYS, issue_page_link
from operator_agent.ledger import Ledger
from operator_agent.ledger.mails import MailResult
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member

# Anybody can request a login link for a member's email address. This daily limit for each member stops a
# stranger from flooding the member's mailbox.
MAX_LINKS_PER_DAY = 5


def mail_fresh_links(
    settings: OperatorSettings, ledger: Ledger, members: Mapping[str, Member], address: str, now: float
) -> None:
    """Send one mail for each member who has this address. Do nothing if no member has it."""
    assert settings.mail
    with contextlib.closing(Mailer(settings.mail)) as mailer:
        for home, member in members.items():
            if not member.email or member.email.casefold() != address.casefold():
                continue
            with ledger.database.transaction():
                if ledger.page_links.count_since(home, now - 86_400) >= MAX_LINKS_PER_DAY:
                    continue
                link = issue_page_link(settings, ledger, home, member.email, now)
            letter = LetterWriter(settings, home, member, link).write_link_letter(LINK_DAYS)
            try:
                message = compose_message(settings, letter, member.email, now)
            except ValueError:
                raise MailServerError(f"SMTP cannot carry the address of {home}, or the sender's.") from None
            result, detail = mailer.send(message, member.email, lambda: None)
            if result is MailResult.FAILED:
                raise MailServerError(f"The mail server refused the mail to {home}: {detail}")
