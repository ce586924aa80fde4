"""Draws a document's lines and sums, with separate tables and tax for what was bought and what was sold."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import accumulate, groupby
from operator import attrgetter
from typing import NamedTuple

from common.billing.rounding import apportion
from operator_agent.accounts.invoices.pdf.canvas import (
    FILL_SHADE,
    MARGIN_MM,
    NOTE_SHADE,
    SMALL_SIZE_PT,
    TEXT_SIZE_PT,
    Canvas,
)
from operator_agent.accounts.invoices.pdf.wording import Wording
from operator_agent.accounts.invoices.tax import TaxSubtotal, tax_subtotals
from operator_agent.ledger.invoice_records import Line

_COLUMN_GAP_MM = 6


class _TableRow(NamedTuple):
    line: Line
    detail: str
    quantity: float
    # The unit price in cents, including tax. It is None for a row that shows no price.
    price: float | None
    # The row's amount in cents, including tax.
    amount: int
    first_day: date = date.min


def draw_line_tables(page: Canvas, words: Wording) -> None:
    _, invoice = words.language.gettext, words.invoice
    sides = {side: [line for line in words.lines if line.kind.is_purchase is side] for side in (False, True)}
    for is_purchase, lines in sides.items():
        if lines:
            page.draw_heading(
                _("What you sold to the community") if is_purchase else _("What you bought"), room=30
            )
            _draw_bought_or_sold_table(page, words, lines, is_purchase)
    page.y += 2
    page.break_page_unless_fits(12 + 5 * len(invoice.documents))
    if len(invoice.documents) > 1:
        page.set_text_style(TEXT_SIZE_PT)
        for document in invoice.documents:
            total = sum(line.amount for line in invoice.lines_of(document))
            _draw_total_row(
                page, f"{words.title(document)} {document.reference or ''}".strip(), words.format_money(total)
            )
    page.draw_box(MARGIN_MM - 2, page.y + 1.5, page.epw + 4, 9, FILL_SHADE)
    if invoice.cancels:
        label = _("Credited to your account") if invoice.total < 0 else _("Charged to your account")
    else:
        label = _("Total in your favour") if invoice.total < 0 else _("Total to pay")
    with page.bold_text(11):
        page.draw_text(MARGIN_MM, page.y + 7.4, label)
        page.draw_text_right_aligned(page.right_edge, page.y + 7.4, words.format_money(abs(invoice.total)))
    page.y += 10.5


def _draw_bought_or_sold_table(page: Canvas, words: Wording, lines: list[Line], is_purchase: bool) -> None:
    """Draw the table of what the member bought or, if `is_purchase`, of what the member sold.

    `is_purchase` is from the community's point of view. The member's sales are stored as negative amounts,
    but are printed as positive amounts.
    """
    _, language, sign = words.language.gettext, words.language, -1 if is_purchase else 1
    unit_cents = words.closing.rounding_unit_cents
    # The lines of each kind arrive sorted by tax rate. Sort their rows by date instead, which is easier to
    # read.
    rows = [
        row
        for _key, group in groupby(lines, lambda line: (line.kind, line.corrects))
        for row in sorted(
            (row for line in group for row in _table_rows_for_line(words, line)), key=attrgetter("first_day")
        )
    ]
    is_taxed = any(line.tax_percent or line.reverse_charge for line in lines)
    cells = [
        [
            words.format_quantity(row.line, row.quantity),
            "" if row.price is None else words.format_money(row.price / (1 + row.line.tax_percent / 100), 2),
            (_("reverse charge") if row.line.reverse_charge else language.percent(row.line.tax_percent))
            * is_taxed,
            words.format_money(sign * net),
        ]
        for row, net in zip(
            rows, _net_cents_by_row(rows, tax_subtotals(lines, unit_cents), unit_cents), strict=True
        )
    ]
    if is_taxed:
        heading = [_("Quantity"), _("Net price"), _("Tax"), _("Net amount")]
    else:
        heading = [_("Quantity"), _("Unit price"), "", _("Amount")]
    widths = [max(map(page.text_width, column)) for column in zip(heading, *cells, strict=True)]
    page.set_text_style(SMALL_SIZE_PT, NOTE_SHADE)
    page.y -= 3
    _draw_row(page, "", "", heading, widths)
    for row, figures in zip(rows, cells, strict=True):
        page.set_text_style(TEXT_SIZE_PT)
        _draw_row(page, words.line_name(row.line), row.detail, figures, widths)
    page.set_text_style(TEXT_SIZE_PT)
    for reverse_charge in (False, True) if is_taxed else ():
        for subtotal in tax_subtotals(
            [line for line in lines if line.reverse_charge is reverse_charge], unit_cents
        ):
            rate = language.percent(subtotal.percent)
            label = _("Net, reverse charge") if reverse_charge else _("Net at %(rate)s", rate=rate)
            _draw_total_row(page, label, words.format_money(sign * subtotal.net))
            if subtotal.percent:
                _draw_total_row(
                    page, _("Tax at %(rate)s", rate=rate), words.format_money(sign * subtotal.tax)
                )
    with page.bold_text(TEXT_SIZE_PT):
        label = _("Sum with tax") if any(line.tax_percent for line in lines) else _("Sum, with no tax")
        _draw_total_row(page, label, words.format_money(sign * sum(line.amount for line in lines)))
    page.set_text_style(TEXT_SIZE_PT)
    for note in words.tax_notes(lines, is_purchase):
        page.y += 1.5 * bool(note)
        page.draw_paragraph(note)


def _table_rows_for_line(words: Wording, line: Line) -> Iterator[_TableRow]:
    """Yield one table row for each date range in which the invoice line has a separate price.

    A line without such ranges gives a single row.
    """
    _, language = words.language.gettext, words.language
    if not line.spans:
        yield _TableRow(line, words.describe_correction(line), line.quantity, line.price, line.amount)
    for span in line.spans:
        details = [" – ".join(map(language.short_date, dict.fromkeys((span.first_day, span.last_day))))]
        details += [_("mean price")] * span.is_mean
        details += [_("%(price)s with tax", price=words.format_money(span.price, 2))] * bool(line.tax_percent)
        if span.quantity or span.amount:
            yield _TableRow(line, " · ".join(details), span.quantity, span.price, span.amount, span.first_day)


def _net_cents_by_row(
    rows: Sequence[_TableRow], subtotals: Sequence[TaxSubtotal], unit_cents: int
) -> list[int]:
    """Return each row's amount before tax, in cents.

    The amounts are rounded so that the rows at each tax rate add up exactly to the net subtotal for that
    rate.
    """
    net_cents = {}
    for subtotal in subtotals:
        indices = [index for index, row in enumerate(rows) if row.line.tax_percent == subtotal.percent]
        exact = [rows[index].amount / (1 + subtotal.percent / 100) for index in indices]
        net_cents.update(
            dict(zip(indices, apportion(subtotal.net // unit_cents, exact, unit_cents), strict=True))
        )
    return [net_cents[index] * unit_cents for index in range(len(rows))]


def _draw_row(page: Canvas, name: str, detail: str, figures: Sequence[str], widths: Sequence[float]) -> None:
    steps = [width + _COLUMN_GAP_MM * bool(width) for width in widths]
    room = page.epw - sum(steps)
    page.break_page_unless_fits(3 + len(page.wrap_text(f"{name}\n{detail}", room)) * page.line_height)
    page.y = top = page.y + 0.8
    for figure, right in zip(figures, accumulate(steps), strict=True):
        page.draw_text_right_aligned(MARGIN_MM + room + right, top + 0.75 * page.line_height, figure)
    page.draw_paragraph(name, room)
    page.set_text_style(SMALL_SIZE_PT, NOTE_SHADE)
    page.draw_paragraph(detail, room)
    page.y = max(page.y, top + 3.5) + 0.8
    page.line(MARGIN_MM, page.y, page.right_edge, page.y)


def _draw_total_row(page: Canvas, label: str, amount: str) -> None:
    page.break_page_unless_fits(5)
    page.y += 4.5
    page.draw_text_right_aligned(page.right_edge - max(26, page.text_width(amount) + 4), page.y - 0.7, label)
    page.draw_text_right_aligned(page.right_edge, page.y - 0.7, amount)
