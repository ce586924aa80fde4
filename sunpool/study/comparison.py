"""Tables of what each party gains. A table is a list of rows of text, with the headings first."""

from collections.abc import Callable

from common.text.formatting import MoneyFormat, count_of, format_percent
from sunpool.study.results import ModelResult, Study

# A table of text, as a list of rows. The first row holds the headings.
Rows = list[list[str]]


def model_rows(study: Study) -> Rows:
    """Return a table that compares the market models with each other and with having no battery."""
    baseline = study.baseline
    money = MoneyFormat(study.currency).for_table(
        result.community_benefit for result in study.models.values()
    )
    members, others = baseline.members_cost, baseline.non_members_cost
    measures: list[tuple[str, str, Callable[[ModelResult], str]]] = [
        ("The co-operative gains", "", lambda r: money(r.coop_battery_benefit)),
        ("The operator earns", "", lambda r: money(r.operator_revenue)),
        ("Members save", "", lambda r: money(r.members_saving)),
        ("Other homes save", "", lambda r: money(r.non_members_saving)),
        ("All together", "", lambda r: money(r.community_benefit)),
        ("Members' bills", money(members), lambda r: money(members - r.members_saving)),
        ("Other homes' bills", money(others), lambda r: money(others - r.non_members_saving)),
        ("Members' bills cut", "", lambda r: format_percent(r.members_saving_percent)),
        ("Others' bills cut", "", lambda r: format_percent(r.non_members_saving_percent)),
        ("Highest load, kW", f"{baseline.peak_kw:,.1f}", lambda r: f"{r.peak_kw:,.1f}"),
        ("Daily peak cut", "", lambda r: format_percent(r.daily_peak_reduction_percent)),
        ("Peak-to-average cut", "", lambda r: format_percent(r.par_reduction_percent)),
        ("Sent back, kWh", f"{baseline.reverse_flow_kwh:,.0f}", lambda r: f"{r.reverse_flow_kwh:,.0f}"),
        ("Full cycles", "", lambda r: f"{r.cycles:,.1f}"),
        ("Home-days worse off", "", lambda r: f"{r.home_days_worse:,}"),
    ]
    if any(result.days_relaxed for result in study.models.values()):
        measures.append(("Days over a limit", "", lambda r: f"{r.days_relaxed:,}"))
    return [
        ["", "No battery", *(model.title() for model in study.models)],
        *([label, before, *map(show, study.models.values())] for label, before, show in measures),
    ]


def sharing_rows(study: Study) -> Rows:
    """Return a table of each party's gain from sharing alone, and of what the battery adds."""
    answer = study.answer
    money = MoneyFormat(study.currency).for_table([answer.community_benefit])
    parties = {
        "Members save": (answer.members_saving, answer.battery_benefit - answer.battery_revenue),
        "The operator earns": (answer.operator_revenue, answer.battery_revenue),
        "The co-operative gains": (answer.community_benefit, answer.battery_benefit),
    }
    rows = [
        [f"In {count_of(study.days, 'day')}", "Sharing alone", "The battery adds", "Together"],
        *([party, *map(money, (whole - added, added, whole))] for party, (whole, added) in parties.items()),
    ]
    return rows if answer.capacity_kwh else [row[:2] for row in rows]


def home_rows(study: Study) -> Rows:
    """Return a table of each member's bill before and after, and its saving."""
    homes = study.models[study.model].homes
    money = MoneyFormat(study.currency).for_table(home.baseline_cost for home in homes.values())
    rows = [
        ["Member", "Bill before", "Bill after", "Saving", "Of the bill", "Days worse off"],
        *(
            [
                name,
                *map(money, (h.baseline_cost, h.cost, h.saving)),
                format_percent(h.saving_percent),
                f"{h.days_worse:,}",
            ]
            for name, h in homes.items()
        ),
    ]
    return rows if any(home.days_worse for home in homes.values()) else [row[:-1] for row in rows]
