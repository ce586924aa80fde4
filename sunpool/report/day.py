"""The report on one planned day."""

from pathlib import Path

from common.wording import WORSE_BY_CENTS
from operator_agent.markets.choice import AnyPlan
from operator_agent.markets.sharing.terms import SharingPlan
from sunpool.report import charts
from sunpool.report.files import write_result
from sunpool.report.page import render
from sunpool.study.wording import Money


def write_day_report(plan: AnyPlan, path: Path, *, generated: bool) -> None:
    money, minutes = Money(), plan.slot_minutes
    savings = {name: home.baseline_cost - home.cost for name, home in plan.homes.items()}
    before_kw, after_kw = (
        [kwh * 60 / minutes for kwh in load] for load in (plan.baseline_load_kwh, plan.load_kwh)
    )
    members_saving = sum(savings.values())
    page = render(
        "day.html",
        plan=plan,
        generated=generated,
        sharing=isinstance(plan, SharingPlan),
        money=money,
        members_saving=members_saving,
        others_saving=plan.community_benefit - plan.operator_revenue - members_saving,
        worse_off=sum(saving < -WORSE_BY_CENTS for saving in savings.values()),
        peak_before_kw=max(0, *before_kw),
        peak_after_kw=max(0, *after_kw),
        load=charts.load_figure(before_kw, after_kw, minutes),
        charge=charts.charge_figure(plan.charge_kwh, minutes),
        prices=_price_figure(plan),
        savings=charts.savings_figure(savings),
        home_rows=[
            ["Member", "Bill before", "Bill after", "Saving"],
            *(
                [name, money(home.baseline_cost), money(home.cost), money(savings[name])]
                for name, home in plan.homes.items()
            ),
        ],
    )
    write_result(path, page)


def _price_figure(plan: AnyPlan) -> charts.Figure:
    if isinstance(plan, SharingPlan):
        own, local = (
            (plan.import_price, plan.export_price),
            (plan.local_import_price, plan.local_export_price),
        )
        return charts.local_price_figure(own, local, plan.slot_minutes)
    return charts.price_figure(plan.baseline_price, plan.grid_price, plan.battery_price, plan.slot_minutes)
