"""A simulated bank for demos and tests. It executes SEPA payment files and writes bank statements."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from xml.sax.saxutils import escape

from defusedxml.ElementTree import fromstring
from stdnum import iban


@dataclass(frozen=True)
class Movement:
    """One payment into or out of the community's bank account. `cents` is positive for money received."""

    cents: int
    name: str = ""
    text: str = ""
    iban: str = ""
    end_to_end_id: str = ""
    is_return: bool = False

    def returned(self, fee_cents: int = 0) -> "Movement":
        """Return the reversal that the bank books when this payment bounces, with the bank's fee deducted."""
        return replace(self, cents=-self.cents - fee_cents, is_return=True)


@dataclass(frozen=True)
class Booking:
    """One line of a bank statement. It holds either a single payment or a batch of payments."""

    day: date
    movements: Sequence[Movement]
    bank_reference: str = ""
    batch_id: str = ""
    # False if the statement shows only the batch's total, and not the movements in it.
    has_details: bool = True
    is_pending: bool = False
    currency: str = "EUR"

    @property
    def cents(self) -> int:
        return sum(each.cents for each in self.movements)


def made_up_iban(number: int) -> str:
    """Return an Austrian IBAN with valid check digits, and the bank code 00000."""
    account = f"{number:016}"
    return f"AT{iban.calc_check_digits(f'AT00{account}')}{account}"


def carry_out(order_file: bytes) -> list[Booking]:
    """Act as the bank on a SEPA order file (pain.008 or pain.001), and return one booking for each batch."""
    bookings = []
    for batch in fromstring(order_file).findall(".//{*}PmtInf"):
        is_debit = batch.findtext("{*}PmtMtd") == "DD"
        role, sign = ("Dbtr", 1) if is_debit else ("Cdtr", -1)
        movements = [
            Movement(
                sign * int(Decimal(item.findtext(".//{*}InstdAmt", "")) * 100),
                item.findtext(f"{{*}}{role}/{{*}}Nm", ""),
                item.findtext(".//{*}Ustrd", ""),
                item.findtext(".//{*}IBAN", ""),
                item.findtext(".//{*}EndToEndId", ""),
            )
            for item in batch.findall("{*}DrctDbtTxInf" if is_debit else "{*}CdtTrfTxInf")
        ]
        day = batch.findtext("{*}ReqdColltnDt" if is_debit else "{*}ReqdExctnDt/{*}Dt", "")
        bookings.append(
            Booking(date.fromisoformat(day), movements, batch_id=batch.findtext("{*}PmtInfId", ""))
        )
    return bookings


def camt_file(account: str, bookings: Sequence[Booking], message: str = "053", version: int = 8) -> bytes:
    """Return the bookings as an ISO 20022 bank statement (camt.053) or notification (camt.054), in XML.

    `version` is the version of the camt format, 2 or 8. A statement's opening balance is zero.
    """
    day, total = (
        max(each.day for each in bookings),
        sum(each.cents for each in bookings if not each.is_pending),
    )
    created = _xml_element("CreDtTm", f"{day}T23:00:00")
    body = _xml_element("Id", "GENERATED") + created + _xml_element("Acct/Id/IBAN", account)
    if message == "053":
        closing = (
            _xml_element("Tp/CdOrPrtry/Cd", "CLBD") + _amount_xml(total, "EUR") + _credit_or_debit_xml(total)
        )
        body += _xml_element("Bal", closing + _xml_element("Dt/Dt", str(day)))
    body += "".join(_booking_xml(each, version) for each in bookings)
    root, part = ("BkToCstmrStmt", "Stmt") if message == "053" else ("BkToCstmrDbtCdtNtfctn", "Ntfctn")
    content = _xml_element(
        root, _xml_element("GrpHdr", _xml_element("MsgId", "GENERATED") + created) + _xml_element(part, body)
    )
    namespace = f"urn:iso:std:iso:20022:tech:xsd:camt.{message}.001.{version:02}"
    declaration = '<?xml version="1.0" encoding="UTF-8"?>'
    return f'{declaration}\n<Document xmlns="{namespace}">{content}</Document>\n'.encode()


def csv_file(bookings: Sequence[Booking]) -> bytes:
    """Return a bank statement as the bytes of a CSV file, with one row for each movement."""
    output = io.StringIO()
    writer = csv.writer(output)
    writer.writerow(["Booking date", "Name", "IBAN", "Text", "Amount", "Currency", "Status"])
    for booking in bookings:
        status = "pending" if booking.is_pending else "booked"
        for each in (
            booking.movements if booking.has_details else [Movement(booking.cents, text=booking.batch_id)]
        ):
            amount = f"{each.cents / 100:.2f}"
            writer.writerow([booking.day, each.name, each.iban, each.text, amount, booking.currency, status])
    return output.getvalue().encode()


def _booking_xml(booking: Booking, version: int) -> str:
    details = [
        _movement_xml(each, booking.currency, version) for each in booking.movements if booking.has_details
    ]
    parts = (
        _amount_xml(booking.cents, booking.currency) + _credit_or_debit_xml(booking.cents),
        _xml_element("Sts/Cd" if version > 2 else "Sts", "PDNG" if booking.is_pending else "BOOK"),
        _xml_element("BookgDt/Dt", str(booking.day)),
        _xml_element("AcctSvcrRef", escape(booking.bank_reference)),
        _xml_element("BkTxCd/Prtry/Cd", "NTRF"),
        _xml_element("NtryDtls", _xml_element("Btch/PmtInfId", booking.batch_id) + "".join(details)),
    )
    return _xml_element("Ntry", "".join(parts)) + "\n"


def _movement_xml(movement: Movement, currency: str, version: int) -> str:
    role = "Dbtr" if (movement.cents > 0) != movement.is_return else "Cdtr"
    name = _xml_element(f"{role}/Pty/Nm" if version > 2 else f"{role}/Nm", escape(movement.name))
    amount = _amount_xml(movement.cents, currency)
    parts = (
        _xml_element("Refs/EndToEndId", movement.end_to_end_id or "NOTPROVIDED"),
        amount + _credit_or_debit_xml(movement.cents)
        if version > 2
        else _xml_element("AmtDtls/TxAmt", amount),
        _xml_element("RltdPties", name + _xml_element(f"{role}Acct/Id/IBAN", movement.iban)),
        _xml_element("RmtInf/Ustrd", escape(movement.text)),
        _xml_element("RtrInf/Rsn/Cd", "AM04" if movement.is_return else ""),  # AM04: insufficient funds.
    )
    return _xml_element("TxDtls", "".join(parts))


def _amount_xml(cents: int, currency: str) -> str:
    return f'<Amt Ccy="{currency}">{abs(cents) / 100:.2f}</Amt>'


def _credit_or_debit_xml(cents: int) -> str:
    return _xml_element("CdtDbtInd", "DBIT" if cents < 0 else "CRDT")


def _xml_element(path: str, content: str) -> str:
    """Wrap XML content in the nested elements of a path. Empty content gives no element."""
    for tag in reversed(path.split("/")):
        content = content and f"<{tag}>{content}</{tag}>"
    return content
