import csv
import unicodedata
from datetime import date
from io import BytesIO, StringIO

import pytest
from pypdf import PdfReader

from operator_agent.accounts.invoices.export import as_csv
from operator_agent.accounts.invoices.pdf import render as render_document
from operator_agent.accounts.invoices.pdf.typeface import unprintable_characters
from operator_agent.ledger.invoice_records import Addressee, Closing, Document, Invoice, Line, LineKind, Usage
from tests.support.invoices import ISSUER, MARCH, text_in

CLOSING = Closing(
    period=MARCH,
    issued_on=date(2025, 4, 2),
    community="elm",
    currency="EUR",
    decimals=2,
    terms=ISSUER | {"number_prefix": "E-"},
)
TAKEN = Line(kind=LineKind.TAKEN, text="Energy taken", quantity=40, price=30, tax_percent=20, amount=1200)
GIVEN = Line(kind=LineKind.GIVEN, text="Energy given", quantity=200, price=10, tax_percent=0, amount=-2000)


def invoice(name="Ann", lines=(TAKEN,), number=7):
    usage = Usage(days=31, imported_kwh=310, taken_kwh=40, saving_millicents=300_000, estimated_days=2)
    to = Addressee(name=name, address="2 Elm Street\nElmton")
    draft = Invoice(home="ann", addressee=to, lines=lines, usage=usage)
    paper = Document(kind="invoice", id=number, number=number, reference="E-000007")
    numbers = {"id": number, "documents": (paper,), "payment_reference": "RF097"}
    return draft.model_copy(update=numbers) if number else draft


def render(closing, invoice):
    return render_document(closing, invoice, invoice.documents[0])


def words(invoice, closing=CLOSING):
    return " ".join(text_in(render(closing, invoice)).split())


def test_an_invoice_says_who_what_and_how_to_pay():
    text = words(invoice())
    for expected in (
        "Elm Street Energy",
        "Ann 2 Elm Street Elmton",
        "40.00 kWh",
        "€0.2500 20% €10.00",
        "Net at 20% €10.00 Tax at 20% €2.00 Sum with tax €12.00",
        "Please pay €12.00 by 16 April 2025, with the reference RF09 7. Account 12-345",
        "You saved €3.00.",
        "missing readings on 2 days",
    ):
        assert expected in text


def test_a_credit_and_a_draft_ask_for_no_money():
    credit, draft = words(invoice(lines=[TAKEN, GIVEN])), words(invoice(number=None))
    assert "Invoice and credit note" in credit and "You are owed €8.00." in credit
    assert words(invoice(lines=[GIVEN])).startswith("Credit note")
    assert "Invoice Draft" in draft and "Please pay" not in credit + draft


def test_a_currency_with_no_minor_unit_has_no_decimals():
    assert "Please pay JP¥12 by" in words(
        invoice(), CLOSING.model_copy(update={"currency": "JPY", "decimals": 0})
    )


@pytest.mark.parametrize(
    "name",
    [
        "Łucja Țăranu-Őz Þórsdóttir ẞ Ħ ŵ",
        "Ευφροσύνη Ґалаґан Ђорђе Қасым Արամ ნინო",
        unicodedata.normalize("NFD", "Zoë Nguyễn"),
        "**a** __b__ --c-- <b>{nb}</b>",
        r"[a](b) ) Tj \( =1+1",
    ],
)
def test_a_name_is_printed_as_it_is_written(name):
    assert not unprintable_characters(name)
    line = TAKEN.model_copy(update={"text": name, "kind": LineKind.MANUAL})
    assert words(invoice(name, [line])).count(unicodedata.normalize("NFC", name)) == 3


def test_other_scripts_are_marked_and_never_printed_wrongly():
    name = "Taro 山田 שרה\N{RIGHT-TO-LEFT OVERRIDE}"
    assert unprintable_characters(name) == set("山田שרה")
    assert "Taro �� ��� 2 Elm" in words(invoice(name))


def test_the_same_invoice_gives_the_same_bytes_whatever_came_between():
    first = render(CLOSING, invoice("Zoë"))
    render(CLOSING, invoice("Ґалаґан"))
    assert render(CLOSING, invoice("Zoë")) == first


def test_many_long_lines_run_over_several_pages_and_lose_nothing():
    lines = [
        TAKEN.model_copy(update={"text": f"Entry{n}. " + "Ж" * 190, "kind": LineKind.MANUAL})
        for n in range(25)
    ]
    pdf = render(CLOSING, invoice("Ж" * 200, lines))
    text = text_in(pdf)
    assert len(PdfReader(BytesIO(pdf)).pages) > 2
    assert text.count("Ж") == 2 * 200 + 25 * 190
    assert "€300.00" in text


def test_the_bookkeepers_file_adds_up_and_holds_no_formula():
    invoices = [invoice('=HYPERLINK("x")', [TAKEN, GIVEN, TAKEN.model_copy(update={"corrects": MARCH})])]
    (row,) = csv.DictReader(StringIO(as_csv([(CLOSING, each) for each in invoices])))
    assert row["name"] == '\'=HYPERLINK("x")'
    expected = {"energy_bought": 12, "energy_sold": -20, "corrections": 12, "net": 0, "tax": 4, "total": 4}
    assert {name: float(row[name]) for name in expected} == expected
    assert (row["number"], row["net_at_20"], row["tax_at_20"]) == ("E-000007", "20.00", "4.00")
