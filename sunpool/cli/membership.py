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

HomesArgument = Annotated[list[str], typer.Argument(metavar="HOME...", help="One name, or many.")]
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
            help="The first day of membership, or of a member's new plan, share, meter or tax status.",
        ),
    ] = None,
    last: LastDay = None,
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="The member's name, for invoices.")] = None,
    address: Annotated[str | None, typer.Option(metavar="TEXT", help="The member's postal address.")] = None,
    email: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Where invoices are mailed.")] = None,
    language: Annotated[
        str | None, typer.Option(metavar="CODE", help="The language of the member's documents, such as de.")
    ] = None,
    iban: Annotated[
        str | None, typer.Option("--iban", metavar="IBAN", help="The member's bank account.")
    ] = None,
    mandate: Annotated[
        str | None, typer.Option(metavar="ID", help="The id of the member's SEPA direct debit mandate.")
    ] = None,
    mandate_date: Annotated[
        str | None, typer.Option(metavar="DAY", help="The day on which the mandate was signed.")
    ] = None,
    vat_number: Annotated[
        str | None, typer.Option(metavar="ID", help="The member's VAT number, with its country's letters.")
    ] = None,
    tax_status: Annotated[
        str | None,
        typer.Option(
            metavar="STATUS",
            help="For energy that the member sells: not-registered, reverse-charge, or a rate such as 20.",
        ),
    ] = None,
    is_new_person: Annotated[
        bool | None,
        typer.Option(
            "--new-member/--same-member",
            help="For a revoked home: whether another person is joining. By default, --name decides.",
        ),
    ] = None,
    member_list: Annotated[
        Path | None, typer.Option("--list", metavar="FILE", help="A spreadsheet with a row for each home.")
    ] = None,
) -> None:
    """Make homes members, or change their details. Each gateway gets an account and a bundle."""
    from operator_agent.accounts.community_folder import CommunityFolder
    from operator_agent.accounts.members.editor import Editor
    from operator_agent.accounts.members.enrolment import enrol_from_list, enrol_homes

    if bool(homes) == bool(member_list):
        raise typer.BadParameter("Name the homes, or give --list, but not both.", param_hint="HOME...")
    if member_list and is_new_person is not None:
        raise typer.BadParameter("It is for named homes, not for --list.", param_hint="--new-member")
    folder = CommunityFolder(directory)
    options = {"rating_kw": rating_kw, "plan": plan, "share": share, "gateway": gateway}
    given_fields: dict[str, object] = {**options, "name": name, "address": address}
    given_fields |= {"email": email, "language": language, "vat_number": vat_number, "tax_status": tax_status}
    given_fields |= {"iban": iban, "mandate": mandate}
    given_fields["mandate_date"] = mandate_date and parse_day(mandate_date, "--mandate-date")
    given_fields["meters"] = tuple(each.strip() for each in meter) if meter else None
    given_fields["first_day"] = parse_day(first, "--from") if first else None
    given_fields["last_day"] = parse_day(last, "--to") if last else None
    if member_list:
        result, ignored_headings = enrol_from_list(folder, member_list, editor=Editor(), **given_fields)
        if ignored_headings:
            print(
                replace_control_characters(
                    f"These columns mean nothing here, and were left out: {format_list(ignored_headings)}."
                )
            )
    else:
        result = enrol_homes(
            folder, homes or [], editor=Editor(), is_new_person=is_new_person, **given_fields
        )
    _print_enrolment(folder, result, rating_kw)


def _print_enrolment(folder: "CommunityFolder", result: "Enrolment", rating_kw: float | None) -> None:
    def bundle(homes: list[str]) -> "Bundle":
        """Return the bundle of gateway set-up files for the one home in `homes`.

        If there are several homes, return a bundle whose path has "HOME" in place of a home's name.
        """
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
    elif result.already_enrolled and not (result.changed or result.changed_details):
        print(
            "Already enrolled, with the same dates and terms: "
            f"{format_list(sorted(result.already_enrolled))}."
        )
    _print_member_changes(result)
    if result.needs_broker_reload:
        reload_broker_and_report(folder)


def _print_member_changes(result: "Enrolment") -> None:
    from operator_agent.accounts.members.log_text import describe_changes
    from operator_agent.accounts.members.membership import describe_member

    lines = [
        *(
            f"{home} is a new member from {result.members[home].first_day}. The leaver is now called "
            f"{leaver}, and keeps its own readings and invoices."
            for home, leaver in result.renamed_leavers.items()
        ),
        *(f"{home} is {describe_member(result.members[home])}." for home in result.changed),
        *(f"{home}: {describe_changes(changes)}." for home, changes in result.changed_details.items()),
    ]
    for line in lines[:_MAX_CHANGES_SHOWN]:
        print(replace_control_characters(line))
    if len(lines) > _MAX_CHANGES_SHOWN:
        print(f"{len(lines) - _MAX_CHANGES_SHOWN:,} more were changed.")
    if result.changed:
        print("Days already billed keep their plans until `sunpool operator settle --reprice`.")
    renamed = [home for home, changes in result.changed_details.items() if changes.get("name", [None])[0]]
    if same_person := sorted({*result.rejoined, *renamed}):
        print(
            f"Taken as the same person as before, who sees the earlier invoices: {format_list(same_person)}. "
            "For a home's next occupant, revoke the home and then enrol it with --new-member."
        )


def revoke(
    directory: Folder,
    homes: HomesArgument,
    last: LastDay = None,
    withdraw_key: Annotated[
        bool,
        typer.Option("--withdraw-key", help="Stop the page key from opening even the leaver's invoices."),
    ] = False,
) -> None:
    """End homes' membership. Use `operator export` and `operator erase` for the data still held on them.

    Their broker accounts and bundles are withdrawn. Their contracts and statements stay in force. The last
    day is today, unless --to gives another.
    """
    from operator_agent.accounts.community_folder import CommunityFolder
    from operator_agent.accounts.members.revocation import revoke_homes

    folder, last_day = CommunityFolder(directory), parse_day(last, "--to") if last else None
    result = revoke_homes(folder, homes, datetime.now(UTC), last_day, withdraw_key=withdraw_key)
    config = shlex.quote(str(folder.settings_file))
    print("A leaver's details and readings are still held, for its last bills.")
    if not withdraw_key:
        print("Its page key now opens only its invoices. `revoke --withdraw-key` ends that too.")
    print(f"  sunpool operator export {config} HOME    gives all of them")
    print(f"  sunpool operator erase {config} HOME     erases them, after its last invoice")
    for home, archive in result.archived_bundles.items():
        print(
            f"Revoked {home}." + (f" Its bundle, less the secrets, is now in {archive}." if archive else "")
        )
    if result.needs_broker_reload:
        reload_broker_and_report(folder)
