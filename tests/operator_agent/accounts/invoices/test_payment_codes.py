import subprocess
from io import BytesIO

import pytest
import zxingcpp
from PIL import Image
from pypdf import PdfReader
from stdnum import iso11649
from stdnum.ch import esr

from operator_agent.accounts.invoices.payment_codes import parse_swiss_address
from tests.support.invoices import MARCH, addressed, amend, close, pdf_of, take_days, words_in

EURO = {"iban": "DE89370400440532013000", "bic": "COBADEFFXXX", "name": "Énergie Ulmenweg"}


def scan(pdf):
    """The lines of each code on the last page, as it is drawn."""
    last = str(len(PdfReader(BytesIO(pdf)).pages))
    command = ["pdftoppm", "-r", "150", "-gray", "-f", last, "-singlefile", "-"]
    page = subprocess.run(command, input=pdf, capture_output=True, check=True).stdout
    return [code.bytes.decode().splitlines() for code in zxingcpp.read_barcodes(Image.open(BytesIO(page)))]


def test_the_epc_code_asks_for_the_total_and_only_from_a_member_who_owes(tmp_path):
    books = addressed(tmp_path, currency="EUR", invoice=EURO)
    ann, bob = close(books, take_days(books, MARCH.first)).invoices
    (fields,) = scan(pdf_of(books, ann))
    assert fields[:7] == ["BCD", "002", "1", "SCT", EURO["bic"], EURO["name"], EURO["iban"]]
    assert (fields[7][:3], float(fields[7][3:])) == ("EUR", ann.total / 100)
    assert fields[9] == ann.payment_reference and iso11649.is_valid(fields[9])
    assert bob.total < 0 and scan(pdf_of(books, bob)) == []


def test_a_direct_debit_is_announced_and_has_no_code(tmp_path):
    books = addressed(tmp_path, currency="EUR", invoice=EURO | {"creditor_id": "DE98ZZZ09999999999"})
    amend(books, "ann", iban="AT611904300234573201", mandate="M-17", mandate_date=MARCH.first)
    pdf = pdf_of(books, close(books, take_days(books, MARCH.first)).invoices[0])
    for words in ("on or after 15 July 2025", "ending in 3201", "Mandate: M-17", "DE98ZZZ09999999999"):
        assert words in words_in(pdf)
    assert scan(pdf) == []


@pytest.mark.parametrize(
    ("iban", "kind", "standard"),
    [("CH9300762011623852957", "SCOR", iso11649), ("CH4431999123000889012", "QRR", esr)],
)
def test_the_swiss_qr_bill(tmp_path, iban, kind, standard):
    community = {
        "iban": iban,
        "name": "LEG Zürichberg",
        "address": "Ulmenweg 1a\nCH-8044 Zürich",
        "language": "de-CH",
    }
    books = addressed(tmp_path, currency="CHF", invoice=community)
    ann = close(books, take_days(books, MARCH.first)).invoices[0]
    creditor = ["S", "LEG Zürichberg", "Ulmenweg", "1a", "8044", "Zürich", "CH"]
    debtor = ["S", "Ann", "2 Elm Street", "", "8001", "Elmton", "CH"]
    amount, reference = [f"{ann.total / 100:.2f}", "CHF"], [kind, ann.payment_reference, "000001"]
    assert scan(pdf_of(books, ann)) == [
        ["SPC", "0200", "1", iban, *creditor, *[""] * 7, *amount, *debtor, *reference, "EPD"]
    ]
    assert standard.is_valid(ann.payment_reference) and "Empfangsschein" in words_in(pdf_of(books, ann))


@pytest.mark.parametrize(
    ("address", "expected"),
    [
        ("c/o Meier, Rue du Lac 12, 1003 Lausanne, Suisse", ("Rue du Lac", "1003", "CH")),
        ("9490 Vaduz", ("", "9490", "LI")),
        ("Hauptplatz 1\n4020 Linz\nAustria", None),
        ("", None),
    ],
)
def test_a_swiss_address_is_split_or_left_for_the_payer_to_fill_in(address, expected):
    fields = parse_swiss_address("Ann", address)
    assert (fields and (fields["street"], fields["pcode"], fields["country"])) == expected
