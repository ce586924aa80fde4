"""The community's results for settled days, with monthly and overall totals."""

from datetime import date
from typing import Any

from pydantic import BaseModel, Field

from common.billing import MILLICENTS_PER_CENT
from common.market_model import Model
from operator_agent.ledger import Ledger
from operator_agent.web.views.energy import Energy, energy_from_values

_SUMS_SQL = (
    "total(homes_millicents), total(homes_baseline_millicents), total(operator_millicents), "
    "total(demand_millicents), total(sharing_benefit_millicents), sum(planned_revenue), "
    f"sum(1.0 * (operator_millicents + demand_millicents) / {MILLICENTS_PER_CENT} - planned_revenue), "
    "NOT total(EXISTS (SELECT 1 FROM statement_summaries AS statement "
    "WHERE statement.day = day_summaries.day AND NOT has_baseline AND NOT void)), "
    "sum(import_kwh), sum(export_kwh), sum(taken_kwh), sum(given_kwh) "
    "FROM day_summaries WHERE day BETWEEN ? AND ?"
)


class FinancialResult(BaseModel):
    members_paid: float
    members_saving: float = Field(
        description="The saving compared with having no battery and, under `sharing`, with each member's "
        "own retail plan."
    )
    has_baseline: bool = Field(
        description="False if a member's retail plan is unknown on any of the days. `members_paid`, "
        "`members_saving` and the two benefits then rest on placeholder prices, and must not be shown."
    )
    operator_revenue: float = Field(description="Revenue before battery wear.")
    demand_charge: float = Field(
        description="Paid by the operator. It is deducted from `operator_revenue`, but not from "
        "`planned_revenue`."
    )
    planned_revenue: float | None = Field(description="The total for the days that were traded in advance.")
    against_plan: float | None = Field(
        description="For those days, actual revenue before any demand charge, minus `planned_revenue`."
    )
    sharing_benefit: float = Field(
        description="The part of members' saving plus operator's revenue that would remain with an idle "
        "battery."
    )
    battery_benefit: float = Field(
        description="Members' saving plus operator's revenue, minus `sharing_benefit`."
    )
    energy: Energy | None = Field(
        description="The members' energy. It was not recorded for days billed by release 1.0."
    )


class SettledDay(FinancialResult):
    """The results of one settled day, from its latest revision."""

    day: date
    model: Model
    corrected: bool
    shadow: bool
    estimated: bool = Field(description="True if some readings are still missing.")
    forecast_error_kwh: float | None = Field(
        description="The mean absolute forecast error per member and metered slot."
    )


class Totals(FinancialResult):
    """Totals of real days or, in shadow mode, of shadow days. The two kinds are never added together."""

    days: int


class SettledMonth(Totals):
    month: str = Field(description="YYYY-MM")


class History(BaseModel):
    totals: Totals
    months: list[SettledMonth]
    days: list[SettledDay]

    @property
    def market_changes(self) -> list[SettledDay]:
        """Return the days on which the market model changed to `sharing`, or from `sharing` to another."""
        pairs = zip(self.days, self.days[1:], strict=False)
        return [
            day for before, day in pairs if (day.model is Model.SHARING) != (before.model is Model.SHARING)
        ]


def _financial_result_fields(sums: list[Any]) -> dict[str, Any]:
    """Convert the columns of `_SUMS_SQL` to the fields of a FinancialResult."""
    paid, baseline, revenue, demand, sharing = (amount / MILLICENTS_PER_CENT for amount in sums[:5])
    planned, against_plan, has_baseline, *kwh = sums[5:]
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
    rounded = {name: amount and round(amount, 3) for name, amount in cents.items()}
    return rounded | {"has_baseline": has_baseline, "energy": energy_from_values(*kwh)}


def settled_days(ledger: Ledger, first: date, last: date) -> list[SettledDay]:
    rows = ledger.database.rows(
        f"SELECT day, model, revision, shadow, estimated, forecast_error_kwh, {_SUMS_SQL} "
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
            **_financial_result_fields(sums),
        )
        for day, model, revision, shadow, estimated, error, *sums in rows
    ]


def read_totals(ledger: Ledger, first: date, last: date, shadow: bool) -> Totals:
    sql = f"SELECT count(*), {_SUMS_SQL} AND shadow = ?"
    [(days, *sums)] = ledger.database.rows(sql, [str(first), str(last), shadow])
    return Totals(days=days, **_financial_result_fields(sums))


def read_history(ledger: Ledger, first: date, last: date, shadow: bool) -> History:
    months = ledger.database.rows(
        f"SELECT substr(day, 1, 7), count(*), {_SUMS_SQL} AND shadow = ? GROUP BY 1 ORDER BY 1",
        [str(first), str(last), shadow],
    )
    return History(
        totals=read_totals(ledger, first, last, shadow),
        months=[
            SettledMonth(month=month, days=days, **_financial_result_fields(sums))
            for month, days, *sums in months
        ],
        days=settled_days(ledger, first, last),
    )


def billed_date_range(ledger: Ledger) -> tuple[date, date] | None:
    """Return the first and last billed days, or None if no day is billed."""
    sql = "SELECT (SELECT min(day) FROM day_summaries), (SELECT max(day) FROM day_summaries)"
    [(first, last)] = ledger.database.rows(sql)
    return (date.fromisoformat(first), date.fromisoformat(last)) if first else None
