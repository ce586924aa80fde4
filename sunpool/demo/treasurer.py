"""Serves the treasurer's web pages for a generated community (`sunpool demo --treasurer`).

When the demo starts, the month before last has already been invoiced. Two files are left in a folder for the
user to upload: last month's meter readings, and a bank statement with the payments of those invoices. The
names, readings, prices and bank accounts are all made up.
"""

import secrets
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime
from pathlib import Path

from common.clock import Clock
from common.community import CommunitySettings
from common.days import ONE_DAY, Calendar
from common.market_model import Model
from common.readings import ReadOptions
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.invoices.closing import invoice_period
from operator_agent.accounts.invoices.run_files import (
    check_ledger_and_locate_issued_files,
    list_run_documents,
    write_run_files,
)
from operator_agent.accounts.members.editor import Editor
from operator_agent.accounts.members.enrolment import enrol_each
from operator_agent.accounts.readings.file_import import read_import_request, store_and_report
from operator_agent.accounts.settings_edit import SettingsFile, edit_settings, set_values
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Invoice, Period
from operator_agent.ledger.users import User, UserRole
from operator_agent.settings import OperatorSettings
from operator_agent.web.access.credentials import hash_password
from operator_agent.web.serve import serve_pages
from sunpool.demo.mail_sink import mail_sink
from sunpool.generated.bank import Booking, Movement, camt_file, made_up_iban
from sunpool.generated.neighbourhood import generate_day
from sunpool.provisioning.founding import create_community_with_broker

USER_NAME = "Demo"
_MEMBER_NAMES = (
    "Anna Ash",
    "Ben Beech",
    "Cara Cedar",
    "Dan Elm",
    "Eva Fir",
    "Finn Hazel",
    "Gita Larch",
    "Hugo Oak",
)
_HOME_NAMES = [f"home-{number}" for number in range(1, len(_MEMBER_NAMES) + 1)]
_PV_HOME_COUNT = 3
# The generated PV output is multiplied by this factor, so that there is energy to share in winter too. It was
# chosen by judgement.
_PV_SCALE = 3
_COMMUNITY_SETTINGS = {
    "community": "generated-demo",
    "timezone": "Europe/Vienna",
    "currency": "EUR",
    "broker": {"url": "mqtts://localhost:8883"},  # This demo never connects to the broker.
}
_INVOICE_SETTINGS = {
    "name": "Generated Energy Community",
    "address": "1 Example Street\n1000 Exampleton",
    "iban": made_up_iban(100),
    "creditor_id": "AT61ZZZ01234567890",
    "membership_charge": 200,
    "zero_tax_reason": "No VAT is charged in this example.",
    "note": "This invoice is from Sunpool's demo. All its data is generated, and nothing is owed.",
}


def serve_treasurer_demo(port: int, clock: Clock, say: Callable[[str], None]) -> None:
    """Serve the pages until a stop signal, and then delete the community."""
    say("Generating a community. Its members, readings and bank accounts are all made up.")
    password = secrets.token_hex(8)
    with (
        tempfile.TemporaryDirectory(prefix="sunpool-demo-") as root,
        generated_community(Path(root), port, password, clock) as settings,
    ):
        say(f"Last month's meter file and a bank statement are in {Path(root, 'files')}, to be dropped in.")
        say("The pages open on the month before, which is closed: send it, and drop in the statement.")
        say("Then go on to last month, with the meter file.")
        say(f"No mail is delivered: each is written to {Path(root, 'mail')}. Stopping deletes everything.")
        say(f"Sign in with the name {USER_NAME} and the password {password}")
        serve_pages(settings, clock, say)


@contextmanager
def generated_community(root: Path, port: int, password: str, clock: Clock) -> Iterator[OperatorSettings]:
    """Create a demo community in `root`, and yield its operator settings.

    Until the block ends, a local SMTP server saves the community's emails to a folder.
    """
    folder, files, editor = CommunityFolder(root / "community"), root / "files", Editor(USER_NAME, clock)
    files.mkdir()
    with mail_sink(root / "mail") as mail_port:
        settings = _create_community(folder, editor, port, mail_port)
        today = settings.calendar.day_at(clock.now()).date
        last_month = Period.month_of(today.replace(day=1) - ONE_DAY)
        closed_month = Period.month_of(last_month.first - ONE_DAY)
        members = {home: _member_fields(index, closed_month.first) for index, home in enumerate(_HOME_NAMES)}
        enrol_each(folder, members, editor=editor)
        _write_meter_file(files, settings.calendar, last_month)
        closed_file = _write_meter_file(root, settings.calendar, closed_month)
        with Ledger(settings) as ledger:
            ledger.users.save(User(USER_NAME, UserRole.TREASURER, hash_password(password)))
            store_and_report(
                settings, ledger, clock, read_import_request(settings, [closed_file], ReadOptions())
            )
            issued = check_ledger_and_locate_issued_files(settings, folder)
            run = invoice_period(settings, ledger, clock, closed_month, final=True, issued_files=issued)
            write_run_files(
                ledger,
                closed_month,
                list_run_documents(ledger, run),
                folder.invoice_folder(closed_month.label),
            )
        (files / "generated-bank-statement.xml").write_bytes(_bank_statement(list(run.invoices), today))
        yield settings


def _create_community(folder: CommunityFolder, editor: Editor, port: int, mail_port: int) -> OperatorSettings:
    community, now = (
        CommunitySettings.model_validate(_COMMUNITY_SETTINGS),
        datetime.fromtimestamp(editor.clock.now(), UTC),
    )
    create_community_with_broker(folder, community, Model.SHARING, now, has_battery=False)
    settings = folder.read_settings()
    with edit_settings(settings, editor, "settings", SettingsFile.read(settings).version) as document:
        del document["plans"]
        set_values(document, ["sharing"], {"plan": None, "local_import_price": 14, "local_export_price": 11})
        set_values(document, ["invoice"], _INVOICE_SETTINGS)
        set_values(
            document, ["mail"], {"url": f"smtp://127.0.0.1:{mail_port}", "sender": "treasurer@example.org"}
        )
        set_values(document, ["dashboard"], {"port": port})
    return folder.read_settings()


def _meter_id(index: int) -> str:
    return f"GENERATED{index + 1:03}"


def _member_fields(index: int, first_day: date) -> dict[str, object]:
    """Return the details of demo member number `index`. Every second member has a direct debit mandate."""
    mandate = {"mandate": f"MANDATE-{index + 1}", "mandate_date": first_day} if index % 2 else {}
    return {
        "name": _MEMBER_NAMES[index],
        "address": f"{index + 2} Example Street\n1000 Exampleton",
        "email": f"{_HOME_NAMES[index]}@example.org",
        "iban": made_up_iban(index + 1),
        "meters": (_meter_id(index),),
        "gateway": False,
        "first_day": first_day,
        **mandate,
    }


def _write_meter_file(folder: Path, calendar: Calendar, month: Period) -> Path:
    lines = ["meter,start,import_kwh,export_kwh"]
    for day in (calendar.day(month.first.replace(day=n + 1)) for n in range(month.last.day)):
        metered = generate_day(day, len(_HOME_NAMES))
        starts = [datetime.fromtimestamp(start, calendar.zone).isoformat() for start in day.slot_starts]
        for index in range(len(_HOME_NAMES)):
            net_kwh = metered.demand_kwh[index] - metered.pv_kwh[index] * _PV_SCALE * (index < _PV_HOME_COUNT)
            lines += [
                f"{_meter_id(index)},{start},{max(0, kwh):.3f},{max(0, -kwh):.3f}"
                for start, kwh in zip(starts, net_kwh, strict=True)
            ]
    path = folder / f"generated-meter-readings-{month.label}.csv"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def _bank_statement(invoices: list[Invoice], day: date) -> bytes:
    """Return a bank statement with the payments for these invoices, including two problem cases.

    The member with the largest invoice has not paid. The member with the second largest has paid from a
    relative's account without a payment reference, so the treasurer must match that payment by hand.
    """
    _unpaid, unclear, *paid = sorted(invoices, key=lambda invoice: -invoice.total)
    movements = [Movement(unclear.total, "A relative", "Electricity", made_up_iban(99))]
    for invoice in (each for each in paid if each.total):
        index = _HOME_NAMES.index(invoice.home)
        movements.append(
            Movement(
                invoice.total, _MEMBER_NAMES[index], invoice.payment_reference or "", made_up_iban(index + 1)
            )
        )
    bookings = [Booking(day, [each], f"GENERATED-{number}") for number, each in enumerate(movements)]
    return camt_file(made_up_iban(100), bookings)
