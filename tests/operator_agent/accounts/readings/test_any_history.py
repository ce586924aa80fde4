"""After any sequence of changes, each member's invoices add up to what a fresh ledger gives for the facts."""

import contextlib
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import partial

import pytest

from common.days import ONE_DAY
from common.errors import InputError
from common.readings import HomeReadings
from common.series import MISSING, Series
from operator_agent.accounts.invoices.closing import invoice_period
from operator_agent.accounts.manual_settlement import settle_due_days
from operator_agent.accounts.readings.importing import Importer
from operator_agent.accounts.readings.preview import ImportRequest
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Period
from operator_agent.settings.members import Member, Members
from tests.support.distributor import ImportingCommunity
from tests.support.street import at

DAYS = [date(2025, 1, 29) + ONE_DAY * number for number in range(6)]
HOMES, METERS = ["ann", "bob", "cat"], ["M1", "M2", "M3", "M4"]
PERIODS = [Period(*DAYS[0:2]), Period(*DAYS[2:4])]
LAST_PERIOD = Period(*DAYS[4:6])


class History:
    """Draws random commands, and remembers the facts that they leave."""

    def __init__(self, folder, seed):
        self.chance, self.readings, self.open_periods = random.Random(seed), {}, list(PERIODS)
        self.sharing = {"plan": "home", "fee": 1, "netting": self.chance.choice(["slot", "none"])}
        self.sharing["allocation"] = self.chance.choice(["own", "distributor"])
        self.tables = {"sharing": self.sharing}
        self.books = ImportingCommunity(folder, HOMES, **self.tables)
        self.members = self.books.members

    def change_members(self):
        chance, meters = self.chance, self.chance.sample(METERS, len(METERS))
        self.members = {
            home: Member(
                gateway=False,
                meters=meters[row :: len(HOMES)][: chance.randint(1, 2)],
                plan=chance.choice([None, "cheap"]),
                first_day=chance.choice([None, *DAYS[:3]]),
                last_day=chance.choice([None, None, *DAYS[3:]]),
            )
            for row, home in enumerate(HOMES)
        }
        return partial(self._save, self.members)

    def import_readings(self):
        chance = self.chance
        days, states_allocation = chance.sample(DAYS, chance.randint(1, 4)), chance.random() < 0.6
        new = {}
        for meter in chance.sample(METERS, chance.randint(2, 4)):
            for day in days:
                measured = [
                    [round(chance.random() * (chance.random() < 0.7), 4) for _ in range(48)] for _ in "ie"
                ]
                allocated = [[round(kwh * chance.random(), 6) for kwh in side] for side in measured]
                if not states_allocation:
                    # An allocation survives only in the slots whose measured value is repeated.
                    old = self.readings.get((meter, day), [[MISSING] * 48] * 4)
                    allocated = [
                        [kept if now == was else MISSING for now, was, kept in zip(*each, strict=True)]
                        for each in zip(measured, old[:2], old[2:], strict=True)
                    ]
                new[meter, day] = measured + allocated
        self.readings |= new
        return partial(self.store, self.books, new)

    def change_prices(self):
        first_day, chance = self.chance.choice(DAYS), self.chance
        self.tables = {
            "sharing": self.sharing
            | {"changes": [{"from": first_day, "local_import_price": chance.randint(15, 22)}]},
            "invoice": {
                "changes": [{"from": chance.choice(DAYS), "membership_charge": chance.randint(0, 900)}]
            },
        }
        self.books.configure(**self.tables)
        return self.reprice()

    def reprice(self, period=None):
        period = period or tuple(sorted(self.chance.choices(DAYS, k=2)))
        return lambda ledger: settle_due_days(self.books.settings, ledger, self.books.clock, period)

    def close(self):
        return partial(invoice, self.books, self.open_periods.pop(0) if self.open_periods else PERIODS[0])

    def _save(self, members, ledger):
        ledger.members.save(Members(homes=members), self.books.clock.now(), "test")

    @staticmethod
    def store(books, readings, ledger):
        def series(meter, index):
            blank = [[MISSING] * 48] * 4
            return Series(
                at(DAYS[0]), 1800, [kwh for day in DAYS for kwh in readings.get((meter, day), blank)[index]]
            )

        meters = {
            m: HomeReadings(series(m, 0), series(m, 1), True, None, series(m, 2), series(m, 3))
            for m in METERS
        }
        Importer(books.settings, ledger, books.clock).store(ImportRequest(meters))

    def run(self, command):
        with Ledger(self.books.settings) as ledger:
            command(ledger)


def invoice(books, period, ledger):
    with contextlib.suppress(InputError):  # there is nothing to invoice
        invoice_period(books.settings, ledger, books.clock, period, final=True)


def invoiced_cents(books):
    """Close every period, and return the sum of each home's invoices."""
    for period in [*PERIODS, LAST_PERIOD]:
        invoice(books, period, books.ledger)
    cents = Counter()
    for home in HOMES:
        cents[home] = sum(each.total for _, each in books.ledger.invoices.of_home(home))
    return cents


@pytest.mark.parametrize("seed", range(4))
def test_invoices_add_up_to_those_of_a_fresh_ledger(tmp_path, seed):
    (tmp_path / "fresh").mkdir()
    history = History(tmp_path, seed)
    kinds = [
        history.change_members,
        history.import_readings,
        history.change_prices,
        history.reprice,
        history.close,
    ]
    history.run(history.change_members())
    with ThreadPoolExecutor(2) as pool:
        for _ in range(10):
            # Two commands that run at the same time are of different kinds, so the final facts are certain.
            chosen = history.chance.sample(kinds, history.chance.randint(1, 2))
            list(pool.map(history.run, [draw() for draw in chosen]))
    # The last period needs readings, because the final corrections go on its invoices.
    last_days = {
        (meter, day): [[0.2] * 48, [0.1] * 48, [0.1] * 48, [0.1] * 48] for meter in METERS for day in DAYS[4:]
    }
    history.run(partial(history.store, history.books, last_days))
    history.run(history.reprice((DAYS[0], DAYS[-1])))

    fresh = ImportingCommunity(tmp_path / "fresh", [], **history.tables)
    fresh.members = history.members
    fresh.save()
    history.store(fresh, history.readings | last_days, fresh.ledger)
    assert invoiced_cents(history.books) == invoiced_cents(fresh)
    assert any(invoiced_cents(fresh).values())
