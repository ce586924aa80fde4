"""A small community, drawn from a seed: its settings, and the same prices as plain lists for the checks."""

import math
import os
from datetime import date

from common.days import ONE_DAY, Calendar, zone_named
from household_agent.settings import HomeSettings
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member, Members, TermsChange
from tests.support.loads import CAR, TANK, plain_switch

BROKER, HOME_BROKER = {"url": "mqtt://127.0.0.1:1"}, {"url": "mqtt://127.0.0.1:2"}  # never connected to
_ZONES = ["Australia/Sydney", "Europe/Vienna", "America/Denver", "Asia/Kolkata"]
# On each, one of those zones changes its clocks, or a month begins.
_TURNS = [(3, 9), (3, 30), (4, 6), (10, 5), (10, 26), (11, 2), (6, 1), (8, 1), (12, 1)]
_HOMES = ["ash", "birch", "cedar"]
_BAND_HOURS = [0, 7, 16, 22]


def by_slot(bands, day):
    """`bands` has a price for each of the day's four parts."""
    return [bands[sum(minute >= 60 * hour for hour in _BAND_HOURS) - 1] for minute in day.wall_minutes()]


def _as_setting(bands):
    if len(set(bands)) == 1:
        return bands[0]
    return [{"begins": f"{h:02}:00", "price": price} for h, price in zip(_BAND_HOURS, bands, strict=True)]


class Community:
    def __init__(self, chance, folder):
        self._chance, self._folder, self._edits = chance, folder, 0
        self.calendar = Calendar(zone_named(chance.choice(_ZONES)), 30 if chance.random() < 0.05 else 60)
        # A few are long enough for forecasts from history, and for a gateway to forget its oldest days.
        self.day_count = chance.randint(17, 35) if chance.random() < 0.01 else chance.randint(1, 3)
        self.first_day = date(2025, *chance.choice(_TURNS)) - ONE_DAY * chance.randint(0, self.day_count)
        self.last_day = self.first_day + ONE_DAY * (self.day_count - 1)
        self.sharing_from = chance.choice([date.min, date.min, date.min, date.max, date.max, self.some_day()])
        self.operator_share = chance.choice([0, 0.3, 0.5, 1])
        self.connection = chance.choice(["separate", "single"])
        self.key = chance.choice(["proportional", "proportional", "equal", "fixed", "none"])
        self.fee, self.charging_fee = (
            (chance.choice([0, 3, -2]), chance.choice([0, 1.5])) if self.connection == "separate" else (0, 0)
        )
        self.plans = {name: self._plan() for name in ("home", "own", "site")}
        self.plans["site"]["demand_charge"] = chance.choice([0, 40])
        self.members = {home: self._member(home) for home in _HOMES[: chance.choice([2, 2, 3])]}
        self.repriced = set()
        self.settings = OperatorSettings.model_validate(self._common() | self._tables(), context=folder)
        self.gateways = {home: self._gateway(home) for home, each in self.members.items() if each.gateway}
        self._write_members()

    def some_day(self):
        return self.first_day + ONE_DAY * self._chance.randrange(self.day_count)

    def change(self, home, **fields):
        self.members[home] = self.members[home].model_copy(update=fields)
        if "plan" in fields:
            self.repriced.add(home)
        self._write_members()

    def remove(self, home):
        del self.members[home]
        self._write_members()

    def _write_members(self):
        draft = self.settings.members_file.with_suffix(".new")
        draft.write_text(Members(homes=self.members).as_text())
        self._edits += 1  # so that two edits in one tick of the real clock differ
        os.utime(draft, (self._edits, self._edits))
        draft.replace(self.settings.members_file)

    def terms_of(self, home, day):
        """Its plan and its share."""
        member = self.members[home]
        terms = [member, *(change for change in member.changes if change.first_day <= day)][-1]
        return self.plans[terms.plan or "home"], terms.share

    def usual_wh(self, home, hour):
        """The first home has much PV, the second none, and the third a little."""
        sun = max(math.sin((hour - 6) * math.pi / 12), 0)
        kw = 0.5 + 1.5 * (17 <= hour < 22) - [4, 0, 1.5][_HOMES.index(home)] * sun
        return kw * self.calendar.slot_seconds / 3.6

    def _plan(self):
        def bands(low, high):
            prices = [round(self._chance.uniform(low, high), 2) for _ in _BAND_HOURS]
            return prices if self._chance.random() < 0.3 else prices[:1] * len(prices)

        # An export price above the import price makes a day ten times as slow to plan.
        exports = bands(-5, 40) if self._chance.random() < 0.02 else bands(0, 10)
        return {"import": bands(20, 55), "export": exports, "daily_charge": self._chance.choice([0, 85.5])}

    def _member(self, home):
        chance = self._chance

        def terms():
            return {"plan": chance.choice([None, None, "own"]), "share": chance.choice([0, 1, 2.5])}

        changes = (TermsChange(first_day=self.some_day(), **terms()),) if chance.random() < 0.2 else ()
        first_day = self.some_day() if chance.random() < 0.1 else None
        has_gateway = home == _HOMES[0] or chance.random() < 0.7
        return Member(gateway=has_gateway, changes=changes, first_day=first_day, **terms())

    def _common(self):
        zone, minutes = self.calendar.zone.key, self.calendar.slot_minutes
        return {"community": "street", "timezone": zone, "slot_minutes": minutes, "broker": BROKER}

    def _plan_table(self, plan):
        return plan | {side: _as_setting(plan[side]) for side in ("import", "export")}

    def _tables(self):
        chance = self._chance
        market = {"model": chance.choice(["competitive", "benevolent", "cooperative"])}
        if self.sharing_from == date.min:
            market = {"model": "sharing"}
        elif self.sharing_from < date.max:
            market["sharing_from"] = self.sharing_from
        has_battery = chance.random() < (0.25 if self.sharing_from == date.min else 0.6)
        sharing = {name: getattr(self, name) for name in ("connection", "key", "fee", "charging_fee")}
        return {
            "market": market | {"operator_share": self.operator_share, "retry_minutes": 240},
            "sharing": sharing | {"plan": "home", "site_plan": "site"},
            "plans": {name: self._plan_table(plan) for name, plan in self.plans.items()},
            "tariff": chance.choice([{}, {"kind": "bands", "slope": 2}]),
            "feeder": {"other_homes": chance.choice([0, 4])},
            "battery": {"capacity_kwh": 10 * has_battery, "max_power_kw": 5},
            "dispatch": {"setpoint_seconds": 7200, "follow": has_battery and chance.random() < 0.15},
        }

    def _gateway(self, home):
        own = {"home": home, "report_running_slot": self.settings.dispatch.follow}
        if self._chance.random() < 0.1:
            loads = self._chance.choice([[CAR], [TANK], [CAR, TANK]])
            own["loads"] = [load | {"switch": plain_switch(load["name"])} for load in loads]
            own["local_broker"] = HOME_BROKER
        if not self.members[home].changes and self._chance.random() < 0.3:
            own["plan"] = self._plan_table(self.terms_of(home, self.first_day)[0])
        return HomeSettings.model_validate(self._common() | own, context=self._folder / home)
