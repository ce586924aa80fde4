"""Ending a membership: the home's broker account is removed first, and then the secrets in its bundle."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from common.storage.private_files import explain_file_errors, lock_folder
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.credentials.bundles import archive_bundle
from operator_agent.accounts.members.editor import Editor
from operator_agent.accounts.members.membership import end_membership, require_unshared_meters
from operator_agent.accounts.members.register import Register, validate_home_names
from operator_agent.settings.members import unknown_home_error


@dataclass(frozen=True)
class Revocation:
    """The result of ending some homes' memberships."""

    # For each revoked home, the archive folder that its bundle (its folder of gateway settings) was moved to,
    # or None if there was nothing to archive.
    archived_bundles: dict[str, Path | None]
    needs_broker_reload: bool


@explain_file_errors()
def revoke_homes(
    folder: CommunityFolder,
    homes: Iterable[str],
    now: datetime,
    last_day: date | None = None,
    *,
    withdraw_key: bool = False,
    editor: Editor | None = None,
) -> Revocation:
    """Make the homes former members. With `last_day`, a former member's last day can also be corrected.

    A former member can still see their invoices with their page key (the password of their web page), unless
    `withdraw_key` is set.
    """
    names = validate_home_names(homes)
    today = folder.read_settings().calendar.day_at(now.timestamp()).date
    with lock_folder(folder.broker_owner.path):
        register = Register(folder, editor or Editor())
        for home in names:
            if not ((last_day or withdraw_key) and home in register.former):
                _require_known_home(register, home)
            register.accounts.remove(register.username(home))
            if member := register.members.pop(home, None) or register.former.get(home):
                if withdraw_key:
                    member = member.model_copy(update={"page_key_sha256": None})
                register.former[home] = end_membership(home, member, last_day, today)
        require_unshared_meters(register.former | register.members)
        register.accounts.save()
        archived = {home: archive_bundle(folder, folder.bundle(home), now) for home in names}
        register.save_members()
    had_gateway = any(home not in register.former or register.former[home].gateway for home in names)
    return Revocation(archived, had_gateway)


def _require_known_home(register: Register, home: str) -> None:
    # Compare names exactly. On a case-insensitive file system, Path.exists could find another home's bundle.
    bundles = (path.name for path in register.folder.homes.glob("*"))
    if not (home in register.members or register.has_account(home) or home in bundles):
        raise unknown_home_error(home, register.members, register.settings.members_file)
