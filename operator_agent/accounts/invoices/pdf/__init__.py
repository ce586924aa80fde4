"""Draws the documents of an invoice as PDFs.

The PDF libraries are imported on first use, so that a daemon which draws no invoice does not load them.
"""

from collections.abc import Iterable

from operator_agent.ledger.invoice_records import Closing, Document, Invoice


def render(closing: Closing, invoice: Invoice, document: Document, *, is_copy: bool = False) -> bytes:
    """Return the PDF of one of the invoice's documents. With `is_copy`, the PDF is marked as a copy."""
    from operator_agent.accounts.invoices.pdf.document import draw_document

    return draw_document(closing, invoice, document, is_copy)


def render_all(closing: Closing, invoices: Iterable[Invoice]) -> dict[int | None, bytes]:
    """Return the PDF of each numbered document, by its id."""
    return {each.id: render(closing, invoice, each) for invoice in invoices for each in invoice.documents}
