"""Draws the member's energy in the period, beside a chart of its last twelve months."""

from datetime import date

from operator_agent.accounts.invoices.pdf.canvas import (
    MARGIN_MM,
    NOTE_SHADE,
    SMALL_SIZE_PT,
    TEXT_SIZE_PT,
    Canvas,
)
from operator_agent.accounts.invoices.pdf.wording import Wording

_FIGURES_WIDTH_MM, _CHART_LEFT_MM, _CHART_HEIGHT_MM = 72, 104, 14
# The chart's bars for energy taken and energy given use two shades of grey instead of colours, so that they
# can be told apart when printed in black and white.
_TAKEN_SHADE, _GIVEN_SHADE = 60, 175


def draw_energy_section(page: Canvas, words: Wording) -> None:
    _, usage = words.language.gettext, words.invoice.usage
    page.draw_heading(_("Your energy in this period"), room=30)
    top = page.y
    figures = {
        _("Imported at your meter"): usage.imported_kwh,
        _("Exported at your meter"): usage.exported_kwh,
        _("Taken from the community"): usage.taken_kwh,
        _("Given to the community"): usage.given_kwh,
    }
    for name, kwh in figures.items():
        page.draw_text_right_aligned(
            MARGIN_MM + _FIGURES_WIDTH_MM, page.y + 0.75 * page.line_height, words.language.energy(kwh)
        )
        page.draw_paragraph(name)
    _draw_monthly_energy_chart(page, words, top)
    page.set_text_style(TEXT_SIZE_PT)
    page.draw_paragraph(words.describe_saving(), _FIGURES_WIDTH_MM + 8)
    page.y = max(page.y, top + _CHART_HEIGHT_MM + 8)


def _draw_monthly_energy_chart(page: Canvas, words: Wording, top: float) -> None:
    _, language, last = words.language.gettext, words.language, words.closing.period.last
    by_month = {month: energy for month, *energy in words.invoice.months}
    if not (highest_kwh := max((max(energy) for energy in by_month.values()), default=0)):
        return
    step, base = (page.right_edge - _CHART_LEFT_MM) / 12, top + 3 + _CHART_HEIGHT_MM
    page.set_text_style(SMALL_SIZE_PT - 1.5, NOTE_SHADE)
    for column in range(12):
        year, month = divmod(last.year * 12 + last.month - 12 + column, 12)
        first_day, middle = date(year, month + 1, 1), _CHART_LEFT_MM + (column + 0.5) * step
        label = language.short_month(first_day)
        page.draw_text(middle - page.text_width(label) / 2, base + 2.8, label)
        bars = zip(
            by_month.get(f"{first_day:%Y-%m}", ()), (-2.6, 0), (_TAKEN_SHADE, _GIVEN_SHADE), strict=False
        )
        for kwh, offset, shade in bars:
            height = _CHART_HEIGHT_MM * kwh / highest_kwh
            page.draw_box(middle + offset, base - height, 2.6, height, shade)
    for height, kwh in ((0, 0), (_CHART_HEIGHT_MM, highest_kwh)):
        page.line(_CHART_LEFT_MM, base - height, page.right_edge, base - height)
        page.draw_text_right_aligned(
            _CHART_LEFT_MM - 1, base - height + 0.7, language.number(kwh, int(0 < kwh < 10))
        )
    page.set_text_style(SMALL_SIZE_PT, NOTE_SHADE)
    page.draw_text(_CHART_LEFT_MM, top + 1, _("kWh each month"))
    right = page.right_edge
    for name, shade in ((_("given"), _GIVEN_SHADE), (_("taken"), _TAKEN_SHADE)):
        page.draw_text_right_aligned(right, top + 1, name)
        right -= page.text_width(name) + 6
        page.draw_box(right + 3, top - 1, 2, 2, shade)
