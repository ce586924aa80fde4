"""A community's members and their broker accounts, as `enrol` and `revoke` change them."""

from collections.abc import Iterable
from datetime import UTC, datetime

from common.errors import InputError
from common.protocol.topics import valid_name
from common.storage.private_files import write_file
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.credentials.broker_accounts import BrokerAccounts
from operator_agent.accounts.members.credentials.topic_access import OPERATOR, username
from operator_agent.accounts.members.membership import Stated, amended, rejoined
from operator_agent.settings.members import Member, Members, read_members


class Register:
    """Read, changed and saved while the folder is locked."""

    def __init__(self, folder: CommunityFolder) -> None:
        self.folder = folder
        self.settings = folder.read_settings()
        self.accounts = BrokerAccounts.read(folder)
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


def valid_homes(homes: Iterable[str]) -> list[str]:
    try:
        names = list(dict.fromkeys(map(valid_name, homes)))
    except ValueError as error:
        raise InputError(str(error)) from None
    if OPERATOR in map(str.lower, names):
        raise InputError(f"{OPERATOR!r} is the operator's own account. Give the home another name.")
    return names
