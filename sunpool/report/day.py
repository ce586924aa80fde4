"""The report on one planned day."""

from collections.abc import Iterable
from pathlib import Path

from common.text.formatting import WORSE_OFF_THRESHOLD_CENTS, MoneyFormat
from operator_agent.market.rules.choice import AnyPlan
from operator_agent.market.rules.paper.tariff import PaperPlan
from operator_agent.market.rules.sharing.terms import SharingPlan
from sunpool.report import charts
from sunpool.report.figures import Figure
from sunpool.report.files import write_result
from sunpool.report.page import render
from sunpool.study.cautions import PAPER_CAVEAT


def write_day_report(plan: AnyPlan, path: Path, *, generated: bool) -> None:
    minutes = plan.slot_minutes
    savings = {name: home.baseline_cost - home.cost for name, home in plan.homes.items()}
    members_saving, money = sum(savings.values()), MoneyFormat(decimals=2)
    page = render(
        "day.html",
        plan=plan,
        generated=generated,
        sharing=isinstance(plan, SharingPlan),
        paper_caveat=PAPER_CAVEAT,
        money=money,
        members_saving=members_saving,
        others_saving=plan.community_benefit - plan.operator_revenue - members_saving,
        worse_off=sum(saving < -WORSE_OFF_THRESHOLD_CENTS for saving in savings.values()),
        peak_before_kw=max(0, *_to_kw(plan.baseline_load_kwh, plan)),
        peak_after_kw=max(0, *_to_kw(plan.load_kwh, plan)),
        **(_sharing_figures(plan) if isinstance(plan, SharingPlan) else _paper_figures(plan)),
        charge=charts.battery_level_figure(plan.charge_kwh, minutes),
        savings=charts.savings_figure(savings, money.symbol),
        home_rows=[
            ["Member", "Bill before", "Bill after", "Saving"],
            *(
                [name, money(home.baseline_cost), money(home.cost), money(savings[name])]
                for name, home in plan.homes.items()
            ),
        ],
    )
    write_result(path, page)


def _to_kw(kwh: Iterable[float], plan: AnyPlan) -> list[float]:
    return [each * 60 / plan.slot_minutes for each in kwh]


def _paper_figures(plan: PaperPlan) -> dict[str, Figure]:
    minutes = plan.slot_minutes
    return {
        "load": charts.load_figure(
            _to_kw(plan.baseline_load_kwh, plan), _to_kw(plan.load_kwh, plan), minutes
        ),
        "prices": charts.price_figure(plan.baseline_price, plan.grid_price, plan.battery_price, minutes),
    }


def _sharing_figures(plan: SharingPlan) -> dict[str, Figure]:
    """Return the charts for a plan of the `sharing` market model.

    The load chart shows only the members' load, because in this model the battery serves only the members.
    """
    minutes, before = plan.slot_minutes, plan.members_kwh
    after = (before + plan.battery_flow_kwh).tolist()
    own, local = (plan.import_price, plan.export_price), (plan.local_import_price, plan.local_export_price)
    return {
        "shared": charts.shared_figure(_to_kw(plan.shared_kwh, plan), minutes),
        "load": charts.load_figure(
            _to_kw(plan.members_load_kwh, plan), _to_kw(after, plan), minutes, "The members' load"
        ),
        "prices": charts.local_price_figure(own, local, minutes),
    }
