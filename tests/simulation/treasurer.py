"""What a person does to the books beside the daemon: imports, changes of members, repricing and invoices."""

import contextlib
from datetime import date

from common.days import ONE_DAY
from common.errors import InputError
from common.readings import HomeReadings
from common.series import MISSING, Series
from operator_agent.accounts.invoices.closing import invoice_period
from operator_agent.accounts.readings.importing import Importer
from operator_agent.accounts.readings.preview import ImportRequest
from operator_agent.accounts.settlement.repricing import reprice_days
from operator_agent.accounts.settlement.settler import Settler
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Period
from tests.simulation.computers import Process


class Treasurer:
    def __init__(self, world):
        self._world, self._chance, self._community = world, world.chance, world.community
        self._settings, self._clock = world.community.settings, world.server.clock
        self.imported_wh = {home: {} for home in self._community.members}  # by start

    def import_readings(self):
        """A file may have gaps, and differ from a gateway or from an earlier file."""
        world, chance, step = self._world, self._chance, self._world.calendar.slot_seconds
        first = world.calendar.day(self._community.some_day()).start
        end = int(min(world.timeline.now, self._clock.now(), first + 2 * 86_400))
        if not (starts := range(first, end - step + 1, step)):
            return
        meters = {}
        for home in chance.sample(sorted(self.imported_wh), chance.randint(1, len(self.imported_wh))):
            error, gaps = chance.choice([0, 60]), chance.choice([0, 0.2])
            given = {
                start: world.meter(home, start) + chance.randint(-error, error)
                for start in starts
                if chance.random() >= gaps
            }
            self.imported_wh[home] |= given
            sides = (
                [max(sign * given[start], 0) / 1000 if start in given else MISSING for start in starts]
                for sign in (1, -1)
            )
            meters[home] = HomeReadings(*(Series(first, step, side) for side in sides), net_metered=True)
        self._run(
            "imports",
            lambda ledger: Importer(self._settings, ledger, self._clock).store(ImportRequest(meters)),
        )

    def change_dates(self):
        """They may lie in the past."""
        community = self._community
        first, last = sorted([community.some_day(), community.some_day()])
        home = self._chance.choice(sorted(community.members))
        community.change(home, first_day=first, last_day=self._chance.choice([last, None]))
        self._world.tally["changes of membership"] += 1

    def reprice(self):
        """A member was on the wrong plan. One whose gateway knows its plan would have cause to dispute."""
        community, operator = self._community, self._world.server.daemon
        home = self._chance.choice(sorted(community.members))
        knows_its_plan = home in community.gateways and community.gateways[home].plan
        if knows_its_plan or (operator and operator.trading.day):
            return
        community.change(home, plan=None if community.members[home].plan else "own")

        def command(ledger):
            settler = Settler(self._settings, ledger, self._clock)
            reprice_days(self._settings, ledger, settler, date.min, date.max)
            settler.catch_up()

        self._run("repricings", command)

    def invoice_early(self):
        self.invoice_until(self._community.some_day() - ONE_DAY)

    def invoice_until(self, last):
        def command(ledger):
            closings = ledger.invoices.closings()
            first = (
                closings[-1].period.last + ONE_DAY if closings else self._community.first_day - ONE_DAY * 9
            )
            if first <= last:
                with contextlib.suppress(InputError):  # the period has not ended, or has nothing in it
                    invoice_period(self._settings, ledger, self._clock, Period(first, last), final=True)

        self._run("invoice runs", command)

    def _run(self, name, command):
        """It may be killed, and is then run again."""
        self._world.tally[name] += 1
        process = Process()
        process.steps_left = self._chance.randrange(60)
        with Ledger(self._settings) as ledger:
            if not process.attempt(lambda: command(ledger)):
                command(ledger)
