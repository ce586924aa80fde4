"""A study's tables as people read them: rows of text, the first of which is the heading."""

from collections.abc import Callable

from sunpool.study.results import ModelResult, Study, yearly
from sunpool.study.wording import Money, kwh, percent, years

Rows = list[list[str]]


def model_rows(study: Study) -> Rows:
    money, baseline = Money(study.currency), study.baseline
    members, others = baseline.members_cost, baseline.non_members_cost
    measures: list[tuple[str, str, Callable[[ModelResult], str]]] = [
        ("The community gains", "", lambda r: money(r.community_benefit)),
        ("The operator earns", "", lambda r: money(r.operator_revenue)),
        ("Members save", "", lambda r: money(r.members_saving)),
        ("Other homes save", "", lambda r: money(r.non_members_saving)),
        ("Members' bills", money(members), lambda r: money(members - r.members_saving)),
        ("Other homes' bills", money(others), lambda r: money(others - r.non_members_saving)),
        ("Members' bills cut", "", lambda r: percent(r.members_saving_percent)),
        ("Others' bills cut", "", lambda r: percent(r.non_members_saving_percent)),
        ("Highest load, kW", f"{baseline.peak_kw:,.1f}", lambda r: f"{r.peak_kw:,.1f}"),
        ("Daily peak cut", "", lambda r: percent(r.daily_peak_reduction_percent)),
        ("Peak-to-average cut", "", lambda r: percent(r.par_reduction_percent)),
        ("Sent back, kWh", f"{baseline.reverse_flow_kwh:,.0f}", lambda r: f"{r.reverse_flow_kwh:,.0f}"),
        ("Full cycles", "", lambda r: f"{r.cycles:,.1f}"),
        ("Home-days worse off", "", lambda r: f"{r.home_days_worse:,}"),
    ]
    if any(result.days_relaxed for result in study.models.values()):
        measures.append(("Days a limit gave way", "", lambda r: f"{r.days_relaxed:,}"))
    return [
        ["", "No battery", *(model.title() for model in study.models)],
        *([label, before, *map(show, study.models.values())] for label, before, show in measures),
    ]


def size_rows(study: Study) -> Rows:
    money = Money(study.currency)
    rows = [["Size", "Community, a year", "Operator, a year"]]
    for point in study.sweeps.capacity:
        gains = (point.community_benefit, point.operator_revenue)
        rows.append([kwh(point.capacity_kwh), *(money(yearly(gain, point.days)) for gain in gains)])
    if study.payback is None:
        return rows
    rows[0] = [rows[0][0], "Price", rows[0][1], "Repaid in", rows[0][2], "Repaid in"]
    for row, size in zip(rows[1:], study.payback.sizes, strict=True):
        row[1:] = [money(size.cost), row[1], years(size.community), row[2], years(size.operator)]
    return rows


def home_rows(study: Study) -> Rows:
    money = Money(study.currency)
    return [
        ["Member", "Bill, no battery", "Saving", "Of the bill", "Days worse off"],
        *(
            [name, money(h.baseline_cost), money(h.saving), percent(h.saving_percent), f"{h.days_worse:,}"]
            for name, h in study.models[study.model].homes.items()
        ),
    ]
