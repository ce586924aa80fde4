"""`sunpool revoke`. A home's account goes first, and then its bundle's secrets."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from common.storage.private_files import explain_file_errors, lock_folder
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.credentials.bundles import shelve
from operator_agent.accounts.members.membership import departed, require_own_meters
from operator_agent.accounts.members.register import Register, valid_homes
from operator_agent.settings.members import unknown_home


@dataclass(frozen=True)
class Revocation:
    # For each revoked home, the folder that its bundle was moved to, or None if there was nothing to keep.
    archived_bundles: dict[str, Path | None]
    needs_broker_reload: bool


@explain_file_errors()
def revoke_homes(
    folder: CommunityFolder, homes: Iterable[str], now: datetime, last_day: date | None = None
) -> Revocation:
    """Returns where each home's settings and records were put, if its bundle was still here."""
    names = valid_homes(homes)
    today = folder.read_settings().calendar.day_at(now.timestamp()).date
    with lock_folder(folder.broker_owner.path):
        register = Register(folder)
        for home in names:
            if not (last_day and home in register.former):
                _require_known(register, home)
            register.accounts.remove(register.username(home))
            if member := register.members.pop(home, None) or register.former.get(home):
                register.former[home] = departed(home, member, last_day, today)
        require_own_meters(register.former | register.members)
        register.accounts.save()
        shelved = {home: shelve(folder, folder.bundle(home), now) for home in names}
        register.save_members()
    had_gateway = any(home not in register.former or register.former[home].gateway for home in names)
    return Revocation(shelved, had_gateway)


def _require_known(register: Register, home: str) -> None:
    # Not Path.exists: some file systems would find another home's bundle under a name in the wrong case.
    bundles = (path.name for path in register.folder.homes.glob("*"))
    if not (home in register.members or register.has_account(home) or home in bundles):
        raise unknown_home(home, register.members, register.settings.members_file)
