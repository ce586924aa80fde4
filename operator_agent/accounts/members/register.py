"""A community's members and broker accounts, loaded so that enrolment or revocation can change them."""

from collections.abc import Iterable
from datetime import date

from common.errors import Control, ControlError, InputError
from common.protocol.topics import check_name
from common.storage.private_files import write_file
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.credentials.broker_accounts import BrokerAccounts
from operator_agent.accounts.members.credentials.topic_access import OPERATOR, username
from operator_agent.accounts.members.editor import EditConflictError, Editor
from operator_agent.accounts.members.membership import MemberFields, amend_member, rejoin_member
from operator_agent.accounts.members.succession import (
    name_for_leaver,
    names_another_person,
    pass_home_to_successor,
)
from operator_agent.ledger import Ledger
from operator_agent.settings.members import Member, Members, read_members


class Register:
    """An editable copy of the members and broker accounts. Hold the folder's lock from loading to saving."""

    def __init__(self, folder: CommunityFolder, editor: Editor) -> None:
        self.folder, self._editor = folder, editor
        self.settings = folder.read_settings()
        self.accounts = BrokerAccounts.read(folder)
        self.as_loaded = read_members(self.settings.members_file)
        editor.require_unchanged(self.as_loaded.everyone)
        self.members, self.former = dict(self.as_loaded.homes), dict(self.as_loaded.former)
        # When a home's name passes to another person, the former member is renamed. This maps the home's name
        # to the former member's new name.
        self.renamed_leavers: dict[str, str] = {}

    @property
    def edited_members(self) -> Members:
        return Members(homes=self.members, former=self.former)

    def update_member(
        self, home: str, given_fields: MemberFields, is_list: bool, is_new_person: bool | None = None
    ) -> Member:
        """Apply the fields to a new, current or former member, and return the result.

        `is_new_person` says whether a different person is taking over a former member's home name. If it is
        None, that is inferred from the person's name in the fields. If the person is the same, the former
        member rejoins.

        `is_list` means that the fields come from an imported list of members. A list updates a former
        member's details without making the member rejoin. In a list, `first_day` is always the day of
        joining, never the day on which new terms take effect.
        """
        today = self.settings.calendar.day_at(self._editor.clock.now()).date
        given_fields = self._with_plan_as_in_settings(given_fields)
        known = self.members.get(home) or self.former.get(home)
        if known and is_new_person is None:
            joins_later = given_fields.get("first_day", date.min) > (known.last_day or date.max)
            is_vacant = joins_later or (home in self.former and not is_list)
            is_new_person = is_vacant and names_another_person(known, given_fields, today)
        if known and is_new_person:
            return self._pass_home_to_new_member(home, given_fields, today)
        if is_list and (group := next((g for g in (self.members, self.former) if home in g), None)):
            dates = {name: given_fields[name] for name in ("first_day", "last_day") if name in given_fields}
            rest = {name: value for name, value in given_fields.items() if name not in dates}
            group[home] = amend_member(home, amend_member(home, group[home], dates), rest)
            return group[home]
        if former := self.former.pop(home, None):
            self.members[home] = rejoin_member(home, former, given_fields, today)
        else:
            self.members[home] = amend_member(home, self.members.get(home), given_fields)
        return self.members[home]

    def _with_plan_as_in_settings(self, given_fields: MemberFields) -> MemberFields:
        """Return the fields with the plan's name in the letter case that the settings use."""
        given = given_fields.get("plan") or ""
        matches = [plan for plan in self.settings.plans if plan.lower() == given.lower()]
        return {**given_fields, "plan": matches[0]} if len(matches) == 1 else given_fields

    def _pass_home_to_new_member(self, home: str, given_fields: MemberFields, today: date) -> Member:
        if home in self.members:
            raise ControlError(
                f"{home} is still another person's name. End that membership first, with ",
                Control.MOVE_OUT,
                ".",
            )
        leaver, self.members[home] = pass_home_to_successor(home, self.former.pop(home), given_fields, today)
        name = name_for_leaver(home, leaver, {each.lower() for each in self.former | self.members})
        self.former[name], self.renamed_leavers[home] = leaver, name
        return self.members[home]

    def username(self, home: str) -> str:
        return username(self.settings.community, home)

    def has_account(self, home: str) -> bool:
        return self.username(home) in self.accounts

    def save_members(self) -> None:
        """Write the members file, and log the changes in the ledger.

        If there is no ledger yet, only the members file is written. Creating a ledger would lock in the
        community's time zone and slot length, which the user may still want to edit during set-up. Once a
        ledger exists, it logs the members the first time it reads the file.
        """
        settings, now = self.settings, self._editor.clock.now()
        if not settings.ledger_file.exists():
            write_file(settings.members_file, self.edited_members.as_text())
            return
        with Ledger(settings) as ledger, ledger.database.transaction():
            if ledger.members.read(now) != self.as_loaded:
                raise EditConflictError(
                    f"{settings.members_file} was edited while this command ran. Run the same command again."
                )
            ledger.members.save(self.edited_members, now, self._editor.author)


def validate_home_names(homes: Iterable[str]) -> list[str]:
    """Return the names without duplicates. Raise InputError if one is not a valid name for a home."""
    try:
        names = list(dict.fromkeys(map(check_name, homes)))
    except ValueError as error:
        raise InputError(str(error)) from None
    if OPERATOR in map(str.lower, names):
        raise InputError(f"{OPERATOR!r} is the operator's own account. Give the home another name.")
    return names
