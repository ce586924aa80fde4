"""`sunpool enrol`.

A home has a line in members.json and a page key. One with a gateway also has a bundle and an account.
The account decides whether its secret stands: it is made after the bundle and removed before it, so both
`enrol` and `revoke` finish their work when run again.
"""

import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from common.documents import read_document, validated
from common.errors import InputError
from common.storage.private_files import explain_file_errors, lock_folder
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.credentials.bundles import require_bundle, write_bundle, write_page_key
from operator_agent.accounts.members.credentials.pem import (
    certificate_pem,
    read_certificate,
)
from operator_agent.accounts.members.member_list import read_member_list
from operator_agent.accounts.members.membership import Stated, described, require_own_meters
from operator_agent.accounts.members.register import Register, valid_homes
from operator_agent.ledger.privacy import is_erased
from operator_agent.settings.members import Member, require_known_plans

# Past this, waiting once for the whole disk is quicker than waiting for each file.
_MOST_BUNDLES_SYNCED_SINGLY = 50
_OPTIONS = {"meters": "--meter", "first_day": "--from", "last_day": "--to"}


@dataclass(frozen=True)
class Enrolment:
    new: list[str]  # gateways that were given a bundle
    kept: list[str]  # and those that had one
    members: dict[str, Member]
    known: set[str]  # those that were members already
    changed: list[str]  # in their dates or terms
    concerns_broker: bool


def enrol_homes(folder: CommunityFolder, homes: Iterable[str], **stated: object) -> Enrolment:
    """States the same of each. None states nothing."""
    changes = {name: value for name, value in stated.items() if value is not None}
    for name, value in changes.items():
        validated(Member, {name: value}, _OPTIONS.get(name, f"--{name.replace('_', '-')}"))
    return enrol_each(folder, dict.fromkeys(homes, changes))


def enrol_from_list(folder: CommunityFolder, path: Path, **defaults: object) -> tuple[Enrolment, list[str]]:
    """Enrol or update every home in a members' list. Return the result and the ignored column headings.

    `defaults` are fields of `Member` for the rows that leave them empty. None values are ignored.
    """
    with explain_file_errors():
        rows, ignored_headings = read_member_list(path)
    given = {name: value for name, value in defaults.items() if value is not None}
    return enrol_each(
        folder, {home: {**given, **row} for home, row in rows.items()}, is_list=True
    ), ignored_headings


@explain_file_errors()
def enrol_each(folder: CommunityFolder, stated: Mapping[str, Stated], *, is_list: bool = False) -> Enrolment:
    """An enrolled home keeps its secrets, and takes what is stated. Nothing is written unless all is good."""
    names = valid_homes(stated)
    if erased := [home for home in names if is_erased(home)]:
        raise InputError(f"{erased[0]!r} is how the books name an erased home. Give the home another name.")
    folder.read_settings()
    with lock_folder(folder.broker_owner.path):
        register = Register(folder)
        _require_distinct([*register.members, *register.former, *names])
        known, before = set(register.members), register.former | register.members
        restated = {home: register.restate(home, stated[home], is_list) for home in names}
        require_known_plans(restated, register.settings.plans)
        members = {home: member for home, member in restated.items() if home in register.members}
        require_own_meters(register.former | register.members)
        gateways = [home for home, member in members.items() if member.gateway]
        kept = [home for home in gateways if register.has_account(home)]
        for home in kept:
            if not (stated[home] and home in known):
                require_bundle(folder, register.accounts, register.settings.community, home)
        new = [home for home in gateways if not register.has_account(home)]
        authority = certificate_pem(read_certificate(folder.ca_file))
        sync_each = len(names) <= _MOST_BUNDLES_SYNCED_SINGLY
        had_accounts = [home for home in members if register.has_account(home)]
        for home, member in members.items():
            key_file = folder.bundle(home).page_key_file
            if not member.gateway:
                register.accounts.remove(register.username(home))
                if not (member.page_key_sha256 or key_file.exists()):
                    write_page_key(folder.bundle(home), sync_each)
            elif not register.has_account(home):
                write_bundle(
                    folder.bundle(home),
                    register.accounts,
                    register.settings,
                    home,
                    member.rating_kw,
                    authority,
                    sync_each,
                )
            if key_file.exists():
                digest = hashlib.sha256(read_document(key_file, 4096).strip().encode()).hexdigest()
                register.members[home] = member.model_copy(update={"page_key_sha256": digest})
        if not sync_each:
            os.sync()
        register.accounts.save()
        register.save_members()
    changed = [
        home for home in names if home in before and described(before[home]) != described(restated[home])
    ]
    return Enrolment(
        new,
        kept,
        restated,
        before.keys() & set(names) - (members.keys() - known),
        changed,
        bool(gateways or had_accounts),
    )


def _require_distinct(names: list[str]) -> None:
    """People, and some file systems, cannot tell such names apart."""
    spellings: dict[str, str] = {}
    for name in names:
        if (other := spellings.setdefault(name.lower(), name)) != name:
            raise InputError(f"{name!r} differs from {other!r} only by case. Give the home another name.")
