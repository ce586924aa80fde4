"""What a person does to the books beside the daemon: imports, changes of members, repricing and invoices."""

import shutil
from datetime import date

from common.clock import ManualClock
from common.days import ONE_DAY
from common.errors import InputError
from operator_agent.accounts.invoices.closing import invoice_period
from operator_agent.accounts.invoices.run_files import (
    check_ledger_and_locate_issued_files,
    list_run_documents,
    write_run_files,
)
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
        self._imports = []
        self._sent_pdfs = {}  # by printed number
        self.findings = []

    def import_readings(self):
        if meters := self._world.distributor.deliver():
            self._imports.append(meters)
            self._import(meters, self._clock)

    def _import(self, meters, clock):
        self.run(
            "imports", lambda ledger: Importer(self._settings, ledger, clock).store(ImportRequest(meters))
        )

    def restore_backup(self):
        """Enter again what the restored ledger has lost, as the manual asks."""
        self._world.backups.restore()
        for meters in self._imports:
            self._import(meters, ManualClock(self._world.timeline.now))
        if self._community.repriced:
            self._reprice_all()

    def change_tax_status(self):
        home = self._chance.choice(sorted(self._community.members))
        self._community.change(home, tax_status=self._community.some_tax_status())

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
        self._reprice_all()

    def _reprice_all(self):
        def command(ledger):
            settler = Settler(self._settings, ledger, self._clock)
            reprice_days(self._settings, ledger, settler, date.min, date.max)
            settler.catch_up()

        self.run("repricings", command)

    def invoice_early(self):
        self.invoice_until(self._community.some_day() - ONE_DAY)
        self._world.bank.collect_early()

    def invoice_until(self, last):
        def command(ledger):
            closings = ledger.invoices.closings()
            first = (
                closings[-1].period.last + ONE_DAY if closings else self._community.first_day - ONE_DAY * 9
            )
            if first <= last:
                self._close_or_recover(ledger, Period(first, last))

        self.run("invoice runs", command)

    def _close_or_recover(self, ledger, period):
        """If a restore has lost a closing, take over its files, or else withdraw them as never sent."""
        folder = self._community.folder
        refusal = self._close(ledger, period)
        if "would give out again" not in refusal:
            return
        if not self._close(ledger, period, recover=True):
            self._world.tally["closings recovered"] += 1
            return
        known = {folder.invoice_folder(each.period.label) for each in ledger.invoices.closings()}
        for lost in {*folder.invoices.iterdir()} - known:
            for pdf in lost.glob("*.pdf"):
                del self._sent_pdfs[pdf.name.partition("_")[0]]
            shutil.rmtree(lost)
        self._close(ledger, period)

    def _close(self, ledger, period, recover=False):
        """Return the reason for a refusal, such as that the period has not ended. It is empty if none."""
        files = check_ledger_and_locate_issued_files(self._settings, self._community.folder, recover=recover)
        try:
            run = invoice_period(self._settings, ledger, self._clock, period, final=True, issued_files=files)
        except InputError as error:
            return str(error)
        if run.is_final:
            folder = self._community.folder.invoice_folder(period.label)
            write_run_files(ledger, period, list_run_documents(ledger, run), folder)
            for document in (each for invoice in run.invoices for each in invoice.documents):
                pdf = ledger.invoices.documents.pdf(document)
                if self._sent_pdfs.setdefault(document.reference, pdf) != pdf:
                    self.findings.append(f"Two documents have the number {document.reference}.")
        return ""

    def run(self, name, command):
        """It may be killed, and is then run again."""
        self._world.tally[name] += 1
        process = Process()
        process.steps_left = self._chance.randrange(60)
        with Ledger(self._settings) as ledger:
            if not process.attempt(lambda: command(ledger)):
                command(ledger)
