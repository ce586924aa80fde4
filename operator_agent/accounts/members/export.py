"""Exporting all the personal data that is held on one member."""

from operator_agent.accounts.payments.personal_data import find_bank_entries
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import read_members, unknown_home_error


def export_member(settings: OperatorSettings, ledger: Ledger, home: str) -> dict[str, object]:
    """Return the home's entry in members.json and all its ledger records, ready to be written as JSON."""
    members = read_members(settings.members_file).everyone
    if home not in members and not ledger.privacy.knows(home):
        raise unknown_home_error(home, members, settings.members_file)
    member = members[home].model_dump(mode="json") if home in members else None
    header = {"format": 1, **settings.fixed_settings, "currency": settings.currency, "home": home}
    entries = [
        {"number": each.number, **each.entry.model_dump(mode="json")}
        for each in find_bank_entries(ledger, home, members.get(home))
    ]
    return {**header, "member": member, **ledger.privacy.export_rows(home), "bank_entries": entries}
