"""Renders an invoice as a PDF. The same invoice always gives the same bytes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, time
from itertools import accumulate

from fpdf import FPDF
from fpdf.enums import TextMode

from common.text.formatting import format_billed_energy, long_date
from operator_agent.accounts.invoices.invoice_text import (
    describe_saving,
    footnotes,
    format_amount,
    format_line_quantity,
    invoice_title,
    payment_instructions,
)
from operator_agent.accounts.invoices.lines import tax_bands
from operator_agent.accounts.invoices.typeface import FAMILY, add_font, to_printable
from operator_agent.ledger.invoice_records import Addressee, Closing, Invoice

# Lengths are in millimetres, and font sizes in points. The layout was chosen by judgement.
_MARGIN, _TEXT_SIZE, _SMALL_SIZE = 20, 9, 8
_LINE_HEIGHT_PER_POINT = 0.5  # millimetres of line height for each point of font size
_TEXT_SHADE, _NOTE_SHADE, _LINE_SHADE, _FILL_SHADE = 25, 95, 190, 242  # 0 is black
_COLUMN_GAP = 6
# The address is placed to show through the window of an envelope.
_ADDRESSEE_TOP, _ADDRESSEE_WIDTH = 52, 85


def render(closing: Closing, invoice: Invoice) -> bytes:
    page = _InvoiceDocument(closing, invoice)
    page.add_page()
    page.draw_letterhead()
    page.draw_addressee_and_dates()
    page.draw_lines_and_total()
    page.draw_payment()
    page.draw_energy()
    page.draw_footnotes()
    return bytes(page.output())


class _InvoiceDocument(FPDF):
    """An invoice's document. Markdown and HTML are never enabled, so users' text is printed literally."""

    def __init__(self, closing: Closing, invoice: Invoice) -> None:
        super().__init__(format=closing.terms.paper)
        self._closing, self._invoice = closing, invoice
        self._addressee = invoice.addressee or Addressee()
        self._name = f"{invoice_title(invoice)} {closing.reference(invoice) or ''}".strip()
        # By default fpdf2 replaces "{nb}" with the page count, even inside a member's name.
        self.alias_nb_pages(None)  # type: ignore[arg-type]
        self.set_creation_date(datetime.combine(closing.issued_on, time(), UTC))
        self.set_title(self._name)
        self.set_lang("en")
        self.set_margins(_MARGIN, _MARGIN)
        self.set_auto_page_break(True, _MARGIN + 2)
        self.c_margin = 0
        self.set_draw_color(_LINE_SHADE)
        variable_texts = [value for _, value in (*closing.terms, *self._addressee) if isinstance(value, str)]
        variable_texts += [self._format_money(0), *(line.text for line in invoice.lines)]
        add_font(self, " ".join(variable_texts))
        self.set_font(FAMILY, size=_TEXT_SIZE)

    def footer(self) -> None:
        self._set_style(_SMALL_SIZE, _NOTE_SHADE)
        self.text(_MARGIN, self.h - 12, f"{self._name} · {self._invoice.home}")
        self._draw_right_aligned(self._right_edge, self.h - 12, f"Page {self.page}")

    def draw_letterhead(self) -> None:
        terms = self._closing.terms
        title = invoice_title(self._invoice)
        with self._bold(17):
            self._draw_right_aligned(self._right_edge, self.y + 5.5, title)
            width = self.epw - self.get_string_width(title) - _COLUMN_GAP
        with self._bold(12):
            self._draw_paragraph(terms.name.strip() or self._closing.community, width)
        self._set_style(_SMALL_SIZE, _NOTE_SHADE)
        self._draw_paragraph(", ".join(terms.address.strip().splitlines()), width)
        self._draw_paragraph(terms.details, width)

    def draw_addressee_and_dates(self) -> None:
        closing, invoice = self._closing, self._invoice
        self.y = max(self.y + 8, _ADDRESSEE_TOP)
        facts = {
            "Number": closing.reference(invoice) or "none yet",
            "Date": long_date(closing.issued_on),
            "From": long_date(closing.period.first),
            "To": long_date(closing.period.last),
        }
        left = self._right_edge - 60
        for row, (name, value) in enumerate(facts.items()):
            self._set_style(_TEXT_SIZE, _NOTE_SHADE)
            self.text(left, self.y + 3.5 + 5 * row, name)
            self._set_style(_TEXT_SIZE)
            self._draw_right_aligned(self._right_edge, self.y + 3.5 + 5 * row, value)
        bottom = self.y + 5 * len(facts)
        self._set_style(10)
        self._draw_paragraph(
            f"{self._addressee.name or invoice.home}\n{self._addressee.address}", _ADDRESSEE_WIDTH
        )
        self.y = max(self.y, bottom if self.page == 1 else 0) + 14

    def draw_lines_and_total(self) -> None:
        closing, invoice = self._closing, self._invoice
        bands = tax_bands(invoice.lines, closing.rounding_unit_cents)
        is_taxed = any(band.percent for band in bands)
        heading = ["", "Quantity", "Unit price", "Tax" * is_taxed, "With tax" if is_taxed else "Amount"]
        rows = [
            [
                line.text,
                format_line_quantity(line),
                "" if line.price is None else format_amount(line.price, closing, extra_decimals=2),
                f"{line.tax_percent:g}%" * is_taxed,
                self._format_money(line.amount),
            ]
            for line in invoice.lines
        ]
        self._set_style(_TEXT_SIZE)
        widths = [max(map(self.get_string_width, column)) for column in zip(heading, *rows, strict=True)][1:]
        self._set_style(_SMALL_SIZE, _NOTE_SHADE)
        self._draw_row(heading, widths)
        self._set_style(_TEXT_SIZE)
        for row in rows:
            self._draw_row(row, widths)
        self._keep_together(12 + 5 * len(bands))
        self.set_fill_color(_FILL_SHADE)
        self.rect(_MARGIN - 2, self.y + 2, self.epw + 4, 9, style="F")
        with self._bold(11):
            self.text(_MARGIN, self.y + 7.9, "Total in your favour" if invoice.total < 0 else "Total to pay")
            self._draw_right_aligned(self._right_edge, self.y + 7.9, self._format_money(abs(invoice.total)))
        self.y += 12
        self._set_style(_SMALL_SIZE, _NOTE_SHADE)
        for band in bands if is_taxed else ():
            self.y += 4
            net, tax = self._format_money(band.net), self._format_money(band.tax)
            sums = f"{net} net + {band.percent:g}% tax of {tax}"
            self._draw_right_aligned(
                self._right_edge, self.y, f"{sums} = {self._format_money(band.net + band.tax)}"
            )

    def draw_payment(self) -> None:
        self._start_section("Payment", room=20)
        self._draw_paragraph(payment_instructions(self._closing, self._invoice))

    def draw_energy(self) -> None:
        usage = self._invoice.usage
        if not usage.days:
            return
        self._start_section("Your energy in this period", room=30)
        figures = {
            "Imported at your meter": usage.imported_kwh,
            "Exported at your meter": usage.exported_kwh,
            "Taken from the community": usage.taken_kwh,
            "Given to the community": usage.given_kwh,
        }
        for column, (name, energy) in enumerate(figures.items()):
            left = _MARGIN + column * self.epw / len(figures)
            self._set_style(_SMALL_SIZE, _NOTE_SHADE)
            self.text(left, self.y + 3.5, name)
            self._set_style(11)
            self.text(left, self.y + 9, format_billed_energy(energy))
        self.y += 13
        self._draw_paragraph(describe_saving(self._closing, self._invoice))

    def draw_footnotes(self) -> None:
        self.y += 6
        self._set_style(_SMALL_SIZE, _NOTE_SHADE)
        for note in (*footnotes(self._closing, self._invoice), self._closing.terms.note):
            self._draw_paragraph(note)
            self.y += 1

    @property
    def _right_edge(self) -> float:
        return self.w - _MARGIN

    def _format_money(self, cents: int) -> str:
        return format_amount(cents, self._closing)

    def _set_style(self, size: float, shade: int = _TEXT_SHADE) -> None:
        self.set_font_size(size)
        self.set_text_color(shade)
        self.set_fill_color(shade)

    @contextmanager
    def _bold(self, size: float) -> Iterator[None]:
        """Imitate bold by outlining the letters. Loading a bold font would double the rendering time."""
        self._set_style(size)
        with self.local_context(text_mode=TextMode.FILL_STROKE, draw_color=_TEXT_SHADE, line_width=size / 80):
            yield

    def _draw_right_aligned(self, right: float, baseline: float, text: str) -> None:
        if text:
            self.text(right - self.get_string_width(text), baseline, text)

    def _draw_paragraph(self, text: str, width: float = 0) -> None:
        height, width = self.font_size_pt * _LINE_HEIGHT_PER_POINT, width or self.epw
        for line in to_printable(text).strip().splitlines():
            self.x = _MARGIN
            # `multi_cell` wraps text but is slow, so it is used only for lines that do not fit.
            if self.get_string_width(line) <= width:
                self.cell(width, height, line, new_y="NEXT")
            else:
                self.multi_cell(width, height, line, align="L", new_y="NEXT")

    def _draw_row(self, cells: Sequence[str], widths: Sequence[float]) -> None:
        text, *figures = cells
        steps = [width + _COLUMN_GAP * bool(width) for width in widths]
        room = self.epw - sum(steps)
        # Reserve twice the lines that the text would fill, because wrapping may leave half of each empty.
        self._keep_together(
            8 + 2 * (self.get_string_width(to_printable(text)) // room) * _TEXT_SIZE * _LINE_HEIGHT_PER_POINT
        )
        self.y = top = self.y + 1.3
        self._draw_paragraph(text, room)
        for figure, right in zip(figures, accumulate(steps), strict=True):
            self._draw_right_aligned(_MARGIN + room + right, top + 3.2, figure)
        self.y = max(self.y, top + 4) + 1.3
        self.line(_MARGIN, self.y, self._right_edge, self.y)

    def _start_section(self, heading: str, room: float) -> None:
        self.y += 8
        self._keep_together(room)
        with self._bold(10):
            self._draw_paragraph(heading)
        self.y += 1
        self._set_style(_TEXT_SIZE)

    def _keep_together(self, height: float) -> None:
        """Start a new page unless `height` millimetres still fit on this one."""
        if self.will_page_break(height):
            self.add_page()
