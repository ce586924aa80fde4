"""Where the dashboard listens, and how visitors reach it."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from common.mqtt.broker import is_loopback
from common.settings import Section, SettingsPath

DEFAULT_PORT = 8470


def _bare(host: str) -> str:
    if (
        not host
        or host.count(":") == 1
        or not all(c.isascii() and (c.isalnum() or c in ".:-_") for c in host)
    ):
        raise ValueError(f"{host[:60]!r} is not a host. Write a name or an address, with no scheme or port.")
    return host.lower().removesuffix(".")


Host = Annotated[str, AfterValidator(_bare)]


class DashboardSettings(Section):
    enabled: bool = Field(True, description="False serves nothing: no pages, API, health route or metrics.")
    host: Host = Field(
        "127.0.0.1", description="The address to listen on. Beyond loopback it needs a password, and TLS."
    )
    port: int = Field(DEFAULT_PORT, ge=0, le=65535, description="The port. 0 takes any that is free.")
    names: list[Host] = Field(
        default_factory=list, description="The host names that visitors use. Any other name is refused."
    )
    certificate_file: SettingsPath | None = Field(
        None, description="A certificate chain in PEM, with which to serve HTTPS."
    )
    key_file: SettingsPath | None = Field(None, description="Its private key, unless that file holds it too.")
    behind_proxy: bool = Field(
        False, description="A reverse proxy serves HTTPS, and adds the visitor to `X-Forwarded-For`."
    )
    allow_plaintext: bool = Field(False, description="Permits HTTP, with no TLS, beyond this machine.")

    @model_validator(mode="after")
    def _safe(self) -> Self:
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
        """As visitors see it."""
        return bool(self.certificate_file or self.behind_proxy)

    @property
    def is_exposed(self) -> bool:
        """To anyone who is not on this machine."""
        return self.behind_proxy or not all(map(is_loopback, [self.host, *self.names]))
