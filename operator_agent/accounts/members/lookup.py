"""Checking a home's name against the members file and the ledger."""

from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import read_members


def is_known_home(settings: OperatorSettings, ledger: Ledger, home: str) -> bool:
    """Return whether the home has any statement, or is a current or former member."""
    return bool(ledger.settlements.last_serial(home)) or home in read_members(settings.members_file).everyone
