"""Chart the share of a member's demand that local energy met in each hour, in the member's language."""

from operator_agent.translation import Language
from operator_agent.web.charts.chart import Chart, series
from operator_agent.web.views.local_hours import LocalHours


def local_hours_chart(hours: LocalHours, language: Language) -> Chart:
    _ = language.gettext
    title = _("Your need that was met locally")
    return Chart(
        title,
        "%",
        [language.hour(hour) for hour in range(24)],
        [series(title, "green", "bars", hours.shares, 100)],
        [(hour, language.hour(hour)) for hour in range(0, 24, 6)],
        gap=0.2,
    )
