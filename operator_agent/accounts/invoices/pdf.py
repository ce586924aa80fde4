"""An invoice on paper. The same invoice gives the same bytes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, time
from itertools import accumulate

from fpdf import FPDF
from fpdf.enums import TextMode

from common.text.formatting import format_billed_energy, long_date
from operator_agent.accounts.invoices import wording
from operator_agent.accounts.invoices.lines import tax_bands
from operator_agent.accounts.invoices.typeface import FAMILY, add_font, as_printed
from operator_agent.ledger.invoice_records import Addressee, Closing, Invoice

# Lengths are in millimetres, and sizes of type in points.
_MARGIN, _TEXT_SIZE, _SMALL_SIZE = 20, 9, 8
_LEADING = 0.5  # for each point of type
_INK, _GREY, _RULE, _TINT = 25, 95, 190, 242
_GUTTER = 6
# The address falls in the window of an envelope.
_ADDRESSEE_TOP, _ADDRESSEE_WIDTH = 52, 85


def render(closing: Closing, invoice: Invoice) -> bytes:
    page = _Page(closing, invoice)
    page.add_page()
    page.letterhead()
    page.addressee_and_facts()
    page.lines_and_total()
    page.payment()
    page.energy()
    page.small_print()
    return bytes(page.output())


class _Page(FPDF):
    """Text is set as it is: nothing here asks fpdf2 to read Markdown or HTML."""

    def __init__(self, closing: Closing, invoice: Invoice) -> None:
        super().__init__(format=closing.terms.paper)
        self._closing, self._invoice = closing, invoice
        self._to = invoice.addressee or Addressee()
        self._name = f"{wording.title(invoice)} {closing.reference(invoice) or ''}".strip()
        self.alias_nb_pages(None)  # type: ignore[arg-type]  # or "{nb}" in a name would be replaced
        self.set_creation_date(datetime.combine(closing.issued_on, time(), UTC))
        self.set_title(self._name)
        self.set_lang("en")
        self.set_margins(_MARGIN, _MARGIN)
        self.set_auto_page_break(True, _MARGIN + 2)
        self.c_margin = 0
        self.set_draw_color(_RULE)
        own_words = [value for _, value in (*closing.terms, *self._to) if isinstance(value, str)]
        own_words += [self._money(0), *(line.text for line in invoice.lines)]
        add_font(self, " ".join(own_words))
        self.set_font(FAMILY, size=_TEXT_SIZE)

    def footer(self) -> None:
        self._style(_SMALL_SIZE, _GREY)
        self.text(_MARGIN, self.h - 12, f"{self._name} · {self._invoice.home}")
        self._right_aligned(self._right, self.h - 12, f"Page {self.page}")

    def letterhead(self) -> None:
        terms = self._closing.terms
        title = wording.title(self._invoice)
        with self._bold(17):
            self._right_aligned(self._right, self.y + 5.5, title)
            width = self.epw - self.get_string_width(title) - _GUTTER
        with self._bold(12):
            self._paragraph(terms.name.strip() or self._closing.community, width)
        self._style(_SMALL_SIZE, _GREY)
        self._paragraph(", ".join(terms.address.strip().splitlines()), width)
        self._paragraph(terms.details, width)

    def addressee_and_facts(self) -> None:
        closing, invoice = self._closing, self._invoice
        self.y = max(self.y + 8, _ADDRESSEE_TOP)
        facts = {
            "Number": closing.reference(invoice) or "none yet",
            "Date": long_date(closing.issued_on),
            "From": long_date(closing.period.first),
            "To": long_date(closing.period.last),
        }
        left = self._right - 60
        for row, (name, value) in enumerate(facts.items()):
            self._style(_TEXT_SIZE, _GREY)
            self.text(left, self.y + 3.5 + 5 * row, name)
            self._style(_TEXT_SIZE)
            self._right_aligned(self._right, self.y + 3.5 + 5 * row, value)
        bottom = self.y + 5 * len(facts)
        self._style(10)
        self._paragraph(f"{self._to.name or invoice.home}\n{self._to.address}", _ADDRESSEE_WIDTH)
        self.y = max(self.y, bottom if self.page == 1 else 0) + 14

    def lines_and_total(self) -> None:
        closing, invoice = self._closing, self._invoice
        bands = tax_bands(invoice.lines, closing.coin_cents)
        is_taxed = any(band.percent for band in bands)
        heading = ["", "Quantity", "Unit price", "Tax" * is_taxed, "With tax" if is_taxed else "Amount"]
        rows = [
            [
                line.text,
                wording.quantity(line),
                "" if line.price is None else wording.money(line.price, closing, extra_decimals=2),
                f"{line.tax_percent:g}%" * is_taxed,
                self._money(line.amount),
            ]
            for line in invoice.lines
        ]
        self._style(_TEXT_SIZE)
        widths = [max(map(self.get_string_width, column)) for column in zip(heading, *rows, strict=True)][1:]
        self._style(_SMALL_SIZE, _GREY)
        self._row(heading, widths)
        self._style(_TEXT_SIZE)
        for row in rows:
            self._row(row, widths)
        self._keep_together(12 + 5 * len(bands))
        self.set_fill_color(_TINT)
        self.rect(_MARGIN - 2, self.y + 2, self.epw + 4, 9, style="F")
        with self._bold(11):
            self.text(_MARGIN, self.y + 7.9, "Total in your favour" if invoice.total < 0 else "Total to pay")
            self._right_aligned(self._right, self.y + 7.9, self._money(abs(invoice.total)))
        self.y += 12
        self._style(_SMALL_SIZE, _GREY)
        for band in bands if is_taxed else ():
            self.y += 4
            sums = f"{self._money(band.net)} net + {band.percent:g}% tax of {self._money(band.tax)}"
            self._right_aligned(self._right, self.y, f"{sums} = {self._money(band.net + band.tax)}")

    def payment(self) -> None:
        self._section("Payment", room=20)
        self._paragraph(wording.how_to_pay(self._closing, self._invoice))

    def energy(self) -> None:
        usage = self._invoice.usage
        if not usage.days:
            return
        self._section("Your energy in this period", room=30)
        figures = {
            "Imported at your meter": usage.imported_kwh,
            "Exported at your meter": usage.exported_kwh,
            "Taken from the community": usage.taken_kwh,
            "Given to the community": usage.given_kwh,
        }
        for column, (name, energy) in enumerate(figures.items()):
            left = _MARGIN + column * self.epw / len(figures)
            self._style(_SMALL_SIZE, _GREY)
            self.text(left, self.y + 3.5, name)
            self._style(11)
            self.text(left, self.y + 9, format_billed_energy(energy))
        self.y += 13
        self._paragraph(wording.saving(self._closing, self._invoice))

    def small_print(self) -> None:
        self.y += 6
        self._style(_SMALL_SIZE, _GREY)
        for note in (*wording.notes(self._closing, self._invoice), self._closing.terms.note):
            self._paragraph(note)
            self.y += 1

    @property
    def _right(self) -> float:
        return self.w - _MARGIN

    def _money(self, cents: int) -> str:
        return wording.money(cents, self._closing)

    def _style(self, size: float, shade: int = _INK) -> None:
        self.set_font_size(size)
        self.set_text_color(shade)
        self.set_fill_color(shade)

    @contextmanager
    def _bold(self, size: float) -> Iterator[None]:
        """A stroke around the letters: a second font would double the time."""
        self._style(size)
        with self.local_context(text_mode=TextMode.FILL_STROKE, draw_color=_INK, line_width=size / 80):
            yield

    def _right_aligned(self, right: float, baseline: float, text: str) -> None:
        if text:
            self.text(right - self.get_string_width(text), baseline, text)

    def _paragraph(self, text: str, width: float = 0) -> None:
        height, width = self.font_size_pt * _LEADING, width or self.epw
        for line in as_printed(text).strip().splitlines():
            self.x = _MARGIN
            # Breaking lines is slow, and most need none.
            if self.get_string_width(line) <= width:
                self.cell(width, height, line, new_y="NEXT")
            else:
                self.multi_cell(width, height, line, align="L", new_y="NEXT")

    def _row(self, cells: Sequence[str], widths: Sequence[float]) -> None:
        text, *figures = cells
        steps = [width + _GUTTER * bool(width) for width in widths]
        room = self.epw - sum(steps)
        # Wrapped text leaves at worst half of each line empty.
        self._keep_together(8 + 2 * (self.get_string_width(as_printed(text)) // room) * _TEXT_SIZE * _LEADING)
        self.y = top = self.y + 1.3
        self._paragraph(text, room)
        for figure, right in zip(figures, accumulate(steps), strict=True):
            self._right_aligned(_MARGIN + room + right, top + 3.2, figure)
        self.y = max(self.y, top + 4) + 1.3
        self.line(_MARGIN, self.y, self._right, self.y)

    def _section(self, heading: str, room: float) -> None:
        self.y += 8
        self._keep_together(room)
        with self._bold(10):
            self._paragraph(heading)
        self.y += 1
        self._style(_TEXT_SIZE)

    def _keep_together(self, height: float) -> None:
        if self.will_page_break(height):
            self.add_page()
