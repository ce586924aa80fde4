"""`sunpool init`, `enrol`, `revoke` and `renew`."""

import shlex
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from common.errors import InputError
from common.market_model import Model
from common.wording import listed, printable
from sunpool.cli.daemon_options import parse_day

if TYPE_CHECKING:
    from sunpool.provisioning.enrolment import Enrolment
    from sunpool.provisioning.layout import Bundle, CommunityFolder

_TLS_PORT = 8883
_MOST_CHANGES_SHOWN = 20

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The community's folder.")]
Homes = Annotated[list[str], typer.Argument(metavar="HOME...", help="One name, or many.")]
LastDay = Annotated[str | None, typer.Option("--to", metavar="DAY", help="Its last day as a member.")]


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
        Model, typer.Option(help="`sharing` is for the tariffs that people pay.", case_sensitive=False)
    ] = Model.COMPETITIVE,
    share_broker: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Use that community's broker, in place of --host and --port."),
    ] = None,
) -> None:
    """Set up a community: the operator's settings, certificates, and a secure broker."""
    from common.community import CommunitySettings
    from common.documents import validated
    from operator_agent.settings.dashboard import DEFAULT_PORT
    from operator_agent.settings.market import MarketSettings
    from sunpool.provisioning.files import explaining_file_errors
    from sunpool.provisioning.founding import found_on_shared_broker, found_with_broker
    from sunpool.provisioning.layout import CommunityFolder

    validated(MarketSettings, {"model": model}, "--model")
    folder = CommunityFolder(directory)
    is_files_only = model is Model.SHARING and not (host or share_broker)
    with explaining_file_errors():
        shared = CommunityFolder(share_broker) if share_broker else None
        stated = {
            "community": community,
            "timezone": timezone,
            "currency": currency.upper(),
            "slot_minutes": slot_minutes,
            "broker": {"url": _broker_urls("localhost" if is_files_only else host, port, shared)},
        }
        settings = validated(CommunitySettings, stated, "the options of init")
        if shared:
            found_on_shared_broker(folder, settings, model, shared.broker_owner)
        else:
            found_with_broker(folder, settings, model, datetime.now(UTC), has_battery=not is_files_only)
    if is_files_only:
        config = _quoted(folder.settings_file)
        print(f"Set up {community} in {directory}, to bill from files alone: no battery, broker or daemon.")
        print(f"Its plans are examples: put your own prices in {folder.settings_file}.")
        print(f"\nNext:\n  sunpool enrol {_quoted(directory)} HOME --no-gateway --meter ID")
        print(
            f"  sunpool operator import {config} FILE...\n  sunpool operator invoice {config} --month YYYY-MM"
        )
        return
    address = settings.broker.addresses[0]
    print(f"Set up {community} in {directory}, on {address}. It starts in shadow mode.")
    if model is Model.SHARING:
        print(f"Its plans are examples: put your own prices in {folder.settings_file}.")
    if address.is_loopback:
        print("Only this machine can reach that address.")
    if shared:
        _reload(folder)
    print(f"\nNext:\n  sunpool enrol {_quoted(directory)} HOME...")
    if not shared:
        print(f"  mosquitto -c {_quoted(folder.mosquitto_file)}")
    print(f"  sunpool operator run {_quoted(folder.settings_file)}")
    print(f"The operator then serves its dashboard at http://127.0.0.1:{DEFAULT_PORT}.")
    if shared:
        print("If the other community's is there, set another port under [dashboard].")
    if directory.stat().st_uid == 0:
        print("\nThe folder is root's, so these would run as root. For a real community, see docs/deploy.md.")


def enrol(
    directory: Folder,
    homes: Annotated[list[str] | None, typer.Argument(metavar="HOME...", help="One name, or many.")] = None,
    rating_kw: Annotated[
        float | None,
        typer.Option(metavar="KW", help="The most that each home's grid connection can carry."),
    ] = None,
    plan: Annotated[
        str | None, typer.Option(metavar="NAME", help="Under sharing: their plan, if not the community's.")
    ] = None,
    share: Annotated[
        float | None, typer.Option(metavar="N", help="Their weight under the `fixed` key.")
    ] = None,
    gateway: Annotated[
        bool | None,
        typer.Option("--gateway/--no-gateway", help="With none, it is billed from the distributor's files."),
    ] = None,
    meter: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Its name in those files. Several are added up.")
    ] = None,
    first: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="DAY", help="Its first day; or that of a member's new plan, share or meter."
        ),
    ] = None,
    last: LastDay = None,
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="The member's name, for invoices.")] = None,
    address: Annotated[str | None, typer.Option(metavar="TEXT", help="The member's postal address.")] = None,
    member_list: Annotated[
        Path | None, typer.Option("--list", metavar="FILE", help="A spreadsheet with a row for each home.")
    ] = None,
) -> None:
    """Make homes members, or change their details. Each gateway gets an account and a bundle."""
    from sunpool.provisioning.enrolment import enrol_each, enrol_homes
    from sunpool.provisioning.files import explaining_file_errors
    from sunpool.provisioning.layout import CommunityFolder

    if bool(homes) == bool(member_list):
        raise typer.BadParameter("Name the homes, or give --list, but not both.", param_hint="HOME...")
    folder = CommunityFolder(directory)
    options = {"rating_kw": rating_kw, "plan": plan, "share": share, "gateway": gateway}
    stated: dict[str, object] = {**options, "name": name, "address": address}
    stated["meters"] = tuple(each.strip() for each in meter) if meter else None
    stated["first_day"] = parse_day(first, "--from") if first else None
    stated["last_day"] = parse_day(last, "--to") if last else None
    with explaining_file_errors():
        if member_list:
            from sunpool.provisioning.member_list import read_member_list

            rows, unused = read_member_list(member_list)
            given = {field: value for field, value in stated.items() if value is not None}
            done = enrol_each(folder, {home: {**given, **row} for home, row in rows.items()}, is_list=True)
            if unused:
                print(printable(f"These columns mean nothing here, and were left out: {listed(unused)}."))
        else:
            done = enrol_homes(folder, homes or [], **stated)
    _say_enrolled(folder, done, rating_kw)


def _say_enrolled(folder: "CommunityFolder", done: "Enrolment", rating_kw: float | None) -> None:
    from sunpool.provisioning.membership import described

    def bundle(homes: list[str]) -> "Bundle":
        return folder.bundle(homes[0] if len(homes) == 1 else "HOME")

    if done.new:
        print(f"Enrolled {listed(done.new)}.")
        print(f"Copy {bundle(done.new).path} to the home's gateway, in private: it holds a password.")
    if plain := [home for home, each in done.members.items() if not each.gateway and home not in done.known]:
        print(f"Enrolled {listed(plain)}, with no gateway. `sunpool operator import` takes the readings.")
        print(f"The key to the member's own page is in {bundle(plain).page_key_file}.")
    if done.kept:
        print(f"Already enrolled, with bundle and password unchanged: {listed(done.kept)}.")
        if rating_kw is not None:
            print(f"The rating is now {rating_kw:g} kW. Set rating_kw in the gateway's home.toml to match.")
    for home in done.changed[:_MOST_CHANGES_SHOWN]:
        print(printable(f"{home} is {described(done.members[home])}."))
    if len(done.changed) > _MOST_CHANGES_SHOWN:
        print(f"{len(done.changed) - _MOST_CHANGES_SHOWN:,} more were changed.")
    if done.changed:
        print("Days already billed keep their plans until `sunpool operator settle --reprice`.")
    elif done.known and not done.kept:
        print(f"Already enrolled, with the same dates and terms: {listed(sorted(done.known))}.")
    if done.concerns_broker:
        _reload(folder)


def revoke(directory: Folder, homes: Homes, last: LastDay = None) -> None:
    """End homes' membership. `operator export` gives what is held on one, and `operator erase` erases it.

    Their accounts and bundles are withdrawn. Their contracts and statements stand. The last day is today,
    unless one is given.
    """
    from sunpool.provisioning.enrolment import revoke_homes
    from sunpool.provisioning.files import explaining_file_errors
    from sunpool.provisioning.layout import CommunityFolder

    folder, last_day = CommunityFolder(directory), parse_day(last, "--to") if last else None
    with explaining_file_errors():
        shelves = revoke_homes(folder, homes, datetime.now(UTC), last_day)
    config = _quoted(folder.settings_file)
    print("A leaver's details and readings are still held, for its last bills.")
    print(f"  sunpool operator export {config} HOME    gives all of them")
    print(f"  sunpool operator erase {config} HOME     erases them, after its last invoice")
    for home, shelf in shelves.items():
        print(f"Revoked {home}." + (f" Its bundle, less the secrets, is now in {shelf}." if shelf else ""))
    _reload(folder)


def renew(directory: Folder) -> None:
    """Give the broker a new certificate. No home is enrolled again."""
    from sunpool.provisioning.files import explaining_file_errors
    from sunpool.provisioning.layout import CommunityFolder
    from sunpool.provisioning.renewal import renew_certificates

    folder = CommunityFolder(directory)
    with explaining_file_errors():
        done = renew_certificates(folder, datetime.now(UTC))
    print(f"The broker's new certificate is good until {done.good_until}, for {listed(done.hosts)}.")
    if done.old_authority_ends:
        print(
            f"The authority's certificate was extended too. Copy {folder.ca_file} to every gateway and "
            f"device, and restart them and the operator, before {done.old_authority_ends}."
        )
    _reload(folder)


def _broker_urls(host: str | None, port: int | None, shared: "CommunityFolder | None") -> list[str]:
    from common.mqtt.broker import Address
    from sunpool.provisioning.hosts import valid_host

    if shared and (host or port):
        raise InputError("--share-broker uses that broker's address. Leave out --host and --port.")
    if shared:
        return shared.read_settings().broker.url
    if host is None:
        raise InputError("--host is missing. Give the name by which homes reach this server, or localhost.")
    return [str(Address(valid_host(host, "--host"), port or _TLS_PORT, tls=True))]


def _reload(folder: "CommunityFolder") -> None:
    from sunpool.provisioning.mosquitto import reload_broker

    owner = folder.broker_owner
    if reload_broker(owner):
        print("The running broker was told to reload.")
    else:
        unit = shlex.quote(f"sunpool-broker@{owner.path.resolve().name}")
        print(f"If the broker is running, reload it: send it SIGHUP, or `systemctl reload {unit}`.")


def _quoted(path: Path) -> str:
    return shlex.quote(str(path))
