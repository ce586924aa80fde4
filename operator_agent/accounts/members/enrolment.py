"""Enrolling homes as members, and updating members' details.

Every member has an entry in members.json and a page key (the password of their own web page). A member with a
gateway also has an MQTT broker account and a bundle (a folder of settings and secrets for the gateway). A
bundle counts as valid only while its account exists. `enrol` saves the account after writing the bundle, and
`revoke` removes the account before removing the bundle. If either command is interrupted, running it again
therefore finishes its work.
"""

import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from common.documents import read_document, validate_document
from common.errors import InputError
from common.storage.private_files import explain_file_errors, lock_folder
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.credentials.bundles import require_bundle, write_bundle, write_page_key
from operator_agent.accounts.members.credentials.pem import (
    certificate_pem,
    read_certificate,
)
from operator_agent.accounts.members.editor import Editor
from operator_agent.accounts.members.member_list import read_member_list
from operator_agent.accounts.members.membership import MemberFields, describe_member, require_unshared_meters
from operator_agent.accounts.members.register import Register, validate_home_names
from operator_agent.ledger.change_log import FieldChanges, changed_fields
from operator_agent.ledger.privacy import is_erased
from operator_agent.settings.members import Member, MemberTerms, require_known_plans

# When more homes than this are enrolled at once, their files are flushed to disk with a single `os.sync`,
# which is faster than an fsync of each file. The threshold was chosen by judgement.
_MAX_BUNDLES_TO_FSYNC = 50
_FLAG_BY_FIELD = {"meters": "--meter", "first_day": "--from", "last_day": "--to"}


@dataclass(frozen=True)
class Enrolment:
    """The result of enrolling or updating some homes."""

    # The homes that were given a new bundle, which is the folder of settings and secrets for a gateway.
    with_new_bundle: list[str]
    with_kept_bundle: list[str]  # homes whose existing bundle and password were kept
    # The member's record after the change, for every home in the request.
    members: dict[str, Member]
    already_enrolled: set[str]
    # The homes whose dates, plan, share, meters or tax status changed.
    changed: list[str]
    # For each home, the changes to its other details, such as the address. Dates, plan, share, meters and tax
    # status are not included.
    changed_details: dict[str, FieldChanges]
    rejoined: list[str]  # former members who were enrolled again as the same person
    # When a home's name passes to another person, the former member is renamed. This maps the home's name to
    # the former member's new name.
    renamed_leavers: dict[str, str]
    needs_broker_reload: bool


def enrol_homes(
    folder: CommunityFolder,
    homes: Iterable[str],
    *,
    editor: Editor | None = None,
    is_new_person: bool | None = None,
    **given_fields: object,
) -> Enrolment:
    """Enrol or update the homes, giving each the same `Member` fields.

    In `given_fields`, None leaves a field unchanged, and an empty string clears the field.
    """
    changes = _validate_member_fields(given_fields)
    return enrol_each(folder, dict.fromkeys(homes, changes), editor=editor, is_new_person=is_new_person)


def _validate_member_fields(given_fields: Mapping[str, object]) -> dict[str, object]:
    fields = {
        name: None if value == "" else value for name, value in given_fields.items() if value is not None
    }
    for name, value in fields.items():
        flag = _FLAG_BY_FIELD.get(name, f"--{name.replace('_', '-')}")
        fields[name] = getattr(validate_document(Member, {name: value}, flag), name)
    return fields


def enrol_from_list(
    folder: CommunityFolder, path: Path, *, editor: Editor | None = None, **defaults: object
) -> tuple[Enrolment, list[str]]:
    """Enrol or update every home in a members' list. Return the result and the ignored column headings.

    `defaults` are fields of `Member` for the rows that leave them empty. None values are ignored.
    """
    with explain_file_errors():
        rows, ignored_headings = read_member_list(path)
    given = _validate_member_fields(defaults)
    fields_by_home = {home: {**given, **row} for home, row in rows.items()}
    return enrol_each(folder, fields_by_home, is_list=True, editor=editor), ignored_headings


@explain_file_errors()
def enrol_each(
    folder: CommunityFolder,
    given_fields: Mapping[str, MemberFields],
    *,
    is_list: bool = False,
    editor: Editor | None = None,
    is_new_person: bool | None = None,
) -> Enrolment:
    """Enrol or update each home with its own `Member` fields. Nothing is written unless all are valid.

    A home that is already enrolled keeps its password and page key. `Register.update_member` explains
    `is_list` and `is_new_person`.
    """
    names = validate_home_names(given_fields)
    if erased := [home for home in names if is_erased(home)]:
        raise InputError(f"{erased[0]!r} is how the books name an erased home. Give the home another name.")
    folder.read_settings()
    with lock_folder(folder.broker_owner.path):
        register = Register(folder, editor or Editor())
        _require_names_distinct_ignoring_case([*register.members, *register.former, *names])
        enrolled_before = set(register.members)
        updated = {
            home: register.update_member(home, given_fields[home], is_list, is_new_person) for home in names
        }
        require_known_plans(updated, register.settings.plans)
        members = {home: member for home, member in updated.items() if home in register.members}
        require_unshared_meters(register.former | register.members)
        gateways = [home for home, member in members.items() if member.gateway]
        kept = [home for home in gateways if register.has_account(home)]
        for home in kept:
            if not (given_fields[home] and home in enrolled_before):
                require_bundle(folder, register.accounts, register.settings.community, home)
        new = [home for home in gateways if not register.has_account(home)]
        ca_pem = certificate_pem(read_certificate(folder.ca_file))
        sync_each = len(names) <= _MAX_BUNDLES_TO_FSYNC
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
                    ca_pem,
                    sync_each,
                )
            if key_file.exists():
                digest = hashlib.sha256(read_document(key_file, 4096).strip().encode()).hexdigest()
                register.members[home] = member.model_copy(update={"page_key_sha256": digest})
        if not sync_each:
            os.sync()
        register.accounts.save()
        register.save_members()
    before = {
        home: member
        for home, member in register.as_loaded.everyone.items()
        if home in updated and home not in register.renamed_leavers
    }
    details = {
        home: changed_fields(_member_details(before[home]), _member_details(updated[home])) for home in before
    }
    rejoined = [home for home in before if home in members and home not in enrolled_before]
    return Enrolment(
        with_new_bundle=new,
        with_kept_bundle=kept,
        members=updated,
        already_enrolled=before.keys() - rejoined,
        changed=[home for home in before if describe_member(before[home]) != describe_member(updated[home])],
        changed_details={home: changes for home, changes in details.items() if changes},
        rejoined=rejoined,
        renamed_leavers=register.renamed_leavers,
        needs_broker_reload=bool(gateways or had_accounts),
    )


def _member_details(member: Member) -> dict[str, object]:
    """Return the fields that a user can set and that `describe_member` does not show."""
    dates = {"first_day", "last_day", "breaks", "changes"}
    return member.model_dump(mode="json", exclude={*dates, *MemberTerms.model_fields, "page_key_sha256"})


def _require_names_distinct_ignoring_case(names: list[str]) -> None:
    """Refuse names that differ only by case, which people and some file systems cannot tell apart."""
    spellings: dict[str, str] = {}
    for name in names:
        if (other := spellings.setdefault(name.lower(), name)) != name:
            raise InputError(f"{name!r} differs from {other!r} only by case. Give the home another name.")
