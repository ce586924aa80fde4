"""`sunpool renew`. Homes trust the authority, so a new certificate from it changes nothing for them."""

import contextlib
from dataclasses import dataclass
from datetime import date, datetime

from common.errors import InputError
from common.storage.private_files import lock_folder, write_file
from common.storage.whole_file import PUBLIC
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.credentials.pem import (
    certificate_pem,
    read_certificate,
)
from sunpool.provisioning.certificates import SERVER_LIFE, Authority, hosts_named_in
from sunpool.provisioning.hosts import valid_host


@dataclass(frozen=True)
class Renewal:
    hosts: list[str]
    good_until: date
    # When the gateways' copy of the authority's certificate ends, if they now need a new one.
    old_authority_ends: date | None


def renew_certificates(folder: CommunityFolder, now: datetime) -> Renewal:
    """The certificate keeps its names, and gains any that operator.toml has been given."""
    addresses = folder.read_settings().broker.addresses
    hosts = [valid_host(address.host, folder.settings_file) for address in addresses]
    owner = folder.broker_owner
    with lock_folder(owner.path):
        authority = Authority.read(owner.ca_key_file, owner.ca_file)
        held = read_certificate(folder.ca_file)
        if authority.certificate.not_valid_after_utc < now + SERVER_LIFE:
            authority = Authority.self_signed(authority.key, now)
        with contextlib.suppress(InputError):  # a lost or damaged certificate is simply replaced
            hosts += hosts_named_in(read_certificate(owner.server_file))
        write_file(owner.server_file, authority.issue(hosts, now))
        is_new_authority = authority.certificate != held
        if is_new_authority:
            for copy in [*folder.homes.glob(f"*/{folder.ca_file.name}"), owner.ca_file, folder.ca_file]:
                write_file(copy, certificate_pem(authority.certificate), PUBLIC)
        issued = read_certificate(owner.server_file)
    return Renewal(
        hosts_named_in(issued),
        issued.not_valid_after_utc.date(),
        held.not_valid_after_utc.date() if is_new_authority else None,
    )
