"""A community in euros with one closed month, and its treasurer's work.

ann and cy have mandates, dee pays by transfer and has no mail address, and bob is a producer.
"""

from dataclasses import replace
from datetime import date, time

from common.clock import ManualClock
from common.readings.unpacking.sources import Source
from operator_agent.accounts.payments import collecting
from operator_agent.accounts.payments.balances import read_accounts
from operator_agent.accounts.payments.by_hand import PaymentEditor
from operator_agent.accounts.payments.importing import import_statements
from operator_agent.accounts.payments.statements.options import StatementOptions
from operator_agent.accounts.payments.unmatched import list_unmatched
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Period
from operator_agent.settings import load_operator_settings
from operator_agent.settings.members import Member, Members, read_members
from sunpool.generated.bank import Booking, Movement, camt_file, carry_out, made_up_iban
from tests.support.invoices import close, run

JUNE, JULY = (Period.month_of(date(2025, month, 1)) for month in (6, 7))
DUE = date(2025, 7, 16)
ACCOUNT = made_up_iban(1)
SETTINGS = f"""
community = "elm"
timezone = "UTC"
currency = "EUR"
broker.url = "mqtt://127.0.0.1:1"
market.model = "sharing"
battery.capacity_kwh = 0
dashboard.port = 0
sharing.local_import_price = 20
sharing.local_export_price = 10
[invoice]
name = "Elm Sonne & Söhne"
iban = "{ACCOUNT}"
creditor_id = "DE98ZZZ09999999999"
tax_percent = 20
self_billing = true
"""
MEMBERS = {
    "ann": {"name": "Änn Müller <&>", "mandate": "M-1", "mandate_date": "2025-01-01", "language": "de"},
    "bob": {"name": "Bob Łęcki", "language": "fr", "tax_status": 10},
    "cy": {"name": "Cy Young", "mandate": "M-3", "mandate_date": "2025-01-01"},
    "dee": {"name": "Dee Strauß", "email": None},
}
OWED = {"ann": 960, "bob": -3168, "cy": 1920, "dee": 2880}


def found(folder, days=1):
    """Write the settings and members, and import readings. Each day adds `OWED`."""
    folder.mkdir()
    (folder / "operator.toml").write_text(SETTINGS, encoding="utf-8")
    homes = {
        home: Member(
            **{
                "gateway": False,
                "email": f"{home}@example.org",
                "iban": made_up_iban(number),
                "rating_kw": 20,
            }
            | own
        )
        for number, (home, own) in enumerate(MEMBERS.items(), 2)
    }
    (folder / "members.json").write_text(Members(homes=homes).as_text(), encoding="utf-8")
    kwh = {"ann": "1,0", "bob": "0,6", "cy": "2,0", "dee": "3,0"}
    rows = [
        f"{home},2025-06-{day + 1:02}T{slot // 2:02}:{slot % 2 * 30:02}:00+00:00,{both}\n"
        for home, both in kwh.items()
        for day in range(days)
        for slot in range(48)
    ]
    (folder / "meters.csv").write_text("meter,start,import_kwh,export_kwh\n" + "".join(rows))
    run(folder, "operator", "import", "operator.toml", "meters.csv")
    return folder


class Treasury:
    def __init__(self, folder):
        self.folder, self.settings = folder, load_operator_settings(folder / "operator.toml")
        self.ledger, self.clock = Ledger(self.settings), ManualClock()
        self.go_to(date(2025, 7, 2))
        self.invoices = {each.home: each for each in close(self, JUNE).invoices}
        self.editor = PaymentEditor(*self.books)

    @property
    def books(self):
        return self.settings, self.ledger, self.clock, "tess"

    def go_to(self, day):
        self.clock.jump_to(self.settings.calendar.instant(day, time(9)))

    def close_july(self):
        """Close a month in which nobody exports, so that only charges and credits are invoiced."""
        text = (self.folder / "meters.csv").read_text().replace("2025-06", "2025-07")
        (self.folder / "july.csv").write_text(text.replace(",0,6", ",1,0"))
        run(self.folder, "operator", "import", "operator.toml", "july.csv")
        return close(self, JULY)

    def use_mail(self, port, extra="", settings=""):
        """Add a [mail] table that ends with `extra`, and put `settings` before the first table."""
        mail = f'[mail]\nurl = "smtp://127.0.0.1:{port}"\nsender = "kassa@example.org"\n{extra}'
        (self.folder / "operator.toml").write_text(settings + SETTINGS + mail, encoding="utf-8")
        self.settings = load_operator_settings(self.folder / "operator.toml")

    def change_member(self, home, **fields):
        homes = read_members(self.settings.members_file).homes
        changed = Members(homes=homes | {home: homes[home].model_copy(update=fields)})
        self.settings.members_file.write_text(changed.as_text(), encoding="utf-8")

    def balances(self):
        return {home: account.balance_cents for home, account in read_accounts(self.ledger).items()}

    def collect(self, again=()):
        """Return the cents ordered and the obstacles, by home."""
        plan = collecting.place_orders(*self.books, again=again)
        return {i.home: i.cents for i in plan.items} | {i.home: i.obstacle for i in plan.left_out}

    def pending_files(self):
        return [
            collecting.order_file(e) for e in collecting.list_orders(self.ledger).values() if e.is_pending
        ]

    def at_the_bank(self):
        """Order what is open, and return the bank's bookings: the debits, and then the transfers."""
        self.collect()
        bookings = [booking for file in self.pending_files() for booking in carry_out(file)]
        return [replace(each, movements=sorted(each.movements, key=lambda m: m.name)) for each in bookings]

    def transfer(self, home, cents, day=DUE, **fields):
        text = f"Strom {self.invoices[home].payment_reference}"
        return Booking(day, [Movement(cents, MEMBERS[home]["name"], text)], **fields)

    def read(self, *bookings, message="053", version=8):
        return self.read_file(camt_file(ACCOUNT, bookings, message, version))

    def read_file(self, content, **options):
        return import_statements(*self.books, [Source.of_bytes("bank", content)], StatementOptions(**options))

    def unmatched(self):
        return list_unmatched(self.ledger, self.clock)
