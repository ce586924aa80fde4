"""`sunpool revoke`. A home's account goes first, and then its bundle's secrets."""

from collections.abc import Iterable
from datetime import date, datetime
from pathlib import Path

from operator_agent.settings.members import unknown_home
from sunpool.provisioning.bundles import shelve
from sunpool.provisioning.files import one_at_a_time
from sunpool.provisioning.layout import CommunityFolder
from sunpool.provisioning.membership import departed, require_own_meters
from sunpool.provisioning.register import Register, valid_homes


def revoke_homes(
    folder: CommunityFolder, homes: Iterable[str], now: datetime, last_day: date | None = None
) -> dict[str, Path | None]:
    """Returns where each home's settings and records were put, if its bundle was still here."""
    names = valid_homes(homes)
    today = folder.read_settings().calendar.day_at(now.timestamp()).date
    with one_at_a_time(folder.broker_owner.path):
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
    return shelved


def _require_known(register: Register, home: str) -> None:
    # Not Path.exists: some file systems would find another home's bundle under a name in the wrong case.
    bundles = (path.name for path in register.folder.homes.glob("*"))
    if not (home in register.members or register.has_account(home) or home in bundles):
        raise unknown_home(home, register.members, register.settings.members_file)
