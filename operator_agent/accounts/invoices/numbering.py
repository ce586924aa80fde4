"""Gives drafts their document numbers and payment references."""

from collections.abc import Iterable
from itertools import count

from stdnum.ch import esr
from stdnum.iso7064 import mod_97_10

from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Closing, Document, DocumentKind, Invoice

# A Swiss or Liechtenstein IBAN whose bank number is in this range is a QR-IBAN. Payments to a QR-IBAN need a
# QR reference instead of an ISO 11649 reference.
_QR_BANK_NUMBERS = range(30_000, 32_000)


def number_invoices(ledger: Ledger, closing: Closing, invoices: Iterable[Invoice]) -> list[Invoice]:
    """Return copies of the invoices with the next unused numbers.

    The numbers are not reserved: they count as used only once the invoices are stored.
    """
    terms, documents = closing.terms, ledger.invoices.documents
    year = closing.issued_on.year if terms.yearly_numbers else 0
    last_document = documents.last_id()
    before_first = terms.first_number - 1 if last_document is None else 0
    invoice_ids = count((ledger.invoices.last_id() or before_first) + 1)
    document_ids = count((last_document or before_first) + 1)
    numbers = {
        kind: count((documents.last_number(kind, year) or before_first * (kind is DocumentKind.INVOICE)) + 1)
        for kind in DocumentKind
    }

    def next_document(kind: DocumentKind) -> Document:
        number = next(numbers[kind])
        series = terms.self_billing_prefix if kind is DocumentKind.SELF_BILLING else ""
        reference = f"{terms.number_prefix}{series}{f'{year}-' if year else ''}{number:06d}"
        return Document(kind=kind, id=next(document_ids), year=year, number=number, reference=reference)

    return [
        invoice.model_copy(
            update={
                "id": invoice_id,
                "documents": tuple(next_document(each.kind) for each in invoice.documents),
                "payment_reference": make_payment_reference(invoice_id, terms.iban),
            }
        )
        for invoice, invoice_id in zip(invoices, invoice_ids, strict=False)
    ]


def make_payment_reference(invoice_id: int, iban: str | None) -> str:
    """Return the reference that the member must quote when paying the invoice.

    It is an ISO 11649 creditor reference, unless `iban` is a Swiss QR-IBAN, which requires a QR reference.
    The invoice id is padded to a fixed length, so that one invoice's reference is never a prefix of
    another's.
    """
    if iban and iban.startswith(("CH", "LI")) and int(iban[4:9]) in _QR_BANK_NUMBERS:
        digits = f"{invoice_id:026d}"
        return f"{digits}{esr.calc_check_digit(digits)}"
    digits = f"{invoice_id:012d}"
    return f"RF{mod_97_10.calc_check_digits(f'{digits}RF')}{digits}"
