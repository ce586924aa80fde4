"""One community's days: the faults and corrections that befall it, and then a morning without any."""

import random
from collections import Counter
from datetime import time

from common.days import ONE_DAY, dates_between
from operator_agent.trading.timetable import first_day_too_recent_to_settle
from tests.simulation.backups import Backups
from tests.simulation.bank import Bank
from tests.simulation.community import Community
from tests.simulation.computers import Gateway, Server
from tests.simulation.distributor import Distributor
from tests.simulation.feeds import Feeds
from tests.simulation.network import MemoryBroker
from tests.simulation.timeline import Timeline
from tests.simulation.treasurer import Treasurer

HOUR = 3600
# A day is corrected at most once an hour, and a correction can bring readings that call for another.
_HEALING_HOURS = 8


class World:
    def __init__(self, seed, folder):
        self.chance = chance = random.Random(seed)
        self.community = community = Community(chance, folder)
        self.calendar, self.tally = community.calendar, Counter()
        # Most open too late to trade any of their eve.
        opening = time(23, 45) if chance.random() < 0.8 else time(chance.randrange(24), 20)
        self.timeline = Timeline(self.calendar.instant(community.first_day - ONE_DAY, opening))
        self._faults_end = self.calendar.day(community.last_day).end + HOUR
        self.broker = MemoryBroker(self.timeline, chance, self.tally)
        surroundings = self.timeline, self.broker, self._restart_later
        self.server = Server(community.settings, *surroundings)
        self.gateways = {
            home: Gateway(settings, *surroundings, self.meter)
            for home, settings in community.gateways.items()
        }
        self.metered_wh = {home: {} for home in community.members}  # by start
        self.treasurer, self.distributor, self.feeds = Treasurer(self), Distributor(self), Feeds(self)
        self.backups, self.bank = Backups(self), Bank(self)
        self._contracted_wh = {}

    def live(self):
        self._plan_the_days()
        for computer in self.broker.computers:
            computer.start()
        self.timeline.run_until(self._faults_end)
        self._heal()
        self._close_the_books()

    def _close_the_books(self):
        # Mishaps seldom change a tax status after a closing, so the longer runs end with such a change.
        if self.community.has_tax and self.community.day_count > 2:
            self.treasurer.invoice_until(self.community.last_day - ONE_DAY)
            self.treasurer.change_tax_status()
        if self.community.is_restored and self.chance.random() < 0.5:
            self.backups.take()
            self.treasurer.invoice_until(self.community.last_day)
            self.backups.restore()
            self._run_for(60)
        self.treasurer.invoice_until(self.community.last_day)

    def close(self):
        for computer in self.broker.computers:
            computer.stop()

    def _plan_the_days(self):
        chance, timeline, community, treasurer = self.chance, self.timeline, self.community, self.treasurer
        self.broker.fault_rate = chance.choice([0, 0.05, 0.15, 0.4])
        mishaps = [self._restart, self._set_trap, self._set_trap, self._cut_off, self._set_clock]
        mishaps += [treasurer.import_readings, treasurer.import_readings, treasurer.change_dates]
        mishaps += [treasurer.reprice, treasurer.invoice_early, treasurer.change_tax_status]
        mishaps += [self.feeds.revise_prices] * bool(community.spot_cents)
        mishaps += [self.feeds.read_feeder] * 4 * bool(community.settings.feeder.file)
        if community.is_restored:
            instants = sorted(chance.uniform(timeline.now + 1, self._faults_end) for _ in range(2))
            timeline.at(instants[0], self.backups.take)
            timeline.at(instants[1], treasurer.restore_backup)
        most = chance.choice([2, 5, 9])
        for day in dates_between(community.first_day, community.last_day):
            # Daemons look around every few seconds. These do so at a few moments, and whenever mail comes.
            looks = [self.calendar.instant(day, time(hour)) for hour in (chance.randint(1, 9), 12, 23)]
            for instant in looks:
                timeline.at(instant, self._wake_all)
            for _ in range(chance.randint(0, most)):
                at_work = chance.choice(looks) + chance.choice([-1, 0, 0.5, 10])
                at_rest = self.calendar.day(day).start + chance.uniform(0, 24 * HOUR)
                timeline.at(chance.choice([at_work, at_work, at_rest]), chance.choice(mishaps))

    def _wake_all(self):
        for computer in reversed(self.broker.computers):
            computer.wake()

    def _victim(self):
        return self.chance.choice([self.server, self.chance.choice(self.broker.computers)])

    def _later(self, action, *arguments):
        seconds = self.chance.uniform(0, self.chance.choice([5, 60, 2 * HOUR, 40 * HOUR]))
        self.timeline.at(min(self.timeline.now + seconds, self._faults_end), action, *arguments)

    def _restart(self):
        victim = self._victim()
        self.chance.choice([victim.stop, victim.kill])()
        self._restart_later(victim)

    def _set_trap(self):
        self._victim().steps_left = self.chance.randrange(30)

    def _restart_later(self, computer):
        self.tally["restarts"] += 1
        if self.chance.random() < 0.5:
            computer.clock.reboot()
        self._later(computer.start)

    def _cut_off(self):
        self.tally["outages"] += 1
        for victim in self.chance.choice([[self._victim()], self.broker.computers]):
            victim.cut_off(True)
            self._later(victim.cut_off, False)

    def _set_clock(self):
        self.tally["clock jumps"] += 1
        victim, size = self._victim(), self.chance.choice([900, 6 * HOUR, 72 * HOUR])
        self._jump(victim, self.chance.choice([-1, 1]) * self.chance.uniform(size / 6, size))
        self._later(self._jump, victim, 0)

    def _jump(self, computer, ahead_seconds):
        computer.clock.ahead_seconds = ahead_seconds
        computer.wake()

    def meter(self, home, start):
        """What passes through a home's meter. On most days its loads keep to their contract."""
        if start not in self.metered_wh[home]:
            day = self.calendar.day_at(start)
            if (home, day.date) not in self._contracted_wh:
                self._contracted_wh[home, day.date] = self._promised_wh(home, day)
            usual = self.community.usual_wh(home, (start - day.start) / HOUR) * self.chance.uniform(0.3, 1.5)
            self.metered_wh[home][start] = round(self._contracted_wh[home, day.date].get(start, usual))
        return self.metered_wh[home][start]

    def _promised_wh(self, home, day):
        daemon = home in self.gateways and self.gateways[home].daemon
        verdict = daemon and daemon.settings.loads and daemon.records.trades.verdict(day.date)
        if not (verdict and verdict.contract) or self.chance.random() < 0.3:
            return {}
        slots = zip(reversed(day.slot_starts), reversed(verdict.contract.trade_kwh), strict=False)
        return {start: -1000 * kwh * self.chance.uniform(0.8, 1.1) for start, kwh in slots}

    def _heal(self):
        self.broker.fault_rate = 0
        for computer in self.broker.computers:
            computer.steps_left = float("inf")
        for _ in range(_HEALING_HOURS):
            self.timeline.run_until(self.timeline.now + HOUR + 1)
            self._wake_all()
            self._run_for(11)
            for _ in range(4 * self.community.day_count):
                if not self._is_anyone_behind():
                    return
                self._wake_all()
                self._run_for(11)

    def _run_for(self, seconds):
        self.timeline.run_until(self.timeline.now + seconds)

    def _is_anyone_behind(self):
        operator = self.server.daemon
        accounts, today = operator.ledger.settlements, self.calendar.day_at(self.timeline.now).date
        return (
            operator.trading.day
            or not operator.ledger.days.has(today)
            or accounts.unsettled(first_day_too_recent_to_settle(self.calendar, self.timeline.now))
            or not all(
                gateway.daemon.is_up_to_date
                and gateway.daemon.reporter.clock_monitor.is_trusted
                and gateway.daemon.records.trades.last_contiguous_serial() >= accounts.last_serial(home)
                for home, gateway in self.gateways.items()
            )
        )
