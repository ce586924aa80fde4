"""Turns a letter into a mail message."""

from datetime import datetime
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime, make_msgid

from operator_agent.accounts.mail.letters import Letter
from operator_agent.accounts.mail.smtp import encode_address
from operator_agent.settings import OperatorSettings


def compose_message(settings: OperatorSettings, letter: Letter, address: str, now: float) -> EmailMessage:
    """Return the message. Raise ValueError if SMTP cannot carry the address or the sender's."""
    assert settings.mail
    sender, message = encode_address(settings.mail.sender), EmailMessage(SMTP.clone(cte_type="7bit"))
    community = " ".join(settings.invoice.name.split()) or settings.community
    message["From"] = Address(community, addr_spec=sender)
    message["To"] = Address(addr_spec=encode_address(address))
    message["Subject"] = " ".join(letter.subject.split())
    message["Date"] = format_datetime(datetime.fromtimestamp(now, settings.calendar.zone))
    message["Message-ID"] = make_msgid(domain=sender.rpartition("@")[2])
    message.set_content(letter.body)
    for name, pdf in letter.pdfs.items():
        message.add_attachment(pdf, maintype="application", subtype="pdf", filename=name)
    return message
