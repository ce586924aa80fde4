"""`sunpool enrol` and `revoke`."""

import shlex
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from common.days import parse_day
from common.text.formatting import listed, printable
from sunpool.cli.provisioning import Folder, reload

if TYPE_CHECKING:
    from operator_agent.accounts.community_folder import Bundle, CommunityFolder
    from operator_agent.accounts.members.enrolment import Enrolment

_MOST_CHANGES_SHOWN = 20

Homes = Annotated[list[str], typer.Argument(metavar="HOME...", help="One name, or many.")]
LastDay = Annotated[str | None, typer.Option("--to", metavar="DAY", help="Its last day as a member.")]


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
    from operator_agent.accounts.community_folder import CommunityFolder
    from operator_agent.accounts.members.enrolment import enrol_from_list, enrol_homes

    if bool(homes) == bool(member_list):
        raise typer.BadParameter("Name the homes, or give --list, but not both.", param_hint="HOME...")
    folder = CommunityFolder(directory)
    options = {"rating_kw": rating_kw, "plan": plan, "share": share, "gateway": gateway}
    stated: dict[str, object] = {**options, "name": name, "address": address}
    stated["meters"] = tuple(each.strip() for each in meter) if meter else None
    stated["first_day"] = parse_day(first, "--from") if first else None
    stated["last_day"] = parse_day(last, "--to") if last else None
    if member_list:
        done, ignored_headings = enrol_from_list(folder, member_list, **stated)
        if ignored_headings:
            print(
                printable(f"These columns mean nothing here, and were left out: {listed(ignored_headings)}.")
            )
    else:
        done = enrol_homes(folder, homes or [], **stated)
    _say_enrolled(folder, done, rating_kw)


def _say_enrolled(folder: "CommunityFolder", done: "Enrolment", rating_kw: float | None) -> None:
    from operator_agent.accounts.members.membership import described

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
        reload(folder)


def revoke(directory: Folder, homes: Homes, last: LastDay = None) -> None:
    """End homes' membership. `operator export` gives what is held on one, and `operator erase` erases it.

    Their accounts and bundles are withdrawn. Their contracts and statements stand. The last day is today,
    unless one is given.
    """
    from operator_agent.accounts.community_folder import CommunityFolder
    from operator_agent.accounts.members.revocation import revoke_homes

    folder, last_day = CommunityFolder(directory), parse_day(last, "--to") if last else None
    result = revoke_homes(folder, homes, datetime.now(UTC), last_day)
    config = shlex.quote(str(folder.settings_file))
    print("A leaver's details and readings are still held, for its last bills.")
    print(f"  sunpool operator export {config} HOME    gives all of them")
    print(f"  sunpool operator erase {config} HOME     erases them, after its last invoice")
    for home, shelf in result.archived_bundles.items():
        print(f"Revoked {home}." + (f" Its bundle, less the secrets, is now in {shelf}." if shelf else ""))
    if result.needs_broker_reload:
        reload(folder)
