"""Draws the receipt and the payment part of a Swiss QR bill, at the foot of a page.

The positions and sizes follow the Swiss standard. The qrbill library supplies the QR code's content and the
headings. The library's own drawing of the bill is not used, because it is an SVG image, and older versions of
fpdf2 cannot show text in SVG images.
"""

from collections.abc import Iterable

import segno
from qrbill.bill import QRBill, format_amount, format_ref_number
from stdnum import iban

from operator_agent.accounts.invoices.pdf.canvas import Canvas

BILL_HEIGHT_MM = 105
_RECEIPT_WIDTH_MM, _PADDING_MM, _QR_CODE_SIZE_MM, _CROSS_SIZE_MM = 62, 5, 46, 7


def draw_qr_bill(page: Canvas, bill: QRBill) -> None:
    top, left = page.h - BILL_HEIGHT_MM, _RECEIPT_WIDTH_MM + _PADDING_MM
    page.set_auto_page_break(False)
    with page.local_context(draw_color=0):
        page.line(0, top, page.w, top)
        page.line(_RECEIPT_WIDTH_MM, top, _RECEIPT_WIDTH_MM, page.h)
    page.set_text_style(7, 0)
    note = bill.label("Separate before paying in")
    page.draw_text((page.w - page.text_width(note)) / 2, top - 1.5, note)
    for x, title, size in ((_PADDING_MM, "Receipt", 8), (left, "Payment part", 10)):
        with page.bold_text(11):
            page.draw_text(x, top + 9, bill.label(title))
        for offset, heading, text in (
            (0, "Currency", bill.currency),
            (17, "Amount", format_amount(bill.amount)),
        ):
            page.y = top + 68
            _draw_labelled_field(page, x + offset, 30, size, bill.label(heading), [text])
    with page.bold_text(6):
        page.draw_text_right_aligned(
            _RECEIPT_WIDTH_MM - _PADDING_MM, top + 85, bill.label("Acceptance point")
        )
    page.y = top + 12
    _draw_creditor_and_debtor(page, bill, _PADDING_MM, 52, 8, blank_box=(52, 20))
    page.y = top + _PADDING_MM
    _draw_creditor_and_debtor(page, bill, left + _QR_CODE_SIZE_MM + _PADDING_MM, 87, 10, blank_box=(65, 25))
    code = segno.make(bill.qr_data().encode(), error="m", boost_error=False, micro=False)
    page.draw_qr_code(code, left, top + 17, _QR_CODE_SIZE_MM)
    _draw_swiss_cross(page, left + _QR_CODE_SIZE_MM / 2, top + 17 + _QR_CODE_SIZE_MM / 2)


def _draw_creditor_and_debtor(
    page: Canvas, bill: QRBill, left: float, width: float, size: float, blank_box: tuple[int, int]
) -> None:
    fields = {
        "Account / Payable to": [iban.format(bill.account), *bill.creditor.as_paragraph()],
        "Reference": [format_ref_number(bill)],
    }
    if left > _RECEIPT_WIDTH_MM:
        fields["Additional information"] = [bill.additional_information]
    fields |= (
        {"Payable by": list(bill.debtor.as_paragraph())} if bill.debtor else {"Payable by (name/address)": []}
    )
    for heading, lines in fields.items():
        _draw_labelled_field(page, left, width, size, bill.label(heading), lines)
    if not bill.debtor:
        with page.local_context(draw_color=0):
            for x, dx in ((left, 3), (left + blank_box[0], -3)):
                for y, dy in ((page.y - 1, 3), (page.y - 1 + blank_box[1], -3)):
                    page.polyline([(x + dx, y), (x, y), (x, y + dy)])


def _draw_labelled_field(
    page: Canvas, left: float, width: float, size: float, heading: str, lines: Iterable[str]
) -> None:
    with page.bold_text(size - 2):
        page.draw_paragraph(heading, width, left)
    page.set_text_style(size, 0)
    page.draw_paragraph("\n".join(lines), width, left)
    page.y += 2


def _draw_swiss_cross(page: Canvas, x: float, y: float) -> None:
    """Draw the Swiss cross, on a black square with a white edge, around the point."""
    for width, height, shade in (
        (_CROSS_SIZE_MM, _CROSS_SIZE_MM, 255),
        (6, 6, 0),
        (3.9, 1.17, 255),
        (1.17, 3.9, 255),
    ):
        page.draw_box(x - width / 2, y - height / 2, width, height, shade)
