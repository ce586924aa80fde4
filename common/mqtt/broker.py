"""A broker's address, login and TLS settings."""

import ipaddress
import socket
import ssl
from dataclasses import dataclass
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, model_validator

from common.documents import read_document
from common.errors import InputError
from common.settings import Section, SettingsPath

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


def on_loopback(url: str) -> bool:
    """Return whether the URL's host is this machine's loopback address."""
    return is_loopback(urlsplit(url).hostname or "")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True)
class Address:
    """A broker's host and port, and whether the connection uses TLS."""

    host: str
    port: int
    tls: bool

    @classmethod
    def parse(cls, url: str) -> "Address":
        if "@" in url:
            raise ValueError("a broker address may not hold a password. Use username and password_file.")
        try:
            parts = urlsplit(url.strip())
            port = parts.port or _DEFAULT_PORTS[parts.scheme]
            if parts.hostname and parts.scheme in _DEFAULT_PORTS and parts.path in ("", "/"):
                return cls(parts.hostname, port, parts.scheme == "mqtts")
        except (ValueError, KeyError):
            pass
        raise ValueError(f"{url!r} is not a broker address. Write mqtts://HOST:PORT, or mqtt:// for no TLS.")

    @property
    def is_loopback(self) -> bool:
        return is_loopback(self.host)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


class BrokerSettings(Section):
    url: Annotated[list[str], BeforeValidator(lambda url: [url] if isinstance(url, str) else url)] = Field(
        min_length=1, description="The broker's address, or a list of them to try in turn."
    )
    username: str | None = Field(None, description="The account on the broker.")
    password_file: SettingsPath | None = Field(None, description="A file that holds the account's password.")
    ca_file: SettingsPath | None = Field(
        None,
        description="The authority that signed the broker's certificate. Unset, the system's are trusted.",
    )
    allow_plaintext: bool = Field(False, description="Permits `mqtt://`, with no TLS, beyond this machine.")

    @model_validator(mode="after")
    def _check_encryption_and_login(self) -> Self:
        for address in self.addresses:
            if not (address.tls or address.is_loopback or self.allow_plaintext):
                raise ValueError(
                    f"{address} would be unencrypted. Use mqtts://, or set allow_plaintext = true "
                    "on a network that you trust."
                )
        if self.password_file and self.username is None:
            raise ValueError("password_file is set without a username. Add username.")
        return self

    @property
    def addresses(self) -> list[Address]:
        return [Address.parse(url) for url in self.url]

    def password(self) -> str | None:
        return read_document(self.password_file, 4096).strip() if self.password_file else None

    def tls_context(self) -> ssl.SSLContext | None:
        if not any(address.tls for address in self.addresses):
            return None
        try:
            return ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            reason = "it holds no certificate" if isinstance(error, ssl.SSLError) else error.strerror
            raise InputError(f"{self.ca_file}: {reason}. Point ca_file at the community's ca.crt.") from None


def explain_failure(address: Address, error: Exception) -> str:
    """Return a message that says why the connection could not be opened, and how to fix it."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"The certificate of {address} is not trusted ({error.verify_message}). Check that ca_file is "
            "this community's, that the address is the one in the certificate, and that the clock is right."
        )
    if isinstance(error, ssl.SSLError):
        return (
            f"{address} did not complete a TLS handshake ({error.reason}). Check that this is its TLS port."
        )
    if isinstance(error, socket.gaierror):
        return f"The name in {address} cannot be found. Check its spelling and the network."
    reason = getattr(error, "strerror", None) or str(error)
    return f"Cannot reach {address} ({reason}). Check that the broker is running, and the address and port."
