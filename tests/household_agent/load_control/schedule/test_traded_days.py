"""Real gateways and their records against the real negotiation, with lost messages and restarts."""

import contextlib
from datetime import date

import numpy as np
import pytest
from pytest import approx

from common.clock import ManualClock
from common.days import ONE_DAY, dates_between
from common.tariffs import RetailPlan
from operator_agent.market.negotiation.events import Broadcast, NegotiationInput, Outcome, Remind
from operator_agent.market.negotiation.negotiation import Negotiation
from operator_agent.market.optimiser.day import FeederDay
from operator_agent.market.roster import Invitee
from operator_agent.market.rules.sharing.market import sharing_market
from operator_agent.settings.sharing import SharingSettings
from sunpool.generated.battery import paper_battery
from tests.support.loads import CAR, TANK, drawn_load, gateway, home_with, require_sound
from tests.support.sharing import PLANS
from tests.support.street import SYDNEY, at


class Street(contextlib.ExitStack):
    def __init__(self, folder, loads, first, chance, trouble):
        super().__init__()
        self.clock, self.chance, self.trouble = ManualClock(at(first - ONE_DAY, 12)), chance, trouble
        roofs = {home: {"profile": {"pv_kw": 0 if own else 15}} for home, own in loads.items()}
        self.settings = {h: home_with(folder / h, own, h, forecast=roofs[h]) for h, own in loads.items()}
        self.stacks = {home: self.enter_context(contextlib.ExitStack()) for home in loads}
        self.homes = {}
        for home in loads:
            self.restart(home)

    def restart(self, home):
        self.stacks[home].close()
        self.homes[home] = self.stacks[home].enter_context(gateway(self.settings[home], self.clock))

    def deliver(self, home, payload):
        if self.chance.random() < self.trouble / 8:
            self.restart(home)
        if self.chance.random() < self.trouble:
            return []
        return [
            reply for reply in self.homes[home][0].receive(payload) if self.chance.random() >= self.trouble
        ]

    def trade(self, date, first_slot=0):
        day, plans = SYDNEY.day(date), {"home": RetailPlan.model_validate(PLANS["home"])}
        market = sharing_market(SharingSettings(plan="home", fee=2), plans, 0.5, day, {}, None)
        feeder = FeederDay(slot_minutes=30, other_load_kwh=[0] * day.slot_count, battery=paper_battery(5, 3))
        terms = (
            feeder.from_slot(first_slot),
            market.from_slot(first_slot),
            dict.fromkeys(self.homes, Invitee()),
        )
        negotiation = Negotiation(
            NegotiationInput(date.toordinal(), date, day.slot_starts[first_slot], *terms), day.start
        )
        events, now = negotiation.open(0), 0
        while not (events and isinstance(events[-1], Outcome)):
            if not events:
                now = negotiation.wake_at
                events = negotiation.tick(now)
            elif isinstance(event := events.pop(0), Broadcast | Remind):
                for home in event.homes or self.homes:
                    for answer in self.deliver(home, event.offer):
                        events += negotiation.receive(home, answer, now)
        assert now <= 120 + 1e-6
        for home in self.homes:
            self.restart(home)
            self.homes[home][0].receive(events[-1].contract_message(home))
        return events[-1]


@pytest.mark.parametrize("change", [date(2025, 4, 6), date(2025, 10, 5)])
@pytest.mark.parametrize("seed", range(4))
def test_every_load_gets_its_energy_within_its_window_whatever_befalls_the_rounds(tmp_path, seed, change):
    chance = np.random.default_rng([seed, change.month])
    loads = {home: [drawn_load(chance, name) for name in "ab"] for home in ("ash", "elm")}
    loads |= {"oak": [CAR, TANK], "barn": []}
    days, moves = dates_between(change - ONE_DAY, change + ONE_DAY), 0
    with Street(tmp_path, loads, days[0], chance, trouble=[0.03, 0.15][seed % 2]) as street:
        # One day is traded late, or not at all.
        odd = {days[seed % 3]: 5} if seed else {}
        outcomes = [street.trade(day, odd.get(day, 0)) for day in days if seed != 3 or day not in odd]
        for home, (trading, records) in street.homes.items():
            assert not records.trades.describe_disputes(date.min)
            running = {}
            for window in trading.scheduler.windows(at(days[0]), at(days[-1] + ONE_DAY)):
                schedule = trading.scheduler.schedule(window)
                require_sound(schedule, window.load.energy_kwh)
                for start, kwh in zip(window.slot_starts, schedule.slot_kwh, strict=True):
                    running[start] = running.get(start, 0) + kwh
            for contract in (o.contracts[home] for o in outcomes if home in o.contracts and loads[home]):
                base = records.trades.position(contract.day).loads.base_kwh
                due = [kwh - running.get(contract.start + 1800 * slot, 0) for slot, kwh in enumerate(base)]
                assert contract.trade_kwh == approx(due, abs=1e-6)
                moves += contract.moved_kwh is not None
    assert moves


def test_thirty_rounds_write_the_position_twice(tmp_path):
    day, loads = date(2025, 6, 10), {"ash": [CAR, TANK], "elm": [TANK], "barn": []}
    with Street(tmp_path, loads, day, np.random.default_rng(0), trouble=0) as street:
        counting = "CREATE TRIGGER counts AFTER INSERT ON positions BEGIN INSERT INTO writes VALUES (1); END"
        for sql in ("CREATE TABLE writes (one)", counting):
            street.homes["ash"][1].database.write(sql, [])
        assert street.trade(day).plan.rounds > 10
        assert street.homes["ash"][1].database.value("SELECT count(*) FROM writes") == 2
