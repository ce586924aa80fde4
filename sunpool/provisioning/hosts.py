"""Validating the host name or IP address at which homes reach the broker."""

import ipaddress
import re

from common.errors import InputError

_DNS_LABEL = r"[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?"
# A name whose last label is all digits is refused, because it is probably a mistyped IP address.
_HOST_NAME_PATTERN = re.compile(rf"({_DNS_LABEL}\.)*(?![0-9]+$){_DNS_LABEL}")


def normalise_host(host: str, source: object) -> str:
    """Return the host name or IP address in the canonical form that is written into certificates.

    `source` is the command-line flag or file that `host` came from. It is quoted in the error if `host` is
    invalid.
    """
    try:
        address = ipaddress.ip_address(host.strip().removeprefix("[").removesuffix("]"))
    except ValueError:
        name = _to_idna(host.strip().lower().removesuffix("."))
        if len(name) <= 253 and _HOST_NAME_PATTERN.fullmatch(name):
            return name
    else:
        if not (address.is_unspecified or address.is_multicast or "%" in host):
            return str(address)
    raise InputError(
        f"{source}: homes could not connect to {host[:80]!r}. Give the server's name or IP address alone, "
        "such as battery.example.org or 192.168.1.10."
    )


def _to_idna(name: str) -> str:
    try:
        return name.encode("idna").decode()
    except UnicodeError:
        return ""
