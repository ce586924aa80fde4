"""Lays out one document of an invoice. The same document always gives the same bytes."""

from operator_agent.accounts.invoices.payment_codes import make_epc_code, make_qr_bill
from operator_agent.accounts.invoices.pdf import qr_bill
from operator_agent.accounts.invoices.pdf.canvas import MARGIN, NOTE_SHADE, SMALL_SIZE, TEXT_SIZE, Canvas
from operator_agent.accounts.invoices.pdf.energy import draw_energy
from operator_agent.accounts.invoices.pdf.table import draw_tables
from operator_agent.accounts.invoices.pdf.wording import Wording
from operator_agent.ledger.invoice_records import Closing, Document, Invoice

# In millimetres. A left window is that of DIN 5008 form B: 85 by 45, at 20 from the left and 45 from the top.
_ADDRESS_LEFT = {"left": 25, "right": 120}
_FACTS_LEFT = {"left": 118, "right": MARGIN}
_SENDER_BASELINE, _ADDRESS_TOP, _ADDRESS_WIDTH, _WINDOW_BOTTOM = 55, 57, 75, 90
_FACTS_WIDTH, _EPC_SIZE = 72, 26


def draw_document(closing: Closing, invoice: Invoice, document: Document, is_copy: bool) -> bytes:
    words = Wording(closing, invoice, document)
    page = _draw(words, is_copy, font_for="")
    if page.needs_font:
        page = _draw(words, is_copy, font_for="".join(page.characters))
    return bytes(page.output())


class _Page(Canvas):
    words: Wording
    has_qr_bill = False

    def footer(self) -> None:
        if not self.has_qr_bill:
            self.use(SMALL_SIZE, NOTE_SHADE)
            self.put(MARGIN, self.h - 12, f"{self.title} · {self.words.invoice.home}")
            _ = self.words.language.gettext
            self.put_right(self.right_edge, self.h - 12, _("Page %(number)s", number=self.page))


def _draw(words: Wording, is_copy: bool, font_for: str) -> Canvas:
    closing, invoice, document = words.closing, words.invoice, words.document
    name = f"{words.title()} {document.reference or ''}".strip()
    page = _Page(closing.terms.paper, name, closing.issued_on, words.language.code, font_for)
    page.words, is_first = words, document == invoice.documents[0]
    page.add_page()
    _draw_letterhead(page, words, is_copy)
    _draw_address_and_facts(page, words)
    _draw_parties(page, words)
    draw_tables(page, words)
    _draw_payment(page, words, is_first)
    if is_first and invoice.usage.days:
        draw_energy(page, words)
    page.y += 3
    page.use(SMALL_SIZE, NOTE_SHADE)
    for note in words.footnotes():
        page.paragraph(note)
    if is_first and (bill := make_qr_bill(closing, invoice, words.language.code)):
        if page.y > page.h - qr_bill.HEIGHT - 8:
            page.add_page()
            page.use(TEXT_SIZE)
            page.paragraph(name)
        page.has_qr_bill = True
        qr_bill.draw_qr_bill(page, bill)
    return page


def _draw_letterhead(page: Canvas, words: Wording, is_copy: bool) -> None:
    _, closing = words.language.gettext, words.closing
    with page.bold(16):
        page.put_right(page.right_edge, MARGIN + 5, words.title())
        width = page.epw - page.width_of(words.title()) - 6
    page.use(TEXT_SIZE)
    if is_copy or not words.document.id:
        status = _("Copy, drawn again from the books") if is_copy else _("Draft")
        page.put_right(page.right_edge, MARGIN + 11, status)
    page.y = MARGIN + 1
    with page.bold(12):
        # The name is given whole under "Supplier". Here it must stay above the envelope's window.
        page.paragraph(
            "\n".join(page.wrap(closing.terms.name.strip() or closing.community, width)[:4]), width
        )


def _draw_address_and_facts(page: Canvas, words: Wording) -> None:
    terms, member = words.closing.terms, words.member
    left = _FACTS_LEFT[terms.address_window]
    page.y = _ADDRESS_TOP
    for name, value in words.facts().items():
        page.use(TEXT_SIZE, NOTE_SHADE)
        page.put(left, page.y + 0.75 * page.line_height, name)
        page.use(TEXT_SIZE)
        page.paragraph(value, _FACTS_WIDTH - 30, left + 32)
        page.y += 0.7
    left, facts_bottom = _ADDRESS_LEFT[terms.address_window], page.y
    page.use(6, NOTE_SHADE)
    sender = " · ".join(filter(None, [terms.name.strip(), *terms.address.strip().splitlines()]))
    for row, line in enumerate(page.wrap(sender, _ADDRESS_WIDTH)[:2][::-1]):
        page.put(left, _SENDER_BASELINE - row * page.line_height, line)
    page.y = _ADDRESS_TOP
    page.use(10)
    # An address that was typed on one line is broken at its commas, as the post expects.
    address = member.address if "\n" in member.address else member.address.replace(", ", "\n")
    page.paragraph(f"{member.name or words.invoice.home}\n{address}", _ADDRESS_WIDTH, left)
    page.y = max(page.y, facts_bottom, _WINDOW_BOTTOM) + 3


def _draw_parties(page: Canvas, words: Wording) -> None:
    top, bottom, half = page.y, page.y, page.epw / 2
    for column, (role, details) in enumerate(words.parties().items()):
        page.y = top
        page.use(SMALL_SIZE, NOTE_SHADE)
        page.paragraph(role, half - 5, MARGIN + column * half)
        page.use(SMALL_SIZE + 0.5)
        page.paragraph(details, half - 5, MARGIN + column * half)
        bottom = max(bottom, page.y)
    page.y = bottom
    page.use(TEXT_SIZE)
    for sentence in (*words.opening(), " ".join(words.provisional_notes())):
        page.y += 2 * bool(sentence)
        page.paragraph(sentence)


def _draw_payment(page: Canvas, words: Wording, is_first: bool) -> None:
    _ = words.language.gettext
    code = make_epc_code(words.closing, words.invoice) if is_first else None
    page.heading(_("Payment"), room=_EPC_SIZE + 4 if code else 14)
    if not code:
        page.paragraph(words.payment())
        return
    top, first_page = page.y - 4, page.page
    page.code(code, page.right_edge - _EPC_SIZE, top, _EPC_SIZE)
    page.paragraph(
        words.payment().strip() + "\n" + _("To pay, scan the code with your banking app."),
        page.epw - _EPC_SIZE - 8,
    )
    if page.page == first_page:
        page.y = max(page.y, top + _EPC_SIZE - 1)
