"""`sunpool init` and `renew`."""

import shlex
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from common.errors import InputError
from common.market_model import Model
from common.text.formatting import format_list

if TYPE_CHECKING:
    from operator_agent.accounts.community_folder import CommunityFolder

_TLS_PORT = 8883

# The command-line argument that gives the path of the community's folder.
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The community's folder.")]


def init(
    directory: Folder,
    community: Annotated[str, typer.Option(metavar="NAME", help="Letters, digits, hyphens and underscores.")],
    timezone: Annotated[str, typer.Option(metavar="TZ", help="An IANA zone, such as Australia/Sydney.")],
    host: Annotated[
        str | None,
        typer.Option(
            help="The name or IP address by which homes will reach this server. "
            "Under `sharing`, leave it out to bill from files alone."
        ),
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="The broker's port.", show_default=str(_TLS_PORT))
    ] = None,
    currency: Annotated[str, typer.Option(metavar="CODE", help="The ISO code shown beside money.")] = "AUD",
    slot_minutes: Annotated[int, typer.Option(metavar="N", help="The slot length: 5, 15, 30 or 60.")] = 30,
    model: Annotated[
        Model,
        typer.Option(help="The market model. Use `sharing` for real retail tariffs.", case_sensitive=False),
    ] = Model.COMPETITIVE,
    share_broker: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Use that community's broker, in place of --host and --port."),
    ] = None,
) -> None:
    """Set up a community: the operator's settings, certificates, and a secure broker."""
    from common.community import CommunitySettings
    from common.documents import validate_document
    from common.storage.private_files import explain_file_errors
    from operator_agent.accounts.community_folder import CommunityFolder
    from operator_agent.settings.dashboard import DEFAULT_PORT
    from operator_agent.settings.market import MarketSettings
    from sunpool.provisioning.founding import create_community_on_shared_broker, create_community_with_broker

    validate_document(MarketSettings, {"model": model}, "--model")
    folder = CommunityFolder(directory)
    is_files_only = model is Model.SHARING and not (host or share_broker)
    with explain_file_errors():
        shared = CommunityFolder(share_broker) if share_broker else None
        given = {
            "community": community,
            "timezone": timezone,
            "currency": currency.upper(),
            "slot_minutes": slot_minutes,
            "broker": {"url": _broker_urls("localhost" if is_files_only else host, port, shared)},
        }
        settings = validate_document(CommunitySettings, given, "the options of init")
        if shared:
            create_community_on_shared_broker(folder, settings, model, shared.broker_owner)
        else:
            create_community_with_broker(
                folder, settings, model, datetime.now(UTC), has_battery=not is_files_only
            )
    if is_files_only:
        config = _shell_quote(folder.settings_file)
        print(f"Set up {community} in {directory}, to bill from files alone: no battery, broker or daemon.")
        print(f"Its plans are examples: put your own prices in {folder.settings_file}.")
        print(f"\nNext:\n  sunpool enrol {_shell_quote(directory)} HOME --no-gateway --meter ID")
        print(
            f"  sunpool operator import {config} FILE...\n  sunpool operator invoice {config} --month YYYY-MM"
        )
        print(f"Or do all of this in a browser:\n  sunpool operator serve {config}")
        return
    address = settings.broker.addresses[0]
    print(f"Set up {community} in {directory}, on {address}. It starts in shadow mode.")
    if model is Model.SHARING:
        print(f"Its plans are examples: put your own prices in {folder.settings_file}.")
    if address.is_loopback:
        print("Only this machine can reach that address.")
    if shared:
        reload_broker_and_report(folder)
    print(f"\nNext:\n  sunpool enrol {_shell_quote(directory)} HOME...")
    if not shared:
        print(f"  mosquitto -c {_shell_quote(folder.mosquitto_file)}")
    print(f"  sunpool operator run {_shell_quote(folder.settings_file)}")
    print(f"The operator then serves its dashboard at http://127.0.0.1:{DEFAULT_PORT}.")
    if shared:
        print("If the other community's is there, set another port under [dashboard].")
    if directory.stat().st_uid == 0:
        print("\nThe folder is root's, so these would run as root. For a real community, see docs/deploy.md.")


def renew(directory: Folder) -> None:
    """Give the broker a new certificate. Homes do not need to be enrolled again."""
    from common.storage.private_files import explain_file_errors
    from operator_agent.accounts.community_folder import CommunityFolder
    from sunpool.provisioning.renewal import renew_certificates

    folder = CommunityFolder(directory)
    with explain_file_errors():
        done = renew_certificates(folder, datetime.now(UTC))
    print(f"The broker's new certificate is good until {done.valid_until}, for {format_list(done.hosts)}.")
    if done.old_ca_expires_on:
        print(
            f"The authority's certificate was extended too. Copy {folder.ca_file} to every gateway and "
            f"device, and restart them and the operator, before {done.old_ca_expires_on}."
        )
    reload_broker_and_report(folder)


def _broker_urls(host: str | None, port: int | None, shared: "CommunityFolder | None") -> list[str]:
    from common.mqtt.broker import Address
    from sunpool.provisioning.hosts import normalise_host

    if shared and (host or port):
        raise InputError("--share-broker uses that broker's address. Leave out --host and --port.")
    if shared:
        return shared.read_settings().broker.url
    if host is None:
        raise InputError("--host is missing. Give the name by which homes reach this server, or localhost.")
    return [str(Address(normalise_host(host, "--host"), port or _TLS_PORT, tls=True))]


def reload_broker_and_report(folder: "CommunityFolder") -> None:
    """Reload the running broker, or print how to do so."""
    from operator_agent.accounts.members.credentials.broker_reload import reload_broker

    owner = folder.broker_owner
    if reload_broker(owner):
        print("The running broker was told to reload.")
    else:
        unit = shlex.quote(f"sunpool-broker@{owner.path.resolve().name}")
        print(f"If the broker is running, reload it: send it SIGHUP, or `systemctl reload {unit}`.")


def _shell_quote(path: Path) -> str:
    return shlex.quote(str(path))
