"""Creating a community's folder (`sunpool init`).

operator.toml is written last, and marks the folder as complete. An interrupted `init` can be run again: it
keeps the secrets that it finds, and creates the remaining files.
"""

import os
from datetime import datetime

from common.community import CommunitySettings
from common.documents import read_document
from common.errors import InputError
from common.market_model import Model
from common.mqtt.broker import Address
from common.storage.atomic_write import PUBLIC
from common.storage.private_files import lock_folder, make_folder, write_file
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.credentials.broker_accounts import BrokerAccounts, new_password
from operator_agent.accounts.members.credentials.pem import (
    certificate_pem,
    key_pem,
    read_certificate,
    read_key,
)
from operator_agent.accounts.members.credentials.topic_access import (
    DEVICE_PERMISSIONS,
    OPERATOR,
    device_username,
    username,
)
from operator_agent.settings.battery import LITHIUM_BATTERY_LOSSES
from operator_agent.settings.members import Members
from operator_agent.settings.templates import community_template_values, load_template
from sunpool.provisioning.certificates import CertificateAuthority, new_key
from sunpool.provisioning.mosquitto import format_mosquitto_config


def create_community_with_broker(
    folder: CommunityFolder,
    settings: CommunitySettings,
    model: Model,
    now: datetime,
    has_battery: bool = True,
) -> None:
    """Create a community with its own certificate authority and broker settings."""
    if not str(folder.path.resolve()).isprintable():
        raise InputError(f"Mosquitto cannot use a path such as {str(folder.path)!r}. Choose a plainer one.")
    make_folder(folder.path)
    with lock_folder(folder.path):
        _require_not_initialised(folder)
        _set_up_broker(folder, settings.broker.addresses[0], now)
        accounts = (
            BrokerAccounts.read(folder) if folder.accounts_file.exists() else BrokerAccounts(folder, {})
        )
        _write_accounts_and_settings(folder, settings, model, accounts, has_battery)


def create_community_on_shared_broker(
    folder: CommunityFolder, settings: CommunitySettings, model: Model, owner: CommunityFolder
) -> None:
    """Create a community that uses the broker and certificate authority in the folder `owner`."""
    with lock_folder(owner.path):
        _require_not_initialised(folder)
        accounts = BrokerAccounts.read(owner)
        _require_unused_community_name(folder, settings.community, accounts)
        authority = certificate_pem(read_certificate(owner.ca_file))
        if folder.broker.resolve() != owner.broker.resolve():
            if taken := [path for path in (folder.broker, folder.ca_file) if os.path.lexists(path)]:
                raise InputError(_already_exists_message(taken[0]))
            make_folder(folder.path)
            # The link is relative, so that the two folders can be moved or restored together.
            folder.broker.symlink_to(os.path.relpath(owner.broker.resolve(), folder.path.resolve()))
        write_file(folder.ca_file, authority, PUBLIC)
        _write_accounts_and_settings(folder, settings, model, accounts)


def _already_exists_message(path: object) -> str:
    return f"{path} is there already, and init overwrites nothing. Move it away, or choose another folder."


def _require_not_initialised(folder: CommunityFolder) -> None:
    if os.path.lexists(folder.settings_file):
        raise InputError(
            f"{folder.settings_file} exists already, and init overwrites nothing. "
            "Add homes with `sunpool enrol`, or choose another folder."
        )


def _require_unused_community_name(folder: CommunityFolder, community: str, accounts: BrokerAccounts) -> None:
    """Raise an error if the broker already has a community with this name.

    The name is allowed if this folder holds that community's operator password. That means that an earlier,
    interrupted `sunpool init` of the same folder registered the name.
    """
    operator = username(community, OPERATOR)
    is_ours = folder.password_file.exists() and accounts.accepts(
        operator, read_document(folder.password_file, 4096).strip()
    )
    if not is_ours and operator.lower() in map(str.lower, accounts):
        raise InputError(f"--community: that broker already serves one called {community}. Choose another.")


def _set_up_broker(folder: CommunityFolder, address: Address, now: datetime) -> None:
    wanted = format_mosquitto_config(folder, address)
    if folder.broker.is_symlink():
        raise InputError(_already_exists_message(folder.broker))
    if folder.mosquitto_file.exists() and folder.mosquitto_file.read_bytes() != wanted.encode():
        raise InputError(_already_exists_message(folder.mosquitto_file))
    if not folder.ca_key_file.exists():
        if taken := [path for path in (folder.ca_file, folder.broker) if path.exists()]:
            raise InputError(_already_exists_message(taken[0]))
        write_file(folder.ca_key_file, key_pem(new_key()))
    if not folder.ca_file.exists():
        authority = CertificateAuthority.self_signed(read_key(folder.ca_key_file), now)
        write_file(folder.ca_file, certificate_pem(authority.certificate), PUBLIC)
    authority = CertificateAuthority.read(folder.ca_key_file, folder.ca_file)
    write_file(folder.server_file, authority.issue([address.host], now))
    write_file(folder.mosquitto_file, wanted, PUBLIC)


def _write_accounts_and_settings(
    folder: CommunityFolder,
    settings: CommunitySettings,
    model: Model,
    accounts: BrokerAccounts,
    has_battery: bool = True,
) -> None:
    """Write the operator's and devices' accounts, an empty members file, and finally operator.toml."""
    community = settings.community
    operator = username(community, OPERATOR)
    devices = {
        device_username(community, name): folder.device_password_file(name) for name in DEVICE_PERMISSIONS
    }
    for user, file in {operator: folder.password_file, **devices}.items():
        if not file.exists():
            write_file(file, new_password())
        accounts.set_password(user, read_document(file, 4096).strip())
    accounts.save()
    make_folder(folder.homes)
    if not folder.members_file.exists():
        write_file(folder.members_file, Members().as_text())
    text = load_template("operator.toml").substitute(
        username=operator,
        **community_template_values(settings),
        **_market_template_values(model),
        capacity_kwh=80 * has_battery,
    )
    write_file(folder.settings_file, text, PUBLIC)


def _market_template_values(model: Model) -> dict[str, str]:
    """Return the values for the operator.toml template that depend on the market model.

    The `sharing` model gets the loss settings of a modern lithium battery. The other models come from the
    research paper and get no loss settings, because the defaults are already the paper's values.
    """
    is_sharing = model is Model.SHARING
    losses = "".join(f"{name} = {value}\n" for name, value in LITHIUM_BATTERY_LOSSES.items())
    prices = load_template("sharing.toml" if is_sharing else "paper.toml").template
    return {"model": model, "prices": prices, "losses": losses * is_sharing}
