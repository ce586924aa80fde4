"""A distributor's files, generated, and a community that is billed from them alone."""

from datetime import date, datetime

import numpy as np

from common.clock import ManualClock
from common.days import dates_between
from common.readings import read_meter_files
from operator_agent.accounts.readings.import_report import report_import
from operator_agent.accounts.readings.importing import Importer
from operator_agent.accounts.readings.preview import ImportRequest
from operator_agent.accounts.settlement.repricing import reprice_days
from operator_agent.accounts.settlement.settler import Settler
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member, Members
from tests.support.street import SYDNEY, at

PLANS = {"home": {"import": 35, "export": 5, "daily_charge": 80}, "cheap": {"import": 24, "export": 15}}


def generated_wh(meters, first, last, calendar=SYDNEY, seed=0):
    """By meter and start: net Wh. Every other meter has PV."""
    starts = range(calendar.day(first).start, calendar.day(last).end, calendar.slot_seconds)
    hours = np.concatenate([calendar.day(day).wall_minutes() for day in dates_between(first, last)]) / 60
    sun = np.maximum(np.sin((hours - 6) * np.pi / 12), 0)
    chance, net = np.random.default_rng(seed), {}
    for row, meter in enumerate(meters):
        kw = chance.uniform(0.2, 1.6, len(starts)) - (row % 2) * 4 * sun * chance.random(len(starts))
        net[meter] = dict(
            zip(starts, np.rint(kw * calendar.slot_seconds / 3.6).astype(int).tolist(), strict=True)
        )
    return net


def write_file(path, net_wh, sides=("import", "export"), zone=SYDNEY.zone):
    signs = [{"import": 1, "export": -1}[side] for side in sides]
    with path.open("w") as file:
        file.write(f"meter,start,{','.join(f'{side}_kwh' for side in sides)}\n")
        for meter, slots in net_wh.items():
            for start, wh in slots.items():
                kwh = ",".join(f"{max(sign * wh, 0) / 1000:.4f}" for sign in signs)
                file.write(f"{meter},{datetime.fromtimestamp(start, zone).isoformat()},{kwh}\n")
    return path


def only(net_wh, *meters, first=None, last=None):
    start, end = at(first) if first else 0, SYDNEY.day(last).end if last else 2**40
    return {m: {s: wh for s, wh in net_wh[m].items() if start <= s < end} for m in meters or net_wh}


def owed_by_the_rule(net_wh, prices=None):
    """Cents, by docs/sharing.md for separate connections, at 35 and 5 unless `prices` has a home's own."""
    owed = dict.fromkeys(net_wh, 0.0)
    for start in {start for slots in net_wh.values() for start in slots}:
        kwh = {home: slots.get(start, 0) / 1000 for home, slots in net_wh.items()}
        wanted, spare = (sum(max(sign * each, 0) for each in kwh.values()) for sign in (1, -1))
        for home, own in kwh.items():
            buy, sell = (prices or {}).get(home, (35, 5))
            if own:
                price, side = (min(27.5, buy), wanted) if own > 0 else (max(12.5, sell), spare)
                owed[home] += price * own * min(wanted, spare) / side
    return owed


class ImportingCommunity:
    """`tables` are those of operator.toml. The clock stands at noon on 1 July 2025."""

    def __init__(self, folder, members, **tables):
        self.folder, self.clock, self._tables = folder, ManualClock(at(date(2025, 7, 1), 12)), {}
        self.configure(**tables)
        self.enrol(**dict.fromkeys(members, {}))  # noqa: RUF024
        self.ledger = Ledger(self.settings)

    def configure(self, **tables):
        own = {
            "community": "street",
            "timezone": "Australia/Sydney",
            "broker": {"url": "mqtt://127.0.0.1:1"},  # never connected to
            "market": {"model": "sharing"},
            "sharing": {"plan": "home"},
            "plans": PLANS,
            "battery": {"capacity_kwh": 0},
        }
        self._tables |= tables
        self.settings = OperatorSettings.model_validate(own | self._tables, context=self.folder)

    def enrol(self, **members):
        homes = {home: Member(**{"gateway": False} | fields) for home, fields in members.items()}
        self.members = getattr(self, "members", {}) | homes
        self.save()

    def save(self, former=()):
        groups = ({h: m for h, m in self.members.items() if (h in former) == gone} for gone in (False, True))
        draft = self.settings.members_file.with_suffix(".new")
        draft.write_text(Members(homes=next(groups), former=next(groups)).as_text())
        draft.replace(self.settings.members_file)

    def take(self, net_wh, home=None, **layout):
        """Imports them through a file, and returns all that was said."""
        file = read_meter_files([write_file(self.folder / "readings.csv", net_wh, **layout)], SYDNEY)
        done = Importer(self.settings, self.ledger, self.clock).store(ImportRequest(file.homes, home))
        return " ".join(finding.sentence for finding in report_import(self.settings, self.ledger, done))

    def settle(self, reprice_from=None):
        settler = Settler(self.settings, self.ledger, self.clock)
        if reprice_from:
            reprice_days(self.settings, self.ledger, settler, reprice_from, date.max)
        settler.catch_up()

    def latest(self, home=None):
        return {
            (name, each.day): each
            for name, each in self.ledger.settlements.statements(date.min, date.max, home)
        }

    def owed(self):
        """Cents, by home."""
        owed = {}
        for (home, _), statement in self.latest().items():
            owed[home] = owed.get(home, 0) + statement.owed_millicents / 1000
        return owed


def dump(ledger):
    tables = ledger.database.rows("SELECT name FROM sqlite_schema WHERE type = 'table'")
    return {table: ledger.database.rows(f"SELECT * FROM {table}") for (table,) in tables}
