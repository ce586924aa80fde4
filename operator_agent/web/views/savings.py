"""A home's costs and savings for billed days, with monthly and overall totals."""

import json
from collections.abc import Sequence
from datetime import date
from typing import Any

from pydantic import BaseModel, Field

from common.billing import MILLICENTS_PER_CENT
from operator_agent.ledger import Ledger
from operator_agent.web.views.energy import Energy, energy_from_values

_SUMS_SQL = (
    "total(total_millicents), total(baseline_millicents), total(adjustment_millicents), "
    "min(has_baseline), total(import_wh), total(export_wh), total(taken_wh), total(given_wh) "
    "FROM statement_summaries WHERE NOT void"
)
# This SQL condition restricts `_SUMS_SQL` to one home and a range of days.
_FILTER_SQL = "AND home = ? AND day BETWEEN ? AND ?"


# This model holds the sums of a home's bills over one or more days. Money is in cents.
class Bills(BaseModel):
    paid: float = 0
    baseline: float = Field(
        default=0,
        description="The cost with no battery or, under `sharing`, on the home's own retail plan alone.",
    )
    saving: float = 0
    has_baseline: bool = Field(
        default=True, description="False if the retail plan is unknown on any day. No saving is then shown."
    )
    adjustment: float = Field(default=0, description="Part of `paid`. A credit for moved loads is negative.")
    energy: Energy | None = Field(
        default=None, description="`taken_kwh` and `given_kwh` are zero except under `sharing`."
    )


class Savings(Bills):
    """Totals of real days or, in shadow mode, of shadow days."""

    days: int = 0


class BilledMonth(Savings):
    month: str = Field(description="YYYY-MM")


class BilledDay(Bills):
    day: date
    estimated: bool
    corrected: bool
    shadow: bool


def _bills_fields(sums: list[Any]) -> dict[str, Any]:
    """Convert the columns of `_SUMS_SQL` to the fields of Bills."""
    paid, baseline, adjustment, has_baseline, *wh = sums
    amounts = {"paid": paid, "baseline": baseline, "saving": baseline - paid, "adjustment": adjustment}
    cents = {name: amount / MILLICENTS_PER_CENT for name, amount in amounts.items()}
    return cents | {"has_baseline": has_baseline, "energy": energy_from_values(*(each / 1000 for each in wh))}


def read_savings(ledger: Ledger, homes: Sequence[str], shadow: bool) -> dict[str, Savings]:
    rows = ledger.database.rows(
        f"SELECT home, count(*), {_SUMS_SQL} AND home IN (SELECT value FROM json_each(?)) "
        "AND shadow = ? GROUP BY home",
        [json.dumps(homes), shadow],
    )
    return dict.fromkeys(homes, Savings()) | {
        home: Savings(days=days, **_bills_fields(sums)) for home, days, *sums in rows
    }


def billed_days(ledger: Ledger, home: str, first: date, last: date) -> list[BilledDay]:
    """Return the home's cost and saving for each billed day from `first` to `last`."""
    rows = ledger.database.rows(
        f"SELECT day, estimated, revision, shadow, {_SUMS_SQL} {_FILTER_SQL} GROUP BY day ORDER BY day",
        [home, str(first), str(last)],
    )
    return [
        BilledDay(day=day, estimated=estimated, corrected=revision > 1, shadow=shadow, **_bills_fields(sums))
        for day, estimated, revision, shadow, *sums in rows
    ]


def billed_months(ledger: Ledger, home: str, first: date, last: date, shadow: bool) -> list[BilledMonth]:
    rows = ledger.database.rows(
        f"SELECT substr(day, 1, 7), count(*), {_SUMS_SQL} {_FILTER_SQL} AND shadow = ? GROUP BY 1 ORDER BY 1",
        [home, str(first), str(last), shadow],
    )
    return [BilledMonth(month=month, days=days, **_bills_fields(sums)) for month, days, *sums in rows]


def home_billed_date_range(ledger: Ledger, home: str) -> tuple[date, date] | None:
    """Return the home's first and last billed days, or None if it has none."""
    sql = "SELECT min(day), max(day) FROM statement_summaries WHERE home = ? AND NOT void"
    [(first, last)] = ledger.database.rows(sql, [home])
    return (date.fromisoformat(first), date.fromisoformat(last)) if first else None
