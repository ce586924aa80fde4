"""The operator's ledger: one SQLite file, with a repository class for each group of tables."""

from pathlib import Path
from typing import Self

from common.storage.database import Database
from operator_agent.ledger.change_log import ChangeLog
from operator_agent.ledger.daemon_state import DaemonState
from operator_agent.ledger.days import DayRepository
from operator_agent.ledger.following import FollowingRepository
from operator_agent.ledger.imports import ImportRepository
from operator_agent.ledger.invoices import InvoiceRepository
from operator_agent.ledger.mails import MailLog
from operator_agent.ledger.memberships import MemberRepository
from operator_agent.ledger.meters import MeterRepository
from operator_agent.ledger.orders import OrderRepository
from operator_agent.ledger.page_links import PageLinkRepository
from operator_agent.ledger.payments import PaymentRepository
from operator_agent.ledger.prices import PriceRepository
from operator_agent.ledger.privacy import PrivacyRepository
from operator_agent.ledger.release_1_1 import convert_readings
from operator_agent.ledger.settlements import SettlementRepository
from operator_agent.ledger.users import UserRepository
from operator_agent.settings import OperatorSettings

_APPLICATION_ID = int.from_bytes(b"SunO")


class Ledger:
    """A connection to the ledger. It must not be shared between threads: each thread opens its own."""

    def __init__(self, settings: OperatorSettings) -> None:
        self.database = Database(
            settings.ledger_file, _APPLICATION_ID, Path(__file__).with_name("migrations")
        )
        self.database.require_facts(**settings.fixed_settings)
        self.days = DayRepository(self.database)
        self.imports = ImportRepository(self.database, settings.calendar)
        convert_readings(settings, self.database, self.imports)
        self.meters = MeterRepository(self.database, settings, self.imports)
        self.following = FollowingRepository(self.database)
        self.prices = PriceRepository(self.database, settings.calendar)
        self.settlements = SettlementRepository(self.database)
        self.invoices = InvoiceRepository(self.database)
        self.privacy = PrivacyRepository(self.database, self.settlements, self.imports)
        self.orders = OrderRepository(self.database)
        self.payments = PaymentRepository(self.database)
        self.mails = MailLog(self.database)
        self.log = ChangeLog(self.database)
        self.members = MemberRepository(self.database, settings.members_file, self.log, self.privacy)
        self.users = UserRepository(self.database)
        self.page_links = PageLinkRepository(self.database)
        self.daemon = DaemonState(self.database)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()
