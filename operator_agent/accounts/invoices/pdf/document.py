"""Lays out an invoice document as a PDF. Drawing the same document again gives an identical file."""

from operator_agent.accounts.invoices.payment_codes import make_epc_code, make_qr_bill
from operator_agent.accounts.invoices.pdf import qr_bill
from operator_agent.accounts.invoices.pdf.canvas import (
    MARGIN_MM,
    NOTE_SHADE,
    SMALL_SIZE_PT,
    TEXT_SIZE_PT,
    Canvas,
)
from operator_agent.accounts.invoices.pdf.energy import draw_energy_section
from operator_agent.accounts.invoices.pdf.table import draw_line_tables
from operator_agent.accounts.invoices.pdf.wording import Wording
from operator_agent.ledger.invoice_records import Closing, Document, Invoice

# The address must show through the envelope's window, which is on the left or the right. A left window
# follows DIN 5008 form B: it is 85 by 45 mm, 20 mm from the left edge and 45 mm from the top.
_ADDRESS_LEFT_MM_BY_WINDOW = {"left": 25, "right": 120}
_HEADER_FIELDS_LEFT_MM_BY_WINDOW = {"left": 118, "right": MARGIN_MM}
_SENDER_BASELINE_MM, _ADDRESS_TOP_MM, _ADDRESS_WIDTH_MM, _WINDOW_BOTTOM_MM = 55, 57, 75, 90
_HEADER_FIELDS_WIDTH_MM, _EPC_CODE_SIZE_MM = 72, 26


def draw_document(closing: Closing, invoice: Invoice, document: Document, is_copy: bool) -> bytes:
    words = Wording(closing, invoice, document)
    page = _draw_pages(words, is_copy, embedded_characters="")
    if page.needs_embedded_font:
        page = _draw_pages(words, is_copy, embedded_characters="".join(page.characters))
    return bytes(page.output())


class _CanvasWithFooter(Canvas):
    words: Wording
    has_qr_bill = False

    def footer(self) -> None:
        if not self.has_qr_bill:
            self.set_text_style(SMALL_SIZE_PT, NOTE_SHADE)
            self.draw_text(MARGIN_MM, self.h - 12, f"{self.title} · {self.words.invoice.home}")
            _ = self.words.language.gettext
            self.draw_text_right_aligned(self.right_edge, self.h - 12, _("Page %(number)s", number=self.page))


def _draw_pages(words: Wording, is_copy: bool, embedded_characters: str) -> Canvas:
    closing, invoice, document = words.closing, words.invoice, words.document
    name = f"{words.title()} {document.reference or ''}".strip()
    page = _CanvasWithFooter(
        closing.terms.paper, name, closing.issued_on, words.language.code, embedded_characters
    )
    page.words, is_first = words, document == invoice.documents[0]
    page.add_page()
    _draw_letterhead(page, words, is_copy)
    _draw_address_and_header_fields(page, words)
    _draw_supplier_and_customer(page, words)
    draw_line_tables(page, words)
    _draw_payment_section(page, words, is_first)
    if is_first and invoice.usage.days:
        draw_energy_section(page, words)
    page.y += 3
    page.set_text_style(SMALL_SIZE_PT, NOTE_SHADE)
    for note in words.footnotes():
        page.draw_paragraph(note)
    if is_first and (bill := make_qr_bill(closing, invoice, words.language.code)):
        if page.y > page.h - qr_bill.BILL_HEIGHT_MM - 8:
            page.add_page()
            page.set_text_style(TEXT_SIZE_PT)
            page.draw_paragraph(name)
        page.has_qr_bill = True
        qr_bill.draw_qr_bill(page, bill)
    return page


def _draw_letterhead(page: Canvas, words: Wording, is_copy: bool) -> None:
    _, closing = words.language.gettext, words.closing
    with page.bold_text(16):
        page.draw_text_right_aligned(page.right_edge, MARGIN_MM + 5, words.title())
        width = page.epw - page.text_width(words.title()) - 6
    page.set_text_style(TEXT_SIZE_PT)
    if is_copy or not words.document.id:
        status = _("Copy, drawn again from the books") if is_copy else _("Draft")
        page.draw_text_right_aligned(page.right_edge, MARGIN_MM + 11, status)
    page.y = MARGIN_MM + 1
    with page.bold_text(12):
        # Cut the community's name to four lines, so that it stays above the envelope's window. The whole name
        # is printed under "Supplier".
        page.draw_paragraph(
            "\n".join(page.wrap_text(closing.terms.name.strip() or closing.community, width)[:4]), width
        )


def _draw_address_and_header_fields(page: Canvas, words: Wording) -> None:
    terms, member = words.closing.terms, words.member
    left = _HEADER_FIELDS_LEFT_MM_BY_WINDOW[terms.address_window]
    page.y = _ADDRESS_TOP_MM
    for name, value in words.header_fields().items():
        page.set_text_style(TEXT_SIZE_PT, NOTE_SHADE)
        page.draw_text(left, page.y + 0.75 * page.line_height, name)
        page.set_text_style(TEXT_SIZE_PT)
        page.draw_paragraph(value, _HEADER_FIELDS_WIDTH_MM - 30, left + 32)
        page.y += 0.7
    left, facts_bottom = _ADDRESS_LEFT_MM_BY_WINDOW[terms.address_window], page.y
    page.set_text_style(6, NOTE_SHADE)
    sender = " · ".join(filter(None, [terms.name.strip(), *terms.address.strip().splitlines()]))
    for row, line in enumerate(page.wrap_text(sender, _ADDRESS_WIDTH_MM)[:2][::-1]):
        page.draw_text(left, _SENDER_BASELINE_MM - row * page.line_height, line)
    page.y = _ADDRESS_TOP_MM
    page.set_text_style(10)
    # If the address was typed on one line, start a new line at each comma, as is usual on an envelope.
    address = member.address if "\n" in member.address else member.address.replace(", ", "\n")
    page.draw_paragraph(f"{member.name or words.invoice.home}\n{address}", _ADDRESS_WIDTH_MM, left)
    page.y = max(page.y, facts_bottom, _WINDOW_BOTTOM_MM) + 3


def _draw_supplier_and_customer(page: Canvas, words: Wording) -> None:
    top, bottom, half = page.y, page.y, page.epw / 2
    for column, (role, details) in enumerate(words.supplier_and_customer_details().items()):
        page.y = top
        page.set_text_style(SMALL_SIZE_PT, NOTE_SHADE)
        page.draw_paragraph(role, half - 5, MARGIN_MM + column * half)
        page.set_text_style(SMALL_SIZE_PT + 0.5)
        page.draw_paragraph(details, half - 5, MARGIN_MM + column * half)
        bottom = max(bottom, page.y)
    page.y = bottom
    page.set_text_style(TEXT_SIZE_PT)
    for sentence in (*words.opening_sentences(), " ".join(words.provisional_notes())):
        page.y += 2 * bool(sentence)
        page.draw_paragraph(sentence)


def _draw_payment_section(page: Canvas, words: Wording, is_first: bool) -> None:
    _ = words.language.gettext
    code = make_epc_code(words.closing, words.invoice) if is_first else None
    page.draw_heading(_("Payment"), room=_EPC_CODE_SIZE_MM + 4 if code else 14)
    if not code:
        page.draw_paragraph(words.payment_instructions())
        return
    top, first_page = page.y - 4, page.page
    page.draw_qr_code(code, page.right_edge - _EPC_CODE_SIZE_MM, top, _EPC_CODE_SIZE_MM)
    page.draw_paragraph(
        words.payment_instructions().strip() + "\n" + _("To pay, scan the code with your banking app."),
        page.epw - _EPC_CODE_SIZE_MM - 8,
    )
    if page.page == first_page:
        page.y = max(page.y, top + _EPC_CODE_SIZE_MM - 1)
