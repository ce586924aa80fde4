"""A small community, drawn from a seed: its settings, and the same prices as plain lists for the checks."""

import math
from datetime import date

from common.days import ONE_DAY, Calendar, zone_named
from household_agent.settings import HomeSettings
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member, Members, TermsChange
from sunpool.generated.bank import made_up_iban
from tests.simulation.feeds import replace_file
from tests.simulation.plans import as_table, draw_plan, draw_spot_prices
from tests.support.loads import CAR, TANK, plain_switch

BROKER, HOME_BROKER = {"url": "mqtt://127.0.0.1:1"}, {"url": "mqtt://127.0.0.1:2"}  # never connected to
_ZONES = ["Australia/Sydney", "Europe/Vienna", "America/Denver", "Asia/Kolkata"]
# On each, one of those zones changes its clocks, or a month begins.
_TURNS = [(3, 9), (3, 30), (4, 6), (10, 5), (10, 26), (11, 2), (6, 1), (8, 1), (12, 1)]
_HOMES = ["ash", "birch", "cedar"]
TAX_STATUSES = [None, "not-registered", "reverse-charge", 20.0]


class Community:
    def __init__(self, chance, folder):
        self._chance, self.folder = chance, CommunityFolder(folder)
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
        self.allocation = chance.choice(["own", "distributor"]) if self.connection == "separate" else "own"
        self.netting = chance.choice(["slot", "none"])
        self.rounds, self.round_down_kwh = (
            (chance.choice([None, 1, 5]), chance.choice([None, 0.01]))
            if self.key in ("equal", "fixed")
            else (None, None)
        )
        has_spot, self.has_tax, self.has_bank, self.is_restored = (
            chance.random() < part for part in (0.25, 0.5, 0.4, 0.2)
        )
        self.spot_cents = (  # by start
            draw_spot_prices(chance, self.calendar, self.first_day, self.last_day) if has_spot else {}
        )
        self.tax_percent, self.membership_charge = 19 * self.has_tax, chance.choice([0, 1000])
        self.plans = {name: draw_plan(chance, has_spot, self.has_tax) for name in ("home", "own", "site")}
        self.plans["site"]["demand_charge"] = chance.choice([0, 40])
        self.members = {home: self._member(home) for home in _HOMES[: chance.choice([2, 2, 3])]}
        self.repriced = set()
        self.settings = OperatorSettings.model_validate(self._common() | self._tables(), context=folder)
        self.gateways = {home: self._gateway(home) for home, each in self.members.items() if each.gateway}
        self._write_members()

    def some_day(self):
        return self.first_day + ONE_DAY * self._chance.randrange(self.day_count)

    def some_tax_status(self):
        return self._chance.choice(TAX_STATUSES) if self.has_tax else None

    def change(self, home, **fields):
        self.members[home] = self.members[home].model_copy(update=fields)
        if "plan" in fields:
            self.repriced.add(home)
        self._write_members()

    def remove(self, home):
        del self.members[home]
        self._write_members()

    def _write_members(self):
        replace_file(self.settings.members_file, Members(homes=self.members).as_text())

    def member_terms(self, home, day):
        member = self.members[home]
        return [member, *(change for change in member.changes if change.first_day <= day)][-1]

    def terms_of(self, home, day):
        """Its plan and its share."""
        terms = self.member_terms(home, day)
        return self.plans[terms.plan or "home"], terms.share

    def usual_wh(self, home, hour):
        """The first home has much PV, the second none, and the third a little."""
        sun = max(math.sin((hour - 6) * math.pi / 12), 0)
        kw = 0.5 + 1.5 * (17 <= hour < 22) - [4, 0, 1.5][_HOMES.index(home)] * sun
        return kw * self.calendar.slot_seconds / 3.6

    def _member(self, home):
        chance = self._chance

        def terms():
            own = {"plan": chance.choice([None, None, "own"]), "share": chance.choice([0, 1, 2.5])}
            return own | ({"tax_status": status} if (status := self.some_tax_status()) else {})

        changes = (TermsChange(first_day=self.some_day(), **terms()),) if chance.random() < 0.2 else ()
        first_day = self.some_day() if chance.random() < 0.1 else None
        has_gateway = home == _HOMES[0] or chance.random() < 0.7
        details = {"name": home.title(), "iban": made_up_iban(2 + _HOMES.index(home))}
        if chance.random() < 0.7:
            details |= {"mandate": f"M-{home}", "mandate_date": date(2025, 1, 1)}
        return Member(gateway=has_gateway, changes=changes, first_day=first_day, **details, **terms())

    def _common(self):
        zone, minutes = self.calendar.zone.key, self.calendar.slot_minutes
        names = {"community": "street", "currency": "EUR"}
        return names | {"timezone": zone, "slot_minutes": minutes, "broker": BROKER}

    def _tables(self):
        chance = self._chance
        market = {"model": chance.choice(["competitive", "benevolent", "cooperative"])}
        if self.sharing_from == date.min:
            market = {"model": "sharing"}
        elif self.sharing_from < date.max:
            market["sharing_from"] = self.sharing_from
        has_battery = chance.random() < (0.25 if self.sharing_from == date.min else 0.6)
        rules = (
            "connection",
            "key",
            "fee",
            "charging_fee",
            "allocation",
            "netting",
            "rounds",
            "round_down_kwh",
        )
        sharing = {name: value for name in rules if (value := getattr(self, name)) is not None}
        invoice = {"tax_percent": self.tax_percent, "membership_charge": self.membership_charge}
        invoice["self_billing"] = chance.random() < 0.2
        if self.has_bank:
            invoice |= {"name": "Street", "iban": made_up_iban(1), "creditor_id": "DE98ZZZ09999999999"}
        tariff = chance.choice([{}, {"kind": "bands", "slope": 2}])
        if self.spot_cents:
            tariff = {
                "kind": "day-ahead",
                "slope": 2,
                "markup": 12,
                "bands": [{"begins": "00:00", "price": 21}],
            }
        has_feeder_meter = chance.random() < (0.1 if self.sharing_from == date.min else 0.4)
        return {
            "market": market | {"operator_share": self.operator_share, "retry_minutes": 240},
            "sharing": sharing | {"plan": "home", "site_plan": "site"},
            "plans": {name: as_table(plan) for name, plan in self.plans.items()},
            "tariff": tariff,
            "invoice": invoice,
            "feeder": {"other_homes": chance.choice([0, 4])}
            | ({"file": "feeder.csv"} if has_feeder_meter else {}),
            "battery": {"capacity_kwh": 10 * has_battery, "max_power_kw": 5},
            "dispatch": {"setpoint_seconds": 7200, "follow": has_battery and chance.random() < 0.15},
        } | ({"prices": {"file": "prices.csv"}} if self.spot_cents else {})

    def _gateway(self, home):
        own = {"home": home, "report_running_slot": self.settings.dispatch.follow}
        if self._chance.random() < 0.1:
            loads = self._chance.choice([[CAR], [TANK], [CAR, TANK]])
            own["loads"] = [load | {"switch": plain_switch(load["name"])} for load in loads]
            own["local_broker"] = HOME_BROKER
        if not (self.members[home].changes or self.spot_cents) and self._chance.random() < 0.3:
            own["plan"] = as_table(self.terms_of(home, self.first_day)[0])
        return HomeSettings.model_validate(self._common() | own, context=self.folder.path / home)
