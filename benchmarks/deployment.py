"""A community as `init` and `enrol` write it, on loopback, with generated meters behind it."""

import json
import time
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property

import numpy as np

from common.community import CommunitySettings
from common.market_model import Model
from common.mqtt.broker import BrokerSettings
from common.protocol.topics import Topics
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.credentials.broker_accounts import BrokerAccounts
from operator_agent.accounts.members.credentials.topic_access import username
from operator_agent.accounts.members.enrolment import enrol_homes
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings
from sunpool.demo.community import DEMO_DATE, SHARING_TABLES
from sunpool.generated.neighbourhood import CALENDAR, generate_day
from sunpool.provisioning.founding import create_community_with_broker
from tests.support.mosquitto import Mosquitto
from tests.support.processes import free_port

TOPICS = Topics("scale")
# An account has one connection, so the bare exchange has its own, with the operator's rights and password.
BARE_USER = "bare"


@dataclass
class SetClock:
    """Runs as the real one does, from wherever it was last set."""

    offset_seconds: float = 0

    def now(self) -> float:
        return time.time() + self.offset_seconds

    def monotonic(self) -> float:
        return time.monotonic()


@dataclass(frozen=True)
class Deployment:
    folder: CommunityFolder
    count: int
    model: Model

    @cached_property
    def homes(self) -> list[str]:
        return [f"home-{number}" for number in range(self.count)]

    @cached_property
    def surpluses_kwh(self) -> np.ndarray:
        metered = generate_day(CALENDAR.day(DEMO_DATE), self.count)
        return metered.pv_kwh - metered.demand_kwh

    @cached_property
    def settings(self) -> OperatorSettings:
        written = self.folder.read_settings()
        tables = {
            "battery": {"capacity_kwh": 5 * self.count, "max_power_kw": 2.5 * self.count},
            "feeder": {"other_homes": self.count},
        }
        prices = SHARING_TABLES if self.model is Model.SHARING else {}
        return OperatorSettings.model_validate(dict(written) | prices | tables, context=self.folder.path)

    def found(self) -> Mosquitto:
        """Its broker, not yet started."""
        port = free_port()
        stated = {"community": TOPICS.community, "timezone": "Australia/Brisbane"}
        community = CommunitySettings(**stated, broker=BrokerSettings(url=f"mqtts://127.0.0.1:{port}"))
        create_community_with_broker(self.folder, community, self.model, datetime.now(UTC))
        enrol_homes(self.folder, self.homes)
        accounts = BrokerAccounts.read(self.folder)
        accounts.set_password(BARE_USER, self.settings.broker.password())
        accounts.save()
        with self.folder.acl_file.open("a") as rules:
            rules.write(f"user {BARE_USER}\ntopic readwrite {TOPICS.root}/#\n")
        return Mosquitto(self.folder.mosquitto_file, port)

    def broker_of(self, home: str) -> BrokerSettings:
        bundle = self.folder.bundle(home)
        own = {"password_file": bundle.password_file, "ca_file": bundle.ca_file}
        return self.settings.broker.model_copy(update=own | {"username": username(TOPICS.community, home)})

    def meter(self, ledger: Ledger, day: date) -> None:
        """Each home has another's generated day. Straight into the table, to save minutes."""
        net_wh = np.roll(-1000 * self.surpluses_kwh, day.toordinal(), axis=0).round().astype(int).tolist()
        rows = ([str(day), home, json.dumps(own)] for home, own in zip(self.homes, net_wh, strict=True))
        ledger.database.write_many("INSERT INTO readings VALUES (?, ?, ?)", rows)
