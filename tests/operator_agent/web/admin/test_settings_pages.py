import io
import re
import zipfile
from datetime import date

import pytest

from common.market_model import Model
from operator_agent.web.admin.setup import needs_setup


@pytest.mark.parametrize("treasurer", [Model.SHARING, Model.COMPETITIVE], indirect=True)
def test_set_up_replaces_the_examples_without_a_restart_and_keeps_comments(treasurer):
    assert needs_setup(treasurer.settings)
    settings = treasurer.set_up().settings
    assert not needs_setup(settings)
    assert (settings.market.model, settings.is_shadow, settings.plans) == (Model.SHARING, False, {})
    assert (settings.sharing.local_import_price, settings.sharing.allocation) == (12.5, "distributor")
    assert "# when tomorrow is traded" in treasurer.folder.settings_file.read_text()
    assert not re.search("Restart|refused|hadow", treasurer.read("/members"))
    assert "invoice.name" in treasurer.read("/log")


def test_set_up_needs_prices_unless_the_present_ones_are_kept_knowingly(treasurer):
    assert "example prices" in treasurer.read("/setup")
    treasurer.save("/setup", status=422, name="Elm", address="Here")
    treasurer.save("/setup", status=422, name="Elm", address="Here", pricing="keep", local_import_price="9")
    assert needs_setup(treasurer.settings)
    treasurer.save("/setup", name="Elm", address="Here", pricing="keep")
    assert treasurer.settings.is_shadow
    assert not needs_setup(treasurer.settings)


def test_a_price_is_changed_from_a_day_corrected_and_withdrawn(treasurer):
    fields = {"local_export_price": "9", "fee": "0", "key": "proportional"}

    def prices():
        return [treasurer.settings.sharing.as_of(date(2026, m, 1)).local_import_price for m in (2, 3, 4)]

    treasurer.set_up().save("/prices/edit/sharing", first_day="2026-03-01", local_import_price="14", **fields)
    treasurer.save("/prices/edit/sharing", first_day="2026-04-01", local_import_price="15", **fields)
    assert prices() == [12.5, 14, 15]
    treasurer.save("/prices/edit/sharing?period=0001-01-01", local_import_price="11", **fields)
    treasurer.save("/prices/edit/sharing?period=2026-03-01", local_import_price="13", **fields)
    assert prices() == [11, 13, 15]
    treasurer.save("/prices/withdraw/sharing", "/prices", first_day="2026-03-01")
    assert prices() == [11, 11, 15]
    treasurer.save("/prices/edit/invoice", first_day="2026-03-01", membership_charge="2.35", tax_percent="20")
    assert treasurer.settings.invoice.as_of(date.max).membership_charge == 235


def test_time_bands_are_left_as_they_are(treasurer):
    before, path = treasurer.settings.plans["time-of-use"], "/prices/edit/plans.time-of-use?period=0001-01-01"
    assert "is left as it is" in treasurer.read(path)
    treasurer.save(path, import_price="1", export_price="6", daily_charge="0", tax_percent="0")
    after = treasurer.settings.plans["time-of-use"]
    assert (after.import_price, after.export_price) == (before.import_price, 6)


def test_an_invalid_or_outdated_edit_writes_nothing(treasurer):
    file, version = treasurer.folder.settings_file, treasurer.version("/community")
    file.write_text(text := file.read_text() + "# somebody's note\n")
    assert "Somebody else" in treasurer.save("/community", status=422, version=version, name="Oak").text
    treasurer.save("/community", status=422, name="Oak", iban="AT00")
    treasurer.save(
        "/prices/edit/invoice", status=422, first_day="2026-03-01", membership_charge="1", tax_percent="101"
    )
    assert file.read_text() == text


def test_the_mail_password_is_kept_out_of_the_settings_and_the_log(treasurer):
    server = {
        "host": "127.0.0.1",
        "port": "2525",
        "scheme": "smtp",
        "sender": "a@example.org",
        "username": "a",
    }
    treasurer.save("/community/mail", password="open sesame", **server)
    treasurer.save("/community/mail", **server | {"port": "2526"})
    treasurer.save("/community/mail/wording/de", subject="Rechnung $period")
    assert "Mails in German" in treasurer.read("/community/mail/wording/de")
    mail = treasurer.settings.mail
    assert (mail.password_file.read_text(), mail.texts["de"].subject) == ("open sesame", "Rechnung $period")
    shown = (
        treasurer.folder.settings_file.read_text()
        + treasurer.read("/log")
        + treasurer.read("/community/mail")
    )
    assert "sesame" not in shown


def test_a_backup_holds_the_ledger_and_no_earlier_backup(treasurer):
    for _ in range(2):
        page = treasurer.client.finish_job(treasurer.save("/backup"))
    reply = treasurer.client.get(re.search(r"/downloads/backups/\d+", page.text)[0])
    names = zipfile.ZipFile(io.BytesIO(reply.content)).namelist()
    assert {"operator.toml", "members.json", "data/ledger.sqlite"} <= set(names)
    assert not [name for name in names if "jobs" in name]


def test_no_month_is_closed_before_the_set_up(treasurer):
    reply = treasurer.client.send_form("/month/close?period=2025-06")
    assert reply.headers["location"] == "/setup"


def test_a_price_may_have_a_decimal_comma_unless_it_could_mark_thousands(treasurer):
    fields = {"name": "Elm", "address": "Here", "allocation": "own", "local_export_price": "9,5"}
    refused = treasurer.save("/setup", status=422, local_import_price="11,626", **fields)
    assert "Write 11.626 or 11626" in refused.text
    treasurer.save("/setup", local_import_price="14", **fields)
    treasurer.save("/prices/edit/invoice?period=0001-01-01", membership_charge="2,50", tax_percent="0")
    settings = treasurer.settings
    assert (settings.sharing.local_export_price, settings.invoice.membership_charge) == (9.5, 250)


def test_an_invalid_value_is_named_by_its_label(treasurer):
    path = "/prices/edit/invoice?period=0001-01-01"
    reply = treasurer.save(path, status=422, membership_charge="0", tax_percent="150")
    assert "The tax rate is 150" in reply.text
