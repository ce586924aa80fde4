"""Renewing the broker's certificate (`sunpool renew`).

The homes' gateways trust the certificate authority (CA), so they accept a new broker certificate without any
change. If the CA's certificate would expire before the new broker certificate, it is renewed too. Only then
do the gateways need a new copy of the CA's certificate.
"""

import contextlib
from dataclasses import dataclass
from datetime import date, datetime

from common.errors import InputError
from common.storage.atomic_write import PUBLIC
from common.storage.private_files import lock_folder, write_file
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.credentials.pem import (
    certificate_pem,
    read_certificate,
)
from sunpool.provisioning.certificates import SERVER_LIFETIME, CertificateAuthority, hosts_named_in
from sunpool.provisioning.hosts import normalise_host


@dataclass(frozen=True)
class Renewal:
    """The result of renewing the broker's certificate: the hosts that it covers, and when it expires."""

    hosts: list[str]
    valid_until: date
    # If the CA certificate was renewed, the day on which the gateways' old copy expires. Otherwise None.
    old_ca_expires_on: date | None


def renew_certificates(folder: CommunityFolder, now: datetime) -> Renewal:
    """Issue a new certificate for the broker.

    It covers the host names in the old certificate, plus the broker addresses listed in operator.toml.
    """
    addresses = folder.read_settings().broker.addresses
    hosts = [normalise_host(address.host, folder.settings_file) for address in addresses]
    owner = folder.broker_owner
    with lock_folder(owner.path):
        authority = CertificateAuthority.read(owner.ca_key_file, owner.ca_file)
        old_ca_certificate = read_certificate(folder.ca_file)
        if authority.certificate.not_valid_after_utc < now + SERVER_LIFETIME:
            authority = CertificateAuthority.self_signed(authority.key, now)
        with contextlib.suppress(InputError):  # A lost or damaged certificate has no host names to keep.
            hosts += hosts_named_in(read_certificate(owner.server_file))
        write_file(owner.server_file, authority.issue(hosts, now))
        is_new_authority = authority.certificate != old_ca_certificate
        if is_new_authority:
            for copy in [*folder.homes.glob(f"*/{folder.ca_file.name}"), owner.ca_file, folder.ca_file]:
                write_file(copy, certificate_pem(authority.certificate), PUBLIC)
        issued = read_certificate(owner.server_file)
    return Renewal(
        hosts_named_in(issued),
        issued.not_valid_after_utc.date(),
        old_ca_certificate.not_valid_after_utc.date() if is_new_authority else None,
    )
