"""Makes the codes that a banking app scans: the EPC code for euros, and the Swiss QR bill."""

import re
import unicodedata
from decimal import Decimal

import segno
from qrbill import QRBill
from segno.helpers import make_epc_qr

from operator_agent.ledger.invoice_records import Addressee, Closing, Invoice

# The EPC code and the Swiss QR bill have the same limits on a name's length and on the amount.
_MAX_NAME_LENGTH = 70
_MAX_CENTS = 99_999_999_999
_SWISS_POSTCODE_AND_TOWN = re.compile(r"(?:(?:CH|LI|FL)[- ])?(\d{4}) +(\S.{0,34})")
_SWISS_COUNTRY = re.compile(
    r"ch|li|schweiz|suisse|svizzera|svizra|switzerland|(fürstentum )?liechtenstein", re.I
)
_LIECHTENSTEIN_POSTCODES = range(9485, 9499)
_QR_BILL_LANGUAGES = ("en", "de", "fr", "it")


def is_paid_by_qr_bill(closing: Closing) -> bool:
    """Return whether the community is paid by QR bill."""
    return (closing.terms.iban or "").startswith(
        ("CH", "LI")
    ) and closing.currency in QRBill.allowed_currencies


def make_epc_code(closing: Closing, invoice: Invoice) -> segno.QRCode | None:
    """Return the EPC069-12 code for an invoice that is paid by a transfer in euros."""
    terms = closing.terms
    if closing.currency != "EUR" or is_paid_by_qr_bill(closing) or not _is_paid_by_transfer(closing, invoice):
        return None
    name = _to_short_single_line(terms.name) or closing.community
    assert terms.iban
    return make_epc_qr(
        name,
        terms.iban,
        Decimal(invoice.total) / 100,
        reference=invoice.payment_reference,
        bic=terms.bic,
        encoding="utf-8",
    )


def make_qr_bill(closing: Closing, invoice: Invoice, language: str) -> QRBill | None:
    """Return the QR bill for an invoice that is paid by a transfer to a Swiss account."""
    terms, member = closing.terms, invoice.addressee or Addressee()
    if not (is_paid_by_qr_bill(closing) and _is_paid_by_transfer(closing, invoice)):
        return None
    if not (creditor := parse_swiss_address(terms.name, terms.address)):
        return None
    return QRBill(
        account=terms.iban,
        creditor=creditor,
        # If the member's address cannot be parsed, the bill has a blank box for the payer to fill in.
        debtor=parse_swiss_address(member.name, member.address),
        amount=f"{Decimal(invoice.total) / 100:.2f}",
        currency=closing.currency,
        reference_number=invoice.payment_reference,
        additional_information=invoice.reference,
        language=language if language in _QR_BILL_LANGUAGES else "en",
    )


def parse_swiss_address(name: str, address: str) -> dict[str, str] | None:
    """Split an address into the fields of a QR bill. Return None unless it ends in a Swiss town."""
    lines = [text for line in re.split(r"[\n,]", address) if (text := _to_qr_bill_text(line))]
    if lines and _SWISS_COUNTRY.fullmatch(lines[-1]):
        lines.pop()
    if not (_to_qr_bill_text(name) and lines and (town := _SWISS_POSTCODE_AND_TOWN.fullmatch(lines.pop()))):
        return None
    street = lines[-1] if lines else ""
    numbered = re.fullmatch(r"(.+) (\d[\w./-]{0,15})", street)
    return {
        "name": _to_qr_bill_text(name),
        "street": numbered[1] if numbered else street,
        "house_num": numbered[2] if numbered else "",
        "pcode": town[1],
        "city": town[2],
        "country": "LI" if int(town[1]) in _LIECHTENSTEIN_POSTCODES else "CH",
    }


def _is_paid_by_transfer(closing: Closing, invoice: Invoice) -> bool:
    is_debited = invoice.addressee and invoice.addressee.mandate
    # Both kinds of payment QR code need a structured payment reference. Invoices with `format` 1, issued by
    # Sunpool 1.1, do not have one.
    is_payable = invoice.id and invoice.format > 1 and not invoice.cancels and 0 < invoice.total <= _MAX_CENTS
    return bool(closing.terms.iban and is_payable and not is_debited)


def _to_short_single_line(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())[:_MAX_NAME_LENGTH].strip()


def _to_qr_bill_text(text: str) -> str:
    """Return one line with only the Latin letters that a QR bill allows. Others become full stops."""
    return re.sub(
        r"[^\x20-\x7e\xa0-\u017f\u0218-\u021b€]", ".", _to_short_single_line(text).replace("’", "'")
    )
