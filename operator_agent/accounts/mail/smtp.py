"""Sends email through an SMTP server, and reports whether each was sent, failed, or may have been sent."""

import contextlib
import smtplib
import ssl
from collections.abc import Callable
from email.message import EmailMessage
from email.policy import SMTP

from common.documents import read_document
from common.errors import InputError, SunpoolError
from common.mqtt.broker import is_loopback
from common.text.formatting import replace_control_characters
from operator_agent.ledger.mails import MailResult
from operator_agent.settings.mail import MailServer, MailSettings

# The timeout is long, because a server may scan a mail before it answers. It was chosen by judgement.
_TIMEOUT_SECONDS = 60
_MAX_ERROR_TEXT_LENGTH = 300


class MailServerError(SunpoolError):
    """The server cannot be used at all, so no other mail should be tried."""


class Mailer:
    """Sends mails over one SMTP connection, which is opened on first use and reopened after a failure."""

    def __init__(self, settings: MailSettings) -> None:
        self._settings, self._server = settings, MailServer.parse(settings.url)
        self._connection: smtplib.SMTP | None = None

    def close(self) -> None:
        if self._connection:
            with contextlib.suppress(OSError), contextlib.closing(self._connection):
                self._connection.quit()
            self._connection = None

    def send(
        self, message: EmailMessage, address: str, before_data: Callable[[], None]
    ) -> tuple[MailResult, str]:
        """Send one email, and return the result and any error text.

        `before_data` is called just before the email's content is sent with the SMTP DATA command. Until
        then, the email has certainly not been delivered.
        """
        is_reused = self._connection is not None
        connection = self._connection = self._connection or self._connect()
        try:
            _require_success_reply(connection.mail(encode_address(self._settings.sender)))
            _require_success_reply(connection.rcpt(encode_address(address)))
        except OSError as error:
            self.close()
            # Many servers limit the number of mails on one connection. So if this connection has been used
            # before, try once more on a new one.
            return (
                self.send(message, address, before_data)
                if is_reused
                else (MailResult.FAILED, _describe_smtp_error(error))
            )
        content = message.as_bytes(policy=SMTP)
        before_data()
        try:
            _require_success_reply(connection.data(content))
        except OSError as error:
            self.close()
            is_refused = isinstance(error, smtplib.SMTPResponseException) and error.smtp_code >= 400
            return MailResult.FAILED if is_refused else MailResult.UNKNOWN, _describe_smtp_error(error)
        return MailResult.SENT, ""

    def _connect(self) -> smtplib.SMTP:
        settings, (host, port, starts_with_tls) = self._settings, self._server
        password = read_document(settings.password_file, 4096).strip() if settings.password_file else ""
        if not f"{settings.username}{password}".isascii():
            raise InputError("The mail account or its password has a letter outside ASCII. Choose another.")
        context = self._tls_context()
        try:
            with contextlib.ExitStack() as on_failure:
                connection = (
                    smtplib.SMTP_SSL(host, port, timeout=_TIMEOUT_SECONDS, context=context)
                    if starts_with_tls
                    else smtplib.SMTP(host, port, timeout=_TIMEOUT_SECONDS)
                )
                on_failure.callback(connection.close)
                if not starts_with_tls and (settings.ca_file or not is_loopback(host)):
                    connection.starttls(context=context)
                connection.ehlo_or_helo_if_needed()
                if settings.username:
                    connection.login(settings.username, password)
                on_failure.pop_all()
        except OSError as error:
            raise MailServerError(
                f"The mail server {host}:{port} {_explain_connection_error(error)}"
            ) from None
        return connection

    def _tls_context(self) -> ssl.SSLContext:
        try:
            return ssl.create_default_context(cafile=self._settings.ca_file)
        except OSError:
            raise InputError(
                f"{self._settings.ca_file} is not a readable certificate. Check mail.ca_file."
            ) from None


def encode_address(address: str) -> str:
    """Return the address with its domain in ASCII. Raise ValueError if the rest of it is not ASCII."""
    name, _, domain = address.rpartition("@")
    return (name.encode("ascii") + b"@" + domain.encode("idna")).decode()


def _require_success_reply(reply: tuple[int, bytes]) -> None:
    if not 200 <= reply[0] < 300:
        raise smtplib.SMTPResponseException(*reply)


def _explain_connection_error(error: OSError) -> str:
    if isinstance(error, smtplib.SMTPAuthenticationError):
        return "refused the account or its password. Check mail.username and mail.password_file."
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"has a certificate that is not trusted: {error.verify_message}. Check mail.url and mail.ca_file."
        )
    if isinstance(error, smtplib.SMTPNotSupportedError):
        return f"lacks something that is needed: {error} Check mail.url: the port may be wrong."
    return f"cannot be used: {_describe_smtp_error(error)}. Check mail.url, and try again."


def _describe_smtp_error(error: OSError) -> str:
    text = str(error)
    if isinstance(error, smtplib.SMTPResponseException):
        reason = error.smtp_error
        text = f"{error.smtp_code} {reason.decode(errors='replace') if isinstance(reason, bytes) else reason}"
    return replace_control_characters(text)[:_MAX_ERROR_TEXT_LENGTH]
