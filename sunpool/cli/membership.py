"""`sunpool enrol` and `revoke`."""

import shlex
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from common.days import parse_day
from common.text.formatting import format_list, replace_control_characters
from sunpool.cli.provisioning import Folder, reload_broker_and_report

if TYPE_CHECKING:
    from operator_agent.accounts.community_folder import Bundle, CommunityFolder
    from operator_agent.accounts.members.enrolment import Enrolment

_MAX_CHANGES_SHOWN = 20

Homes = Annotated[list[str], typer.Argument(metavar="HOME...", help="One name, or many.")]
LastDay = Annotated[str | None, typer.Option("--to", metavar="DAY", help="The last day of membership.")]


def enrol(
    directory: Folder,
    homes: Annotated[list[str] | None, typer.Argument(metavar="HOME...", help="One name, or many.")] = None,
    rating_kw: Annotated[
        float | None,
        typer.Option(metavar="KW", help="The most that each home's grid connection can carry."),
    ] = None,
    plan: Annotated[
        str | None, typer.Option(metavar="NAME", help="For sharing: the retail plan, if not the community's.")
    ] = None,
    share: Annotated[
        float | None, typer.Option(metavar="N", help="Each home's weight under the `fixed` sharing key.")
    ] = None,
    gateway: Annotated[
        bool | None,
        typer.Option(
            "--gateway/--no-gateway", help="A home with no gateway is billed from the distributor's files."
        ),
    ] = None,
    meter: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID",
            help="The meter's id in the distributor's files. Repeat it to add up several meters.",
        ),
    ] = None,
    first: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="DAY",
            help="The first day of membership, or of an existing member's new plan, share or meter.",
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
    from operator_agent.accounts.community_folder import CommunityFolder
    from operator_agent.accounts.members.enrolment import enrol_from_list, enrol_homes

    if bool(homes) == bool(member_list):
        raise typer.BadParameter("Name the homes, or give --list, but not both.", param_hint="HOME...")
    folder = CommunityFolder(directory)
    options = {"rating_kw": rating_kw, "plan": plan, "share": share, "gateway": gateway}
    given_fields: dict[str, object] = {**options, "name": name, "address": address}
    given_fields["meters"] = tuple(each.strip() for each in meter) if meter else None
    given_fields["first_day"] = parse_day(first, "--from") if first else None
    given_fields["last_day"] = parse_day(last, "--to") if last else None
    if member_list:
        result, ignored_headings = enrol_from_list(folder, member_list, **given_fields)
        if ignored_headings:
            print(
                replace_control_characters(
                    f"These columns mean nothing here, and were left out: {format_list(ignored_headings)}."
                )
            )
    else:
        result = enrol_homes(folder, homes or [], **given_fields)
    _print_enrolment(folder, result, rating_kw)


def _print_enrolment(folder: "CommunityFolder", result: "Enrolment", rating_kw: float | None) -> None:
    from operator_agent.accounts.members.membership import describe_member

    def bundle(homes: list[str]) -> "Bundle":
        return folder.bundle(homes[0] if len(homes) == 1 else "HOME")

    if result.with_new_bundle:
        print(f"Enrolled {format_list(result.with_new_bundle)}.")
        print(
            f"Copy {bundle(result.with_new_bundle).path} to the home's gateway, "
            "in private: it holds a password."
        )
    if without_gateway := [
        home
        for home, each in result.members.items()
        if not each.gateway and home not in result.already_enrolled
    ]:
        print(
            f"Enrolled {format_list(without_gateway)}, with no gateway. "
            "`sunpool operator import` takes the readings."
        )
        print(f"The key to the member's own page is in {bundle(without_gateway).page_key_file}.")
    if result.with_kept_bundle:
        print(
            f"Already enrolled, with bundle and password unchanged: {format_list(result.with_kept_bundle)}."
        )
        if rating_kw is not None:
            print(f"The rating is now {rating_kw:g} kW. Set rating_kw in the gateway's home.toml to match.")
    for home in result.changed[:_MAX_CHANGES_SHOWN]:
        print(replace_control_characters(f"{home} is {describe_member(result.members[home])}."))
    if len(result.changed) > _MAX_CHANGES_SHOWN:
        print(f"{len(result.changed) - _MAX_CHANGES_SHOWN:,} more were changed.")
    if result.changed:
        print("Days already billed keep their plans until `sunpool operator settle --reprice`.")
    elif result.already_enrolled and not result.with_kept_bundle:
        print(
            "Already enrolled, with the same dates and terms: "
            f"{format_list(sorted(result.already_enrolled))}."
        )
    if result.needs_broker_reload:
        reload_broker_and_report(folder)


def revoke(directory: Folder, homes: Homes, last: LastDay = None) -> None:
    """End homes' membership. Use `operator export` and `operator erase` for the data still held on them.

    Their broker accounts and bundles are withdrawn. Their contracts and statements stay in force. The last
    day is today, unless --to gives another.
    """
    from operator_agent.accounts.community_folder import CommunityFolder
    from operator_agent.accounts.members.revocation import revoke_homes

    folder, last_day = CommunityFolder(directory), parse_day(last, "--to") if last else None
    result = revoke_homes(folder, homes, datetime.now(UTC), last_day)
    config = shlex.quote(str(folder.settings_file))
    print("A leaver's details and readings are still held, for its last bills.")
    print(f"  sunpool operator export {config} HOME    gives all of them")
    print(f"  sunpool operator erase {config} HOME     erases them, after its last invoice")
    for home, archive in result.archived_bundles.items():
        print(
            f"Revoked {home}." + (f" Its bundle, less the secrets, is now in {archive}." if archive else "")
        )
    if result.needs_broker_reload:
        reload_broker_and_report(folder)
