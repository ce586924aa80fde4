"""`sunpool enrol` and `sunpool revoke`.

A home has a line in members.json and a page key. One with a gateway also has a bundle and an account.
The account decides whether its secret stands: it is made after the bundle and removed before it, so either
command finishes its work when run again.
"""

import hashlib
import itertools
import os
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

from common.documents import read_document, validated
from common.errors import InputError
from common.protocol.topics import valid_name
from operator_agent.ledger.privacy import is_erased
from operator_agent.settings.members import Member, Members, read_members, require_known_plans, unknown_home
from sunpool.provisioning.access import OPERATOR, username
from sunpool.provisioning.accounts import Accounts, new_password
from sunpool.provisioning.certificates import certificate_pem, read_certificate
from sunpool.provisioning.files import PUBLIC, make_folder, one_at_a_time, template, write_file
from sunpool.provisioning.founding import common_values
from sunpool.provisioning.layout import Bundle, CommunityFolder
from sunpool.provisioning.membership import Stated, amended, departed, described, rejoined, require_own_meters

# A page key is typed on a phone, so it has no capitals and none of 0, o, 1, i and l.
_KEY_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789"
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


class _Register:
    """Read, changed and saved while the folder is locked."""

    def __init__(self, folder: CommunityFolder) -> None:
        self.folder = folder
        self.settings = folder.read_settings()
        self.accounts = Accounts.read(folder)
        members = read_members(self.settings.members_file)
        self.members, self.former = dict(members.homes), dict(members.former)

    def restate(self, home: str, stated: Stated, is_list: bool) -> Member:
        """In a list, the first day is always the day of joining, and a leaver's row brings nobody back."""
        if is_list and (group := next((g for g in (self.members, self.former) if home in g), None)):
            dates = {name: stated[name] for name in ("first_day", "last_day") if name in stated}
            rest = {name: value for name, value in stated.items() if name not in dates}
            group[home] = amended(home, amended(home, group[home], dates), rest)
            return group[home]
        if former := self.former.pop(home, None):
            today = datetime.now(UTC).astimezone(self.settings.calendar.zone).date()
            self.members[home] = rejoined(home, former, stated, today)
        else:
            self.members[home] = amended(home, self.members.get(home), stated)
        return self.members[home]

    def username(self, home: str) -> str:
        return username(self.settings.community, home)

    def has_account(self, home: str) -> bool:
        return self.username(home) in self.accounts

    def save_members(self) -> None:
        write_file(self.settings.members_file, Members(homes=self.members, former=self.former).as_text())


def enrol_homes(folder: CommunityFolder, homes: Iterable[str], **stated: object) -> Enrolment:
    """States the same of each. None states nothing."""
    changes = {name: value for name, value in stated.items() if value is not None}
    for name, value in changes.items():
        validated(Member, {name: value}, _OPTIONS.get(name, f"--{name.replace('_', '-')}"))
    return enrol_each(folder, dict.fromkeys(homes, changes))


def enrol_each(folder: CommunityFolder, stated: Mapping[str, Stated], *, is_list: bool = False) -> Enrolment:
    """An enrolled home keeps its secrets, and takes what is stated. Nothing is written unless all is good."""
    names = _valid_homes(stated)
    if erased := [home for home in names if is_erased(home)]:
        raise InputError(f"{erased[0]!r} is how the books name an erased home. Give the home another name.")
    folder.read_settings()
    with one_at_a_time(folder.broker_owner.path):
        register = _Register(folder)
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
                _require_bundle(register, home)
        new = [home for home in gateways if not register.has_account(home)]
        authority = certificate_pem(read_certificate(folder.ca_file))
        sync_each = len(names) <= _MOST_BUNDLES_SYNCED_SINGLY
        had_accounts = [home for home in members if register.has_account(home)]
        for home, member in members.items():
            key_file = folder.bundle(home).page_key_file
            if not member.gateway:
                register.accounts.remove(register.username(home))
                if not (member.page_key_sha256 or key_file.exists()):
                    _write_page_key(folder.bundle(home), sync_each)
            elif not register.has_account(home):
                _write_bundle(register, home, member.rating_kw, authority, sync_each)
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


def revoke_homes(
    folder: CommunityFolder, homes: Iterable[str], now: datetime, last_day: date | None = None
) -> dict[str, Path | None]:
    """Returns where each home's settings and records were put, if its bundle was still here."""
    names = _valid_homes(homes)
    today = folder.read_settings().calendar.day_at(now.timestamp()).date
    with one_at_a_time(folder.broker_owner.path):
        register = _Register(folder)
        for home in names:
            if not (last_day and home in register.former):
                _require_known(register, home)
            register.accounts.remove(register.username(home))
            if member := register.members.pop(home, None) or register.former.get(home):
                register.former[home] = departed(home, member, last_day, today)
        require_own_meters(register.former | register.members)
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
        raise unknown_home(home, register.members, register.settings.members_file)


def _write_bundle(register: _Register, home: str, rating_kw: float, authority: str, sync: bool) -> None:
    bundle, user, password = register.folder.bundle(home), register.username(home), new_password()
    write_file(bundle.password_file, password, sync=sync)
    _write_page_key(bundle, sync)
    write_file(bundle.ca_file, authority, PUBLIC, sync=sync)
    if not bundle.settings_file.exists():
        values = common_values(register.settings)
        text = template("home.toml").substitute(home=home, username=user, rating_kw=rating_kw, **values)
        write_file(bundle.settings_file, text, PUBLIC, sync=sync)
    register.accounts.set_password(user, password)


def _write_page_key(bundle: Bundle, sync: bool) -> None:
    key = "-".join("".join(secrets.choice(_KEY_ALPHABET) for _ in range(4)) for _ in range(5))
    write_file(bundle.page_key_file, key, sync=sync)


def _shelve(folder: CommunityFolder, bundle: Bundle, now: datetime) -> Path | None:
    """Only the secrets are destroyed. A bundle that was run in place holds a household's records."""
    if not bundle.path.exists():
        return None
    bundle.password_file.unlink(missing_ok=True)
    bundle.page_key_file.unlink(missing_ok=True)
    if not any(bundle.path.iterdir()):
        bundle.path.rmdir()
        return None
    make_folder(folder.revoked)
    shelves = (folder.revoked / f"{bundle.path.name}.{now:%Y-%m-%d}.{count}" for count in itertools.count(1))
    return bundle.path.rename(next(shelf for shelf in shelves if not shelf.exists()))
