"""`sunpool enrol` and `sunpool revoke`.

A home has a bundle, an account and a line in members.json. The account decides whether its secret stands:
it is made after the bundle and removed before it, so either command finishes its work when run again.
"""

import hashlib
import itertools
import os
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from difflib import get_close_matches
from pathlib import Path

from common.documents import read_document, validated
from common.errors import InputError
from common.protocol.topics import valid_name
from operator_agent.settings.members import Member, Members, read_members, require_known_plans
from sunpool.provisioning.access import OPERATOR, username
from sunpool.provisioning.accounts import Accounts, new_password
from sunpool.provisioning.certificates import certificate_pem, read_certificate
from sunpool.provisioning.files import PUBLIC, make_folder, one_at_a_time, template, write_file
from sunpool.provisioning.founding import common_values
from sunpool.provisioning.layout import Bundle, CommunityFolder

# A page key is typed on a phone, so it has no capitals and none of 0, o, 1, i and l.
_KEY_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789"
# Past this, waiting once for the whole disk is quicker than waiting for each file.
_MOST_BUNDLES_SYNCED_SINGLY = 50


@dataclass(frozen=True)
class Enrolment:
    new: list[str]
    kept: list[str]


class _Register:
    """Read, changed and saved while the folder is locked."""

    def __init__(self, folder: CommunityFolder) -> None:
        self.folder = folder
        self.settings = folder.read_settings()
        self.accounts = Accounts.read(folder)
        self.members = dict(read_members(self.settings.members_file).homes)

    def username(self, home: str) -> str:
        return username(self.settings.community, home)

    def has_account(self, home: str) -> bool:
        return self.username(home) in self.accounts

    def save_members(self) -> None:
        members = Members(homes=dict(sorted(self.members.items())))
        write_file(self.settings.members_file, members.model_dump_json(indent=2) + "\n")


def enrol_homes(folder: CommunityFolder, homes: Iterable[str], **stated: object) -> Enrolment:
    """An enrolled home keeps its secrets, and takes what is stated. Nothing is written unless all is good."""
    names = _valid_homes(homes)
    changes = {name: value for name, value in stated.items() if value is not None}
    for name, value in changes.items():
        validated(Member, {name: value}, f"--{name.replace('_', '-')}")
    require_known_plans(dict.fromkeys(names, Member.model_validate(changes)), folder.read_settings().plans)
    with one_at_a_time(folder.broker_owner.path):
        register = _Register(folder)
        _require_distinct([*register.members, *names])
        kept = [home for home in names if register.has_account(home)]
        for home in kept:
            if not (changes and home in register.members):
                _require_bundle(register, home)
        new = [home for home in names if not register.has_account(home)]
        authority = certificate_pem(read_certificate(folder.ca_file))
        sync_each = len(new) <= _MOST_BUNDLES_SYNCED_SINGLY
        for home in names:
            member = register.members.get(home, Member()).model_copy(update=changes)
            if not register.has_account(home):
                _write_bundle(register, home, member.rating_kw, authority, sync_each)
            if (key_file := folder.bundle(home).page_key_file).exists():
                digest = hashlib.sha256(read_document(key_file, 4096).strip().encode()).hexdigest()
                member = member.model_copy(update={"page_key_sha256": digest})
            register.members[home] = member
        if not sync_each:
            os.sync()
        register.accounts.save()
        register.save_members()
    return Enrolment(new, kept)


def revoke_homes(folder: CommunityFolder, homes: Iterable[str], now: datetime) -> dict[str, Path | None]:
    """Returns where each home's settings and records were put, if its bundle was still here."""
    names = _valid_homes(homes)
    folder.read_settings()
    with one_at_a_time(folder.broker_owner.path):
        register = _Register(folder)
        for home in names:
            _require_known(register, home)
            register.accounts.remove(register.username(home))
            register.members.pop(home, None)
        register.accounts.save()
        shelved = {home: _shelve(folder, folder.bundle(home), now) for home in names}
        register.save_members()
    return shelved


def _valid_homes(homes: Iterable[str]) -> list[str]:
    try:
        names = list(dict.fromkeys(map(valid_name, homes)))
    except ValueError as error:
        raise InputError(str(error)) from None
    if OPERATOR in map(str.lower, names):
        raise InputError(f"{OPERATOR!r} is the operator's own account. Give the home another name.")
    return names


def _require_distinct(names: list[str]) -> None:
    """People, and some file systems, cannot tell such names apart."""
    spellings: dict[str, str] = {}
    for name in names:
        if (other := spellings.setdefault(name.lower(), name)) != name:
            raise InputError(f"{name!r} differs from {other!r} only by case. Give the home another name.")


def _require_bundle(register: _Register, home: str) -> None:
    file = register.folder.bundle(home).password_file
    if not (
        file.exists()
        and register.accounts.accepts(register.username(home), read_document(file, 4096).strip())
    ):
        raise InputError(
            f"{home} is enrolled, but {file} no longer holds its password. "
            "For a new bundle, revoke the home and enrol it again: its gateway will then need that bundle."
        )


def _require_known(register: _Register, home: str) -> None:
    # Not Path.exists: some file systems would find another home's bundle under a name in the wrong case.
    bundles = (path.name for path in register.folder.homes.glob("*"))
    if not (home in register.members or register.has_account(home) or home in bundles):
        spellings = {name.lower(): name for name in register.members}
        near = get_close_matches(home.lower(), spellings, n=1)
        mend = f"Did you mean {spellings[near[0]]}?" if near else "That file lists the homes."
        raise InputError(f"{register.settings.members_file}: {home} is not enrolled. {mend}")


def _write_bundle(register: _Register, home: str, rating_kw: float, authority: str, sync: bool) -> None:
    bundle, user, password = register.folder.bundle(home), register.username(home), new_password()
    page_key = "-".join("".join(secrets.choice(_KEY_ALPHABET) for _ in range(4)) for _ in range(5))
    write_file(bundle.password_file, password, sync=sync)
    write_file(bundle.page_key_file, page_key, sync=sync)
    write_file(bundle.ca_file, authority, PUBLIC, sync=sync)
    if not bundle.settings_file.exists():
        values = common_values(register.settings)
        text = template("home.toml").substitute(home=home, username=user, rating_kw=rating_kw, **values)
        write_file(bundle.settings_file, text, PUBLIC, sync=sync)
    register.accounts.set_password(user, password)


def _shelve(folder: CommunityFolder, bundle: Bundle, now: datetime) -> Path | None:
    """Only the secrets are destroyed. A bundle that was run in place holds a household's records."""
    if not bundle.path.exists():
        return None
    bundle.password_file.unlink(missing_ok=True)
    bundle.page_key_file.unlink(missing_ok=True)
    make_folder(folder.revoked)
    shelves = (folder.revoked / f"{bundle.path.name}.{now:%Y-%m-%d}.{count}" for count in itertools.count(1))
    return bundle.path.rename(next(shelf for shelf in shelves if not shelf.exists()))
