"""Collecting the invoices through a bank, whose own books then show what each member has really paid."""

from collections import Counter
from dataclasses import replace

from common.clock import ManualClock
from common.days import ONE_DAY
from common.errors import InputError
from common.readings.unpacking.sources import Source
from operator_agent.accounts.payments.balances import read_accounts
from operator_agent.accounts.payments.collecting import find_order_files, place_orders, write_order_files
from operator_agent.accounts.payments.importing import import_statements
from operator_agent.accounts.payments.statements.options import StatementOptions
from operator_agent.accounts.payments.unmatched import list_unmatched
from sunpool.generated.bank import Booking, Movement, camt_file, carry_out, csv_file


class Bank:
    def __init__(self, world):
        self._world, self._chance, self._community = world, world.chance, world.community
        self._settings, self._clock = world.community.settings, ManualClock()
        self._bookings, self._uploaded, self._waiting = [], set(), []
        self._paid_cents = Counter()  # by home, without the bank's fees
        # A table does not mark a return. So it gets no fees here, and the ledger must know the order.
        self._gives_tables = self._chance.random() < 0.3 and not world.community.is_restored

    def collect_early(self):
        """Order what the first invoices ask. Later invoices may correct those before a statement comes."""
        if self._community.has_bank and not self._community.is_restored:
            self._clock.jump_to(self._world.server.clock.now())
            self._collect()

    def errors(self):
        """Collect with returns and overlapping statements, and then again, after which nothing is owed."""
        world, invoiced = self._world, Counter()
        invoices = world.server.daemon.ledger.invoices.receivables()
        for invoice in invoices:
            invoiced[invoice.home] += invoice.total
        self._clock.jump_to(world.timeline.now)
        self._collect_and_maybe_restore()
        self._carry_out_orders(return_rate=0.4)
        for invoice in invoices:
            if not self._community.members[invoice.home].mandate and invoice.total > 1:
                for _ in range(self._chance.randint(0, 3)):  # equal halves, of which a third is too much
                    self._transfer(invoice, invoice.total // 2)
        yield from self._read_statements(invoiced)
        self._collect(again=self._community.members)
        self._carry_out_orders(return_rate=0)
        self._read_part()
        self._collect(again=self._community.members)  # a refund may have waited for its debit
        self._carry_out_orders(return_rate=0)
        yield from self._read_statements(invoiced)
        for home, member in self._community.members.items():
            if (left := invoiced[home] - self._paid_cents[home]) < 0 or (left and member.mandate):
                yield f"The bank has moved {self._paid_cents[home]} cents of {home}'s {invoiced[home]}."

    def _collect_and_maybe_restore(self):
        if not self._community.is_restored:
            return self._collect()
        self._world.backups.take()
        self._collect()
        self._world.backups.restore()
        self._clock.advance(86_400)
        try:
            self._collect()
        except InputError as error:
            assert "already orders" in str(error), error
            self._world.tally["lost orders refused"] += 1

    def _collect(self, again=()):
        folder, today = self._community.folder.orders, self._today()

        def command(ledger):
            files = find_order_files(folder)
            place_orders(self._settings, ledger, self._clock, "tess", again=again, earlier_files=files)
            write_order_files(ledger, folder, today)

        self._world.treasurer.run("runs of collect", command)
        new = {file.read_bytes() for file in find_order_files(folder)} - self._uploaded
        self._uploaded |= new
        self._waiting += sorted(new)

    def _carry_out_orders(self, return_rate):
        homes = {member.iban: home for home, member in self._community.members.items()}
        for booking in [each for file in self._waiting for each in carry_out(file)]:
            # A batch with no details can be matched only to an order that the ledger knows.
            has_details = self._community.is_restored or self._chance.random() < 0.7
            self._book(replace(booking, has_details=has_details))
            for movement in booking.movements:
                self._world.tally["debits" if movement.cents > 0 else "payouts"] += 1
                if movement.cents > 0 and self._chance.random() < return_rate:
                    fee = 0 if self._gives_tables else self._chance.choice([0, 350])
                    self._book(Booking(booking.day + ONE_DAY * 2, [movement.returned(fee)]))
                    self._world.tally["returned debits"] += 1
                else:
                    self._paid_cents[homes[movement.iban]] += movement.cents
        self._waiting = []

    def _transfer(self, invoice, cents):
        member, text = self._community.members[invoice.home], f"Energy {invoice.payment_reference.lower()}"
        # Equal payments on near days, one from a table and one from camt, wait for a person to decide.
        day = self._today() + ONE_DAY * self._chance.choice([0, 20 if self._gives_tables else 1])
        self._book(Booking(day, [Movement(cents, member.name, text, member.iban)]))
        self._paid_cents[invoice.home] += cents

    def _book(self, booking):
        self._bookings.append(replace(booking, bank_reference=f"BANK{len(self._bookings)}"))

    def _read_statements(self, invoiced):
        for _ in range(self._chance.randint(0, 2)):
            self._read_part()
        self._read(self._bookings)
        ledger = self._world.server.daemon.ledger
        balances = {home: account.balance_cents for home, account in read_accounts(ledger).items()}
        for home in self._community.members:
            if balances.get(home, 0) != (owed := invoiced[home] - self._paid_cents[home]):
                yield f"{home}'s balance is {balances.get(home)} cents, and by the bank's books it is {owed}."
        if unmatched := list_unmatched(ledger, self._clock):
            yield f"Bank entries are not matched: {unmatched}"

    def _read_part(self):
        """Read the statement of a few whole days, which need not follow the last one."""
        if self._bookings:
            first, last = sorted(self._chance.choice(self._bookings).day for _ in range(2))
            self._read([each for each in self._bookings if first <= each.day <= last])

    def _read(self, bookings):
        if not bookings:
            return
        chance, bookings = self._chance, sorted(bookings, key=lambda each: each.day)
        last = self._world.calendar.day(max(each.day for each in self._bookings))
        self._clock.jump_to(max(self._clock.now(), last.end))
        if self._gives_tables and chance.random() < 0.5:
            content = csv_file(bookings)
        else:
            layout = chance.choice(["053", "054"]), chance.choice([2, 8])
            content = camt_file(self._settings.invoice.iban, bookings, *layout)
        self._world.treasurer.run(
            "bank statements",
            lambda ledger: import_statements(
                self._settings,
                ledger,
                self._clock,
                "tess",
                [Source.of_bytes("bank", content)],
                StatementOptions(),
            ),
        )

    def _today(self):
        return self._world.calendar.day_at(self._clock.now()).date
