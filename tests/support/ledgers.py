"""A community whose ledger is filled by the real market and bookkeeper, with no broker between them."""

from collections import deque
from datetime import time

import tomlkit

from common.clock import ManualClock
from common.days import ONE_DAY, dates_between
from common.settings import load_settings
from operator_agent.accounts.settlement.settler import Settler
from operator_agent.ledger import Ledger
from operator_agent.ledger.records import DaemonStatus
from operator_agent.market.negotiation.events import Broadcast, Outcome
from operator_agent.market.negotiation.negotiation import Negotiation
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member, Members, MembersFile
from operator_agent.trading.contracts.recording import record_day
from operator_agent.trading.forecast.day_forecast import forecast_day
from operator_agent.web.access.credentials import hash_secret
from sunpool.generated.neighbourhood import generate_day, home_names
from sunpool.in_memory import fixed_forecast_trader, schedule_at_own_prices


def key_of(home):
    return "abcd-efgh-jkmn-pqrs-" + home.removeprefix("home-").zfill(4)


class Street:
    """`tables` are those of operator.toml. The meters are generated."""

    def __init__(self, folder, home_count=4, **tables):
        own = {
            "community": "sunny-street",
            "timezone": "Australia/Sydney",
            "broker": {"url": "mqtt://127.0.0.1:1"},  # never connected to
            "feeder": {"other_homes": home_count * 3 // 2},
            "battery": {"capacity_kwh": 5 * home_count or 80, "max_power_kw": 2.5 * home_count or 40},
            "dashboard": {"port": 0},
        }
        self._folder, self._tables = folder, own | tables
        self.settings = OperatorSettings.model_validate(self._tables, context=folder)
        self.calendar, self.clock, self.homes = self.settings.calendar, ManualClock(), home_names(home_count)
        self.enrol({home: key_of(home) for home in self.homes})
        self.ledger = Ledger(self.settings)

    def with_settings_file(self):
        """Keep the settings in an operator.toml, which the pages that edit settings need."""
        path = self._folder / "operator.toml"
        path.write_text(tomlkit.dumps(self._tables))
        self.settings = load_settings(OperatorSettings, path, "SUNPOOL_OPERATOR", {})
        return self

    def enrol(self, keys):
        members = {home: Member(page_key_sha256=key and hash_secret(key)) for home, key in keys.items()}
        draft = self.settings.members_file.with_suffix(".new")
        draft.write_text(Members(homes=members).model_dump_json())
        draft.replace(self.settings.members_file)

    def net_kwh(self, day):
        metered = generate_day(day, len(self.homes) + self.settings.feeder.other_homes)
        metered.pv_kwh[len(self.homes) :] = 0
        return metered.demand_kwh - metered.pv_kwh

    def trade(self, date, first_slot=0, absent=(), needs=None):
        """`needs` has the flexible loads of some homes."""
        day, settings = self.calendar.day(date), self.settings
        now = self.calendar.instant(date - ONE_DAY, time(12))
        forecast = forecast_day(settings, self.ledger, MembersFile(settings.members_file).homes, day, now)
        surpluses = {
            home: (-0.9 * net[first_slot:]).tolist()
            for home, net in zip(self.homes, self.net_kwh(day), strict=False)
            if home not in absent
        }
        loads = schedule_at_own_prices(forecast.market, surpluses, needs or {})
        traders = {
            home: fixed_forecast_trader(surplus, loads.get(home)) for home, surplus in surpluses.items()
        }
        agenda = forecast.negotiation_input(
            self.ledger.days.open_negotiation(date, now), first_slot, settings.market.round_seconds
        )
        negotiation, elapsed = Negotiation(agenda, wall_time=now), 0
        events = deque(negotiation.open(now=0))
        while not events or not isinstance(events[0], Outcome):
            if not events:
                elapsed += agenda.round_seconds
                events += negotiation.tick(elapsed)
            elif isinstance(event := events.popleft(), Broadcast):
                for home, trader in traders.items():
                    if position := trader.on_offer(event.offer, wall_time=now):
                        events += negotiation.receive(home, position.answer, now=elapsed)
        record_day(self.ledger, forecast, events[0], now)

    def meter(self, date, slot_count=None, unread=()):
        """The battery follows its course exactly."""
        day, meters, course = (
            self.calendar.day(date),
            self.ledger.meters,
            self.ledger.days.battery_schedule(date),
        )
        starts, net = day.slot_starts[:slot_count], self.net_kwh(day)
        with self.ledger.database.transaction():
            for home, kwh in zip(self.homes, net.tolist(), strict=False):
                if home not in unread:
                    meters.add_readings(home, {s: round(e * 1000) for s, e in zip(starts, kwh, strict=False)})
            feeder = net.sum(axis=0) + (0 if course.shadow else course.flow_kwh)
            meters.add_feeder(dict(zip(starts, feeder.tolist(), strict=False)), overrule=False)
            known = self.ledger.meters.battery_levels(day, course.shadow)
            for start, flow, level, old in zip(
                starts, course.flow_kwh, course.level_kwh, known, strict=False
            ):
                if old != level:
                    meters.add_battery_flow(start, course.shadow, flow, level)

    def settle(self, date):
        Settler(self.settings, self.ledger, self.clock).settle(date)

    def report(self, **fields):
        """What a running daemon would post."""
        now = self.clock.now()
        day = self.calendar.day_at(now)
        course, slot = self.ledger.days.battery_schedule(day.date), day.slot_at(now)
        status = {
            "updated_at": now,
            "broker_problem": None,
            "negotiating": None,
            "level_kwh": course.level_before(slot) if course else self.settings.battery.target_end_level_kwh,
            "setpoint_kw": course.flow_kwh[slot] * 3600 / day.slot_seconds if course else 0,
            "idle_reason": None if course else "There is no plan for this slot.",
            "faults": [],
        }
        self.ledger.daemon.save_status(DaemonStatus(**status | fields))

    def live(self, first, today, absent=()):
        """Trades and bills from `first` on, and stops at 14:10 on `today` with tomorrow traded."""
        self.clock.jump_to(self.calendar.instant(today, time(14, 10)))
        for date in dates_between(first, today - ONE_DAY):
            self.trade(date, absent=absent)
            self.meter(date)
            self.settle(date)
        self.trade(today, absent=absent)
        self.meter(today, self.calendar.day(today).slot_at(self.clock.now()))
        self.trade(today + ONE_DAY, absent=absent)
        self.ledger.daemon.save_presence({h: h not in absent for h in self.homes}, self.clock.now())
        self.report()
        return self
