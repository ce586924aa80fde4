"""Draws the member's energy in the period, beside a chart of its last twelve months."""

from datetime import date

from operator_agent.accounts.invoices.pdf.canvas import MARGIN, NOTE_SHADE, SMALL_SIZE, TEXT_SIZE, Canvas
from operator_agent.accounts.invoices.pdf.wording import Wording

_FIGURES_WIDTH, _CHART_LEFT, _CHART_HEIGHT = 72, 104, 14
_TAKEN_SHADE, _GIVEN_SHADE = 60, 175  # greys, so that the chart survives any printer


def draw_energy(page: Canvas, words: Wording) -> None:
    _, usage = words.language.gettext, words.invoice.usage
    page.heading(_("Your energy in this period"), room=30)
    top = page.y
    figures = {
        _("Imported at your meter"): usage.imported_kwh,
        _("Exported at your meter"): usage.exported_kwh,
        _("Taken from the community"): usage.taken_kwh,
        _("Given to the community"): usage.given_kwh,
    }
    for name, kwh in figures.items():
        page.put_right(MARGIN + _FIGURES_WIDTH, page.y + 0.75 * page.line_height, words.language.energy(kwh))
        page.paragraph(name)
    _draw_chart(page, words, top)
    page.use(TEXT_SIZE)
    page.paragraph(words.saving(), _FIGURES_WIDTH + 8)
    page.y = max(page.y, top + _CHART_HEIGHT + 8)


def _draw_chart(page: Canvas, words: Wording, top: float) -> None:
    _, language, last = words.language.gettext, words.language, words.closing.period.last
    by_month = {month: energy for month, *energy in words.invoice.months}
    if not (highest_kwh := max((max(energy) for energy in by_month.values()), default=0)):
        return
    step, base = (page.right_edge - _CHART_LEFT) / 12, top + 3 + _CHART_HEIGHT
    page.use(SMALL_SIZE - 1.5, NOTE_SHADE)
    for column in range(12):
        year, month = divmod(last.year * 12 + last.month - 12 + column, 12)
        first_day, middle = date(year, month + 1, 1), _CHART_LEFT + (column + 0.5) * step
        label = language.short_month(first_day)
        page.put(middle - page.width_of(label) / 2, base + 2.8, label)
        bars = zip(
            by_month.get(f"{first_day:%Y-%m}", ()), (-2.6, 0), (_TAKEN_SHADE, _GIVEN_SHADE), strict=False
        )
        for kwh, offset, shade in bars:
            height = _CHART_HEIGHT * kwh / highest_kwh
            page.box(middle + offset, base - height, 2.6, height, shade)
    for height, kwh in ((0, 0), (_CHART_HEIGHT, highest_kwh)):
        page.line(_CHART_LEFT, base - height, page.right_edge, base - height)
        page.put_right(_CHART_LEFT - 1, base - height + 0.7, language.number(kwh, int(0 < kwh < 10)))
    page.use(SMALL_SIZE, NOTE_SHADE)
    page.put(_CHART_LEFT, top + 1, _("kWh each month"))
    right = page.right_edge
    for name, shade in ((_("given"), _GIVEN_SHADE), (_("taken"), _TAKEN_SHADE)):
        page.put_right(right, top + 1, name)
        right -= page.width_of(name) + 6
        page.box(right + 3, top - 1, 2, 2, shade)
