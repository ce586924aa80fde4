"""The operator's ledger: one SQLite file, in several books."""

from pathlib import Path
from typing import Self

from common.database import Database
from operator_agent.ledger.accounts import AccountBook
from operator_agent.ledger.daemon_state import DaemonState
from operator_agent.ledger.days import DayBook
from operator_agent.ledger.following import FollowingBook
from operator_agent.ledger.imports import ImportBook
from operator_agent.ledger.invoices import InvoiceBook
from operator_agent.ledger.meters import MeterBook
from operator_agent.ledger.prices import PriceBook
from operator_agent.ledger.privacy import PrivacyBook
from operator_agent.settings import OperatorSettings

_APPLICATION_ID = int.from_bytes(b"SunO")


class Ledger:
    """Each thread opens its own."""

    def __init__(self, settings: OperatorSettings) -> None:
        self.database = Database(
            settings.ledger_file, _APPLICATION_ID, Path(__file__).with_name("migrations")
        )
        self.database.require_facts(**settings.identity)
        self.days = DayBook(self.database)
        self.imports = ImportBook(self.database)
        self.meters = MeterBook(self.database, settings.calendar, self.imports)
        self.following = FollowingBook(self.database)
        self.prices = PriceBook(self.database, settings.calendar)
        self.accounts = AccountBook(self.database)
        self.invoices = InvoiceBook(self.database)
        self.privacy = PrivacyBook(self.database, self.accounts)
        self.daemon = DaemonState(self.database)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()
