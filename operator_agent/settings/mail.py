"""[mail]: the server that sends members their documents, and the wording of those mails."""

from string import Template
from typing import Annotated, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from common.settings import Section, SettingsPath
from operator_agent.settings.identifiers import Email, Language

_DEFAULT_PORTS = {"smtp": 587, "smtps": 465}
_PLACEHOLDERS = ("name", "community", "period", "amount", "payment", "link")


class MailServer(NamedTuple):
    host: str
    port: int
    starts_with_tls: bool

    @classmethod
    def parse(cls, url: str) -> Self:
        # The error messages do not quote the URL, because it may contain a password.
        if "@" in url:
            raise ValueError(
                "mail.url may not hold an account or a password. Use username and password_file."
            )
        try:
            parts = urlsplit(url.strip())
            if parts.hostname and parts.scheme in _DEFAULT_PORTS and parts.path in ("", "/"):
                return cls(
                    parts.hostname, parts.port or _DEFAULT_PORTS[parts.scheme], parts.scheme == "smtps"
                )
        except ValueError:
            pass
        raise ValueError(
            "mail.url is not a mail server's address. Write smtp://HOST:587, or smtps://HOST:465."
        )


def _check_placeholders(text: str) -> str:
    template = Template(text)
    if not template.is_valid() or set(template.get_identifiers()) - set(_PLACEHOLDERS):
        raise ValueError(f"after a $, write one of {', '.join(_PLACEHOLDERS)}. For a dollar sign, write $$.")
    return text


_Text = Annotated[str, Field(min_length=1, max_length=5000), AfterValidator(_check_placeholders)]


class MailTexts(Section):
    subject: _Text | None = Field(None, description="The subject of a mail with documents.")
    body: _Text | None = Field(None, description="The text of that mail. See docs/payments.md.")
    reminder_subject: _Text | None = Field(None, description="The subject of a reminder.")
    reminder_body: _Text | None = Field(None, description="The text of a reminder.")


class MailSettings(Section):
    url: str = Field(
        description="`smtp://HOST:PORT` for STARTTLS, or `smtps://HOST:PORT` for TLS from the start."
    )
    sender: Email = Field(description="The address that mails come from, and that members reply to.")
    username: str | None = Field(None, description="The account on the mail server.")
    password_file: SettingsPath | None = Field(None, description="A file that holds the account's password.")
    ca_file: SettingsPath | None = Field(
        None,
        description="The authority that signed the server's certificate. Unset, the system's are trusted.",
    )
    texts: dict[Language, MailTexts] = Field(
        default_factory=dict, description="The community's own wording, by language."
    )

    @model_validator(mode="after")
    def _check_server_and_login(self) -> Self:
        MailServer.parse(self.url)
        if (self.username is None) != (self.password_file is None):
            raise ValueError("username and password_file go together. Set both, or neither.")
        return self
