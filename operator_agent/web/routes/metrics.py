"""Prometheus metrics, read from the ledger at each scrape. There are no per-home metrics."""

from collections.abc import Iterator

from fastapi import Response
from prometheus_client import CollectorRegistry, Gauge, generate_latest

from common.days import ONE_DAY
from operator_agent.ledger import Ledger
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.routes.parameters import CurrentSite
from operator_agent.web.site import Site
from operator_agent.web.views.history import Totals, settled_days

for_operator = router_for(Rule.OPERATOR)

# A sample consists of a metric's name, its help text and its value.
Sample = tuple[str, str, float | None]


@for_operator.get("/metrics")
def metrics(site: CurrentSite) -> Response:
    """Return the metrics. An unknown value is left out rather than reported as zero."""
    registry = CollectorRegistry()
    with site.ledger() as ledger:
        for name, help_text, value in [*_status_samples(site, ledger), *_latest_day_samples(site, ledger)]:
            if value is not None:
                gauge = Gauge(f"sunpool_{name}", help_text, ["community"], registry=registry)
                gauge.labels(site.settings.community).set(value)
    return Response(generate_latest(registry), media_type="text/plain; version=0.0.4; charset=utf-8")


def _status_samples(site: Site, ledger: Ledger) -> Iterator[Sample]:
    status = site.status(ledger)
    yield "healthy", "1 while the daemon is working and connected to its broker.", status.daemon == "ok"
    yield "problems", "Things that need attention.", len(status.problems)
    yield "shadow", "1 in shadow mode.", status.shadow
    yield "today_traded", "1 if today has a plan.", status.today_traded
    yield "tomorrow_traded", "1 if tomorrow has a plan.", status.tomorrow_traded
    yield "homes_enrolled", "Homes in the members file.", status.homes
    yield "homes_online", "Homes connected to the broker.", status.homes_online
    yield "battery_capacity_kwh", "The battery's usable capacity.", status.capacity_kwh
    yield "battery_charge_kwh", "The battery's charge level.", status.charge_kwh
    yield "battery_setpoint_kw", "The power asked of the battery. Positive charges.", status.setpoint_kw
    yield "operator_revenue_cents", "What the operator has earned so far.", status.totals.operator_revenue
    yield from _totals_samples(status.totals)
    yield "battery_following", "1 while the battery follows the meter.", status.following
    if flow := status.power_flow:
        yield "members_load_kw", "The members' net load.", flow.drawn_kw - flow.spare_kw


def _totals_samples(totals: Totals) -> Iterator[Sample]:
    yield "revenue_against_plan_cents", "Revenue before demand charges, less its plan.", totals.against_plan
    if totals.has_baseline:
        yield "members_saving_cents", "What members have saved so far.", totals.members_saving
        yield (
            "sharing_benefit_cents",
            "Saving plus revenue, had the battery stood idle.",
            totals.sharing_benefit,
        )
        yield "battery_benefit_cents", "What the battery has added to that.", totals.battery_benefit
    if energy := totals.energy:
        yield "members_import_kwh", "What members have drawn so far.", energy.import_kwh
        yield "members_taken_kwh", "The part of it from other members or the battery.", energy.taken_kwh


def _latest_day_samples(site: Site, ledger: Ledger) -> Iterator[Sample]:
    latest = ledger.days.last()
    if latest and (traded := ledger.days.get(latest)):
        contracts = list(ledger.days.absences(traded.day).values()).count(None)
        yield "homes_contracted", "Homes with contracts on the latest day traded.", contracts
        yield "negotiation_rounds", "Rounds in that day's negotiation.", len(traded.rounds)
        yield "negotiation_seconds", "How long those rounds took.", sum(r.seconds for r in traded.rounds)
    if settled := settled_days(ledger, site.today.date - ONE_DAY * 7, site.today.date):
        yield (
            "forecast_error_kwh",
            "Per home and slot, on the latest day settled.",
            settled[-1].forecast_error_kwh,
        )
