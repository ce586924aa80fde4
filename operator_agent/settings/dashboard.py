"""[dashboard]: where the web server listens, and how visitors reach it."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from common.mqtt.broker import is_loopback
from common.settings import Section, SettingsPath

DEFAULT_PORT = 8470


def _normalise_host(host: str) -> str:
    if (
        not host
        or host.count(":") == 1
        or not all(c.isascii() and (c.isalnum() or c in ".:-_") for c in host)
    ):
        raise ValueError(f"{host[:60]!r} is not a host. Write a name or an address, with no scheme or port.")
    return host.lower().removesuffix(".")


def _bracket_if_ipv6(host: str) -> str:
    return f"[{host}]" if ":" in host else host


Host = Annotated[str, AfterValidator(_normalise_host)]


class DashboardSettings(Section):
    enabled: bool = Field(
        True, description="False turns off the web server: the pages, API, health route and metrics."
    )
    host: Host = Field(
        "127.0.0.1",
        description="The address to listen on. Any address but loopback needs a password and TLS.",
    )
    port: int = Field(DEFAULT_PORT, ge=0, le=65535, description="The port. 0 picks any free port.")
    names: list[Host] = Field(
        default_factory=list,
        description="The host names that visitors use. Any other name is refused. "
        "Links in mail use the first.",
    )
    certificate_file: SettingsPath | None = Field(
        None, description="A certificate chain in PEM, with which to serve HTTPS."
    )
    key_file: SettingsPath | None = Field(
        None, description="The private key, unless `certificate_file` contains it."
    )
    behind_proxy: bool = Field(
        False,
        description="True if a reverse proxy serves HTTPS and adds the visitor's address to "
        "`X-Forwarded-For`.",
    )
    allow_plaintext: bool = Field(False, description="Permits HTTP, with no TLS, beyond this machine.")

    @model_validator(mode="after")
    def _check_encryption(self) -> Self:
        if self.key_file and not self.certificate_file:
            raise ValueError("key_file is set without certificate_file. Add that.")
        if not (is_loopback(self.host) or self.is_https or self.allow_plaintext):
            raise ValueError(
                f"on {self.host}, passwords would cross the network unencrypted. Set certificate_file or "
                "behind_proxy, or allow_plaintext = true on a network that you trust."
            )
        return self

    @property
    def is_https(self) -> bool:
        """Whether visitors connect by HTTPS, either directly or through a reverse proxy."""
        return bool(self.certificate_file or self.behind_proxy)

    def url_at(self, port: int) -> str:
        """Return the URL at which the web server listens, given the port that it actually bound to."""
        return f"{'https' if self.certificate_file else 'http'}://{_bracket_if_ipv6(self.host)}:{port}"

    @property
    def public_url(self) -> str | None:
        """The base URL for links in mail, built from the first host in `names`. None if `names` is empty."""
        if not self.names:
            return None
        host = _bracket_if_ipv6(self.names[0])
        is_default_port = self.behind_proxy or self.port == (443 if self.is_https else 80)
        return f"{'https' if self.is_https else 'http'}://{host}{'' if is_default_port else f':{self.port}'}"

    @property
    def is_exposed(self) -> bool:
        """Whether the dashboard can be reached from other machines."""
        return self.behind_proxy or not all(map(is_loopback, [self.host, *self.names]))
