"""The people, meters and accounts here are made up."""

from datetime import date

import openpyxl
import pytest

from common.errors import InputError
from operator_agent.accounts.members.member_list import read_member_list

IBAN, OTHER_IBAN = "AT611904300234573201", "DE89370400440532013000"
FILLER = ["[### Leerzeile für Importer ###]"]
TEMPLATE = (
    "Netzbetreiber;PLZ;Ort;Straße;Hausnummer;Zählpunkt;Name 1;Name 2;Mitglied seit;IBAN;Email;MitgliedsNr;"
    "Zählpunktstatus;Einzugsart;MandatDat"
)
EXPORT = "Mit. Nr.;Name 1;Name 2;Mitglied seit.;Ust.;PLZ;Ort;Zählpunkt;ZP-Status;PLZ;Ort;deaktiviert"


def read(tmp_path, *rows):
    book = openpyxl.Workbook()
    book.active.append(["Kurzname", "Bezeichnung"])
    sheet = book.create_sheet("Mitglieder")
    for row in rows:
        sheet.append(row.split(";") if isinstance(row, str) else row)
    book.save(tmp_path / "list.xlsx")
    return read_member_list(tmp_path / "list.xlsx")


def test_the_templates_rows_are_merged_by_person(tmp_path):
    homes, ignored = read(
        tmp_path,
        *(FILLER, TEMPLATE, FILLER),
        f"AT009;4020;Linz;Ulmenweg;3;AT01;Anna;Huber;1.3.2025;{IBAN};anna@example.org;007;ACTIVE;CORE;2.2.2025",
        "AT009;4020;Linz;Ulmenweg;3;AT02;Anna;Huber;1.3.2025;;;008;ACTIVE",
        f"AT009;;;;;AT03;Anna;Huber;;{OTHER_IBAN};;009;ACTIVE;Kein SEPA",
        "AT009;;;;;AT04;Bäckerei Groß",
    )
    assert ignored == ["Netzbetreiber"]
    assert homes == {
        "member-7": {
            "name": "Anna Huber",
            "address": "Ulmenweg 3\n4020 Linz",
            "email": "anna@example.org",
            "iban": IBAN,
            "mandate": "007",
            "mandate_date": date(2025, 2, 2),
            "first_day": date(2025, 3, 1),
            "meters": ("AT01", "AT02"),
        },
        "member-9": {"name": "Anna Huber", "iban": OTHER_IBAN, "meters": ("AT03",)},
        "backerei-gross": {"name": "Bäckerei Groß", "meters": ("AT04",)},
    }


def test_the_export_gives_the_members_own_address_and_a_leavers_last_day(tmp_path):
    homes, _ = read(
        tmp_path,
        EXPORT,
        [
            "1",
            "Ulme",
            "GmbH",
            date(2025, 1, 1),
            "ATU13585627",
            "1010",
            "Wien",
            "AT01",
            "ACTIVE",
            "4020",
            "Linz",
        ],
        ["2", "Bo", "Berg", date(2025, 1, 1), "", "", "", "AT02", "INACTIVE", "", "", date(2025, 6, 30)],
    )
    assert (homes["member-1"]["address"], homes["member-1"]["vat_number"]) == ("1010 Wien", "ATU13585627")
    assert [each.get("last_day") for each in homes.values()] == [None, date(2025, 6, 30)]
    with pytest.raises(InputError, match="row 2: this member has only inactive meters"):
        read(tmp_path, EXPORT, "2;Bo;Berg;;;;;AT02;INACTIVE")
