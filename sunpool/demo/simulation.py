"""Runs the real daemons on a real broker, with generated meters and a clock that moves slot by slot.

The caller's thread runs each daemon in turn. The clock moves to the next slot only when every daemon has
finished its work for the current slot. The simulation therefore runs as fast as the broker delivers messages,
and produces the same bills every time.
"""

import contextlib
import json
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from common.clock import ManualClock
from common.days import ONE_DAY, Calendar, TradingDay, dates_between
from common.errors import BrokerError
from common.meter.meter import Meter, Reading
from common.mqtt.broker import BrokerSettings
from common.mqtt.link import Link
from common.mqtt.message import Message
from common.mqtt.network import Network
from household_agent.daemon.home import Home, open_home
from household_agent.loads.settings import Load
from household_agent.settings import HomeSettings
from operator_agent.daemon.operator import Operator, open_operator
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member, Members
from sunpool.generated import neighbourhood
from sunpool.generated.neighbourhood import MeteredDay, generate_day, home_names

# How long, in real time, to wait for the daemons at each step of the simulation. It was chosen by judgement,
# to allow for a slow machine.
_TIMEOUT_SECONDS = 60
# The simulated clock jumps a whole slot at a time, so meter samples and battery set-points must stay valid
# for longer than one slot.
_SAMPLE_AND_SETPOINT_LIFETIME_SECONDS = 7200


@dataclass(frozen=True)
class DemoSetup:
    """The configuration of a simulated community: its broker, homes, start time and settings."""

    broker: BrokerSettings
    folder: Path
    # The Unix time at which the simulation begins. It must be the start of a slot.
    start: float
    calendar: Calendar = neighbourhood.CALENDAR
    community: str = "sunny-street"
    home_count: int = neighbourhood.HOME_COUNT
    member_count: int = neighbourhood.MEMBER_COUNT
    # The number of members that have solar panels.
    solar_count: int = neighbourhood.MEMBER_COUNT
    history_days: int = 14
    # The membership terms by home name. A member that is not listed here gets the default terms.
    members: Mapping[str, Member] = field(default_factory=dict)
    # Each home's flexible loads, such as a car charger, by home name. The simulation switches a load on in
    # the slots that the home's gateway has scheduled for it.
    loads: Mapping[str, list[Load]] = field(default_factory=dict)
    # Settings for the operator, as the TOML tables of an operator.toml. They replace the demo's own tables.
    operator: Mapping[str, Any] = field(default_factory=dict)
    # True if the battery responds to the live meter readings, and False if it keeps to its day-ahead plan.
    follow: bool = False
    # The simulation calls this function between steps. The function may raise an exception to end the run.
    checkpoint: Callable[[], None] = lambda: None

    def meter_topic(self, name: str) -> str:
        return f"meters/{self.community}/{name}"

    def _meter_settings(self, name: str, *channels: str) -> dict[str, Any]:
        topic = self.meter_topic(name)
        return {"max_age_seconds": _SAMPLE_AND_SETPOINT_LIFETIME_SECONDS} | {
            c: {"topic": topic, "json_path": c, "unit": "kW"} for c in channels
        }

    def _community_settings(self) -> dict[str, Any]:
        zone, minutes = self.calendar.zone.key, self.calendar.slot_minutes
        return {"community": self.community, "timezone": zone, "slot_minutes": minutes, "broker": self.broker}

    def operator_settings(self) -> OperatorSettings:
        feeder = {
            "other_homes": self.home_count - self.member_count,
            "meter": self._meter_settings("feeder", "grid"),
        }
        own = {
            "feeder": feeder,
            "dispatch": {"setpoint_seconds": _SAMPLE_AND_SETPOINT_LIFETIME_SECONDS, "follow": self.follow},
        }
        return OperatorSettings.model_validate(
            self._community_settings() | own | dict(self.operator), context=self.folder
        )

    def home_settings(self, name: str) -> HomeSettings:
        own: dict[str, Any] = {"home": name, "meter": self._meter_settings(name, "grid", "pv")}
        for load in self.loads.get(name, []):
            topic = f"loads/{self.community}/{name}/{load.name}"
            switch = {"topic": topic, "setpoint_topic": f"{topic}/watts"}
            own.setdefault("loads", []).append(load.model_dump() | {"enabled": True, "switch": switch})
            own["local_broker"] = self.broker
        return HomeSettings.model_validate(self._community_settings() | own, context=self.folder / name)


@contextlib.contextmanager
def simulate(scenario: DemoSetup, clock: ManualClock | None = None) -> Iterator["Simulation"]:
    """Open the operator's and the homes' daemons, and yield the simulation that steps them."""
    clock, settings = clock or ManualClock(scenario.start), scenario.operator_settings()
    members = {name: scenario.members.get(name, Member()) for name in home_names(scenario.member_count)}
    settings.members_file.write_text(Members(homes=members).model_dump_json())
    with contextlib.ExitStack() as stack:
        meter_link = Link(
            stack.enter_context(Network()),
            scenario.broker,
            f"meters.{scenario.community}",
            [],
            lambda _: None,
        )
        meter_link.open()
        operator = stack.enter_context(open_operator(settings, clock))
        homes = {
            name: stack.enter_context(open_home(scenario.home_settings(name), clock)) for name in members
        }
        yield Simulation(scenario, clock, meter_link, operator, homes)


class Simulation:
    """A running demo community. It advances the clock, publishes meter samples and runs the daemons."""

    def __init__(
        self,
        scenario: DemoSetup,
        clock: ManualClock,
        meter_link: Link,
        operator: Operator,
        homes: dict[str, Home],
    ) -> None:
        self.scenario, self.clock, self.operator, self.homes = scenario, clock, operator, homes
        self.silent_meters: set[str] = set()
        self._meter_link = meter_link
        for home in homes.values():
            # Disable the home's real-time switching of flexible loads, which cannot work when the clock jumps
            # a whole slot at a time. Instead, `_record_scheduled_loads` records that each load ran on
            # schedule.
            home.load_manager = None
        today = scenario.calendar.day_at(clock.now()).date
        for day in dates_between(today - ONE_DAY * scenario.history_days, today - ONE_DAY):
            self._store_past_readings(scenario.calendar.day(day))
        links = [
            meter_link,
            operator.inbox.link,
            *(link for home in homes.values() for link in (home.link, home.local)),
        ]
        self._wait_until(lambda: all(link.is_up for link in links), "the connections", with_daemons=False)
        self._wait_until(
            lambda: all(home.reporter.clock_monitor.is_trusted for home in homes.values()), "the clocks"
        )
        self._run_daemons_until_idle()

    def metered(self, day: date) -> MeteredDay:
        """Return the day's generated demand and PV. PV is zero except at the members that have panels."""
        generated = generate_day(self.scenario.calendar.day(day), self.scenario.home_count)
        generated.pv_kwh[min(self.scenario.member_count, self.scenario.solar_count) :] = 0
        return generated

    def advance(self) -> None:
        """Advance the clock by one slot, and wait for the daemons to catch up."""
        self.clock.advance(self.scenario.calendar.slot_seconds)
        self._run_daemons_until_idle()

    def advance_to(self, instant: float) -> None:
        while self.clock.now() < instant:
            self.advance()

    def _store_past_readings(self, day: TradingDay) -> None:
        """Store the meter readings of a day before the simulation's start, as history for the forecasts."""
        metered, meters = self.metered(day.date), self.operator.ledger.meters
        net = metered.demand_kwh - metered.pv_kwh
        with self.operator.ledger.database.transaction():
            feeder = dict(zip(day.slot_starts, net.sum(axis=0).tolist(), strict=True))
            meters.add_feeder(feeder if self.operator.settings.feeder.is_metered else {}, overrule=False)
            for row, (name, home) in enumerate(self.homes.items()):
                series = day.slot_starts, metered.demand_kwh[row].tolist(), metered.pv_kwh[row].tolist()
                home.records.readings.add_imported(map(Reading, *series))
                for load in home.settings.loads:
                    home.records.loads.set_used_kwh(load.name, {day.start: 0})
                meters.add_readings(
                    name, {s: round(kwh * 1000) for s, kwh in zip(day.slot_starts, net[row], strict=True)}
                )
            self.operator.ledger.settlements.mark_settled(day.date)

    def _run_daemons_until_idle(self) -> None:
        operator, dispatch = self.operator, self.operator.settings.dispatch
        # A simulated battery that follows the load needs this slot's meter samples in order to choose its
        # power, so the samples are published first. In every other case the battery's power is chosen first,
        # so that the feeder's meter sample can include that power.
        if dispatch.follow and not dispatch.controls_real_battery:
            self._publish_meters_and_wait()
            operator.dispatch.step()
            operator.wake()  # Save the status again, so that the pages show this slot's power.
        else:
            operator.dispatch.step()
            self._publish_meters_and_wait()
        self._wait_until(self._are_daemons_idle, "the market")

    def _publish_meters_and_wait(self) -> None:
        listening = self._publish_meters()
        self._wait_until(
            lambda: all(meter.status(self.clock.now()).age_seconds == 0 for meter in listening), "the meters"
        )

    def _publish_meters(self) -> list[Meter]:
        """Publish the current sample of each meter that is not silenced, and return those meters."""
        scenario, now = self.scenario, self.clock.now()
        day = scenario.calendar.day_at(now)
        metered, per_hour = self.metered(day.date), 3600 / day.slot_seconds
        demand, pv = (kwh[:, day.slot_at(now)] * per_hour for kwh in (metered.demand_kwh, metered.pv_kwh))
        demand[: len(self.homes)] += [
            _record_scheduled_loads(home, now) * per_hour for home in self.homes.values()
        ]
        battery_kw = (
            0 if self.operator.settings.is_shadow else self.operator.dispatch.dispatcher.decision.power_kw
        )
        samples = {
            name: {"grid": demand[row] - pv[row], "pv": pv[row]} for row, name in enumerate(self.homes)
        }
        samples["feeder"] = {"grid": demand.sum() - pv.sum() + battery_kw}
        meters = {name: home.reporter.meter for name, home in self.homes.items()} | {
            "feeder": self.operator.feeds.meter
        }
        live = {name: meter for name, meter in meters.items() if meter and name not in self.silent_meters}
        self._meter_link.publish(
            Message(scenario.meter_topic(name), json.dumps(samples[name]).encode()) for name in live
        )
        return list(live.values())

    def _are_daemons_idle(self) -> bool:
        accounts = self.operator.ledger.settlements
        return self.operator.trading.day is None and all(
            home.is_up_to_date and home.records.trades.last_contiguous_serial() == accounts.last_serial(name)
            for name, home in self.homes.items()
        )

    def _wait_until(self, condition: Callable[[], bool], what: str, with_daemons: bool = True) -> None:
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        while time.monotonic() < deadline:
            self.scenario.checkpoint()
            if with_daemons:
                self._step_all_daemons()
            else:
                time.sleep(0.005)
            if condition():
                return
        problem = self.operator.inbox.link.problem or " ".join(self.operator.faults.sentences)
        raise BrokerError(f"The simulation gave up waiting for {what}. {problem}")

    def _step_all_daemons(self) -> None:
        self.operator.step(0.002)
        for home in self.homes.values():
            while home.step(0):
                pass


def _record_scheduled_loads(home: Home, slot_start: float) -> float:
    """Record the home's scheduled loads as having run in this slot, and return their energy in kWh."""
    total_kwh = 0.0
    for window in home.scheduler.windows(slot_start, slot_start + 1):
        kwh = home.scheduler.schedule(window).slot_kwh[window.slot_starts.index(int(slot_start))]
        home.records.loads.set_used_kwh(window.load.name, {int(slot_start): kwh} if kwh else {})
        total_kwh += kwh
    return total_kwh
