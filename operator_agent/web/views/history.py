"""The settled days, and what they add up to."""

from datetime import date
from typing import Any

from pydantic import BaseModel, Field

from common.billing import MILLICENTS_PER_CENT
from common.market_model import Model
from operator_agent.ledger import Ledger
from operator_agent.web.views.energy import Energy, energy_of

_SUMS = (
    "total(homes_millicents), total(homes_baseline_millicents), total(operator_millicents), "
    "total(demand_millicents), total(sharing_benefit_millicents), sum(planned_revenue), "
    f"sum(1.0 * (operator_millicents + demand_millicents) / {MILLICENTS_PER_CENT} - planned_revenue), "
    "sum(import_kwh), sum(export_kwh), sum(taken_kwh), sum(given_kwh) "
    "FROM day_summaries WHERE day BETWEEN ? AND ?"
)


class Outcome(BaseModel):
    members_paid: float
    members_saving: float = Field(description="Against no battery and, under `sharing`, their own plans.")
    operator_revenue: float = Field(description="Before wear.")
    demand_charge: float = Field(description="Paid by the operator. It is in the revenue, and in no plan.")
    planned_revenue: float | None = Field(description="Of the days that were traded beforehand.")
    against_plan: float | None = Field(description="Their revenue before any demand charge, less that plan.")
    sharing_benefit: float = Field(description="Of saving plus revenue, what an idle battery would leave.")
    battery_benefit: float = Field(description="The rest of saving plus revenue.")
    energy: Energy | None = Field(description="The members'. Days that 1.0 billed have none.")


class SettledDay(Outcome):
    """By its latest revision."""

    day: date
    model: Model
    corrected: bool
    shadow: bool
    estimated: bool = Field(description="Readings are still missing.")
    forecast_error_kwh: float | None = Field(description="Mean absolute error of a member's metered slot.")


class Totals(Outcome):
    """Of real days, or in shadow mode of shadow days: what is owed is never added to what is not."""

    days: int


class SettledMonth(Totals):
    month: str = Field(description="YYYY-MM")


class History(BaseModel):
    totals: Totals
    months: list[SettledMonth]
    days: list[SettledDay]

    @property
    def market_changes(self) -> list[SettledDay]:
        """The days that are under another market than the day before them."""
        pairs = zip(self.days, self.days[1:], strict=False)
        return [
            day for before, day in pairs if (day.model is Model.SHARING) != (before.model is Model.SHARING)
        ]


def _outcome(sums: list[Any]) -> dict[str, Any]:
    paid, baseline, revenue, demand, sharing = (amount / MILLICENTS_PER_CENT for amount in sums[:5])
    planned, against_plan, *kwh = sums[5:]
    cents = {
        "members_paid": paid,
        "members_saving": baseline - paid,
        "operator_revenue": revenue,
        "demand_charge": demand,
        "planned_revenue": planned,
        "against_plan": against_plan,
        "sharing_benefit": sharing,
        "battery_benefit": baseline - paid + revenue - sharing,
    }
    return {name: amount and round(amount, 3) for name, amount in cents.items()} | {"energy": energy_of(*kwh)}


def settled_days(ledger: Ledger, first: date, last: date) -> list[SettledDay]:
    rows = ledger.database.rows(
        f"SELECT day, model, revision, shadow, estimated, forecast_error_kwh, {_SUMS} "
        "GROUP BY day ORDER BY day",
        [str(first), str(last)],
    )
    return [
        SettledDay(
            day=day,
            model=model,
            corrected=revision > 1,
            shadow=shadow,
            estimated=estimated,
            forecast_error_kwh=error,
            **_outcome(sums),
        )
        for day, model, revision, shadow, estimated, error, *sums in rows
    ]


def read_totals(ledger: Ledger, first: date, last: date, shadow: bool) -> Totals:
    sql = f"SELECT count(*), {_SUMS} AND shadow = ?"
    [(days, *sums)] = ledger.database.rows(sql, [str(first), str(last), shadow])
    return Totals(days=days, **_outcome(sums))


def read_history(ledger: Ledger, first: date, last: date, shadow: bool) -> History:
    months = ledger.database.rows(
        f"SELECT substr(day, 1, 7), count(*), {_SUMS} AND shadow = ? GROUP BY 1 ORDER BY 1",
        [str(first), str(last), shadow],
    )
    return History(
        totals=read_totals(ledger, first, last, shadow),
        months=[SettledMonth(month=month, days=days, **_outcome(sums)) for month, days, *sums in months],
        days=settled_days(ledger, first, last),
    )


def billed_between(ledger: Ledger) -> tuple[date, date] | None:
    """The first and the last day that is billed."""
    sql = "SELECT (SELECT min(day) FROM day_summaries), (SELECT max(day) FROM day_summaries)"
    [(first, last)] = ledger.database.rows(sql)
    return (date.fromisoformat(first), date.fromisoformat(last)) if first else None
