import gzip
from datetime import date

import pytest

from common.errors import InputError
from common.readings.questions import QuestionError
from common.readings.unpacking.sources import Source
from operator_agent.accounts.payments.statements.options import StatementOptions
from operator_agent.accounts.payments.statements.reading import read_statements
from sunpool.generated.bank import Booking, Movement, camt_file, made_up_iban

DAY = date(2025, 7, 3)
CAMT = camt_file(made_up_iban(1), [Booking(DAY, [Movement(123450, "Änn", "Strom"), Movement(-300)])])


def read(content, currency="EUR", **options):
    source = Source.of_bytes("bank", content.encode() if isinstance(content, str) else content)
    statements = read_statements(source, currency, StatementOptions(**options))
    return [entry for each in statements for booking in each.bookings for entry in booking]


@pytest.mark.parametrize(
    "content",
    [
        CAMT,
        gzip.compress(CAMT),
        "Konto;AT01\nSaldo am 03.07.2025;5,00\n\nValuta;Buchungstag;Name;Verwendungszweck;Betrag (€);Saldo\n"
        "04.07.25;03.07.25;Änn;Strom;1.234,50;9,00\n04.07.25;03.07.25;;;-3,00;6,00\n;;;Summe;1.231,50".encode(
            "cp1252"
        ),
        'Datum,Naam,Af Bij,Bedrag (EUR),Mededelingen\n20250703,Änn,Bij,"1234,50",Strom\n20250703,,Af,"3,00",',
        'Date,Payer,Details,Paid out,Paid in\n3 Jul 2025,Änn,Strom,,"1,234.50"\n3 Jul 2025,,,3.00,',
        "Date\tNom\tLibellé\tDébit\tCrédit\n2025-07-03\tÄnn\tStrom\t0\t1 234,5\n2025-07-03\t\t\t-3\t".encode(
            "utf-16"
        ),
        "Datum;Name;Text;Umsatz\n3.7.2025;Änn;Strom;1'234.50 EUR\n3.7.2025;;;3.00-",
        "Datum;Name;Text;Umsatz;\n3.7.2025;Änn;Strom;1234,50;H\n3.7.2025;;;3,00;S",
    ],
    ids=range(8),
)
def test_layouts_give_the_same_entries(content):
    first, second = read(content)
    assert (first.day, first.cents, first.name, second.cents) == (DAY, 123450, "Änn", -300)
    assert "Strom" in first.text


@pytest.mark.parametrize(
    ("table", "option", "value", "cents"),
    [
        ("Date,Amount\n03/07/2025,5.00", "date_order", "dmy", 500),
        ("Date;Amount\n2025-07-03;1.250", "decimal", "comma", 125000),
        ("Date,Amount,Net amount\n2025-07-03,5.00,4.00", "amount_column", "3", 400),
        ("Order date,Date,Amount\n2025-07-01,2025-07-03,5.00", "date_column", "2", 500),
    ],
)
def test_an_ambiguous_table_asks(table, option, value, cents):
    with pytest.raises(QuestionError) as raised:
        read(table)
    assert raised.value.option == option and value in dict(raised.value.answers)
    assert [(each.day, each.cents) for each in read(table, **{option: value})] == [(DAY, cents)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "not a bank statement"),
        ("<a/>", "no bank statement"),
        (CAMT[:-40], "not valid XML"),
        (CAMT.replace(b"1231.50", b"NaN"), "entry 1"),
        ("2025-07-03,5.00,Ann", "no row of headings"),
        ("Date,Amount\n2025-07-03,5,00", "row 2 has more cells"),
        ("Date,Amount\n2025-07-03,5.00\n2025-07-03,five", "row 3"),
        ("Date,Amount\n2025-07-03,5.00\n,6.00", "row 3"),
        ("Date,Amount\n2025-07-03,5.0001", "row 2"),
    ],
    ids=range(9),
)
def test_a_bad_file_is_refused_with_its_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_public_samples(shared):
    def amounts(name, currency="EUR", **options):
        return [each.cents for each in read((shared / "banking" / name).read_bytes(), currency, **options)]

    assert amounts("bank-csv/export_BE11123456789012_20180304_1422.csv") == [-340]
    assert amounts("camt-samples/camt053.v2.minimal.xml") == [885]
    assert amounts("camt-samples/camt053.v2.multi.statement.xml") == [885, -700]
    assert amounts("camt-samples/camt053.v8.xml") == [885]
