"""A community's members and broker accounts, loaded so that enrolment or revocation can change them."""

from collections.abc import Iterable
from datetime import UTC, datetime

from common.errors import InputError
from common.protocol.topics import check_name
from common.storage.private_files import write_file
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.credentials.broker_accounts import BrokerAccounts
from operator_agent.accounts.members.credentials.topic_access import OPERATOR, username
from operator_agent.accounts.members.membership import MemberFields, amend_member, rejoin_member
from operator_agent.settings.members import Member, Members, read_members


class Register:
    """An editable copy of the members and broker accounts. Hold the folder's lock from loading to saving."""

    def __init__(self, folder: CommunityFolder) -> None:
        self.folder = folder
        self.settings = folder.read_settings()
        self.accounts = BrokerAccounts.read(folder)
        members = read_members(self.settings.members_file)
        self.members, self.former = dict(members.homes), dict(members.former)

    def update_member(self, home: str, given_fields: MemberFields, is_list: bool) -> Member:
        """Apply the fields to a new, current or former member, and return the result.

        A former member rejoins, unless the fields come from a members' list (`is_list`). In a list,
        `first_day` is always the day of joining, never the day on which new terms take effect.
        """
        if is_list and (group := next((g for g in (self.members, self.former) if home in g), None)):
            dates = {name: given_fields[name] for name in ("first_day", "last_day") if name in given_fields}
            rest = {name: value for name, value in given_fields.items() if name not in dates}
            group[home] = amend_member(home, amend_member(home, group[home], dates), rest)
            return group[home]
        if former := self.former.pop(home, None):
            today = datetime.now(UTC).astimezone(self.settings.calendar.zone).date()
            self.members[home] = rejoin_member(home, former, given_fields, today)
        else:
            self.members[home] = amend_member(home, self.members.get(home), given_fields)
        return self.members[home]

    def username(self, home: str) -> str:
        return username(self.settings.community, home)

    def has_account(self, home: str) -> bool:
        return self.username(home) in self.accounts

    def save_members(self) -> None:
        write_file(self.settings.members_file, Members(homes=self.members, former=self.former).as_text())


def validate_home_names(homes: Iterable[str]) -> list[str]:
    """Return the names without duplicates. Raise InputError if one is not a valid name for a home."""
    try:
        names = list(dict.fromkeys(map(check_name, homes)))
    except ValueError as error:
        raise InputError(str(error)) from None
    if OPERATOR in map(str.lower, names):
        raise InputError(f"{OPERATOR!r} is the operator's own account. Give the home another name.")
    return names
