"""The settled days, and what they add up to."""

from collections.abc import Sequence
from datetime import date

from pydantic import BaseModel, Field

from common.billing import MILLICENTS_PER_CENT
from operator_agent.ledger import Ledger


class SettledDay(BaseModel):
    """By its latest revision."""

    day: date
    corrected: bool
    shadow: bool
    estimated: bool = Field(description="Readings are still missing.")
    members_paid: float
    members_saving: float = Field(description="Against no battery.")
    operator_revenue: float = Field(description="Before wear.")
    forecast_error_kwh: float | None = Field(description="Mean absolute error of a member's metered slot.")


class Totals(BaseModel):
    """Of real days, or in shadow mode of shadow days: what is owed is never added to what is not."""

    days: int
    members_saving: float
    operator_revenue: float


class History(BaseModel):
    totals: Totals
    days: list[SettledDay]


def settled_days(ledger: Ledger, first: date, last: date) -> list[SettledDay]:
    rows = ledger.database.rows(
        "SELECT day, max(revision), json_extract(days.record, '$.shadow'), json_extract(books.record, "
        "'$.estimated'), json_extract(books.record, '$.homes_millicents'), json_extract(books.record, "
        "'$.homes_baseline_millicents'), json_extract(books.record, '$.operator_millicents'), "
        "json_extract(books.record, '$.forecast_error_kwh') FROM settlements AS books JOIN days USING (day) "
        "WHERE day BETWEEN ? AND ? GROUP BY day ORDER BY day",
        [str(first), str(last)],
    )
    return [
        SettledDay(
            day=day,
            corrected=revision > 1,
            shadow=shadow,
            estimated=estimated,
            members_paid=paid / MILLICENTS_PER_CENT,
            members_saving=(baseline - paid) / MILLICENTS_PER_CENT,
            operator_revenue=revenue / MILLICENTS_PER_CENT,
            forecast_error_kwh=error,
        )
        for day, revision, shadow, estimated, paid, baseline, revenue, error in rows
    ]


def totals_of(days: Sequence[SettledDay], shadow: bool) -> Totals:
    counted = [day for day in days if day.shadow == shadow]
    return Totals(
        days=len(counted),
        members_saving=round(sum(day.members_saving for day in counted), 3),
        operator_revenue=round(sum(day.operator_revenue for day in counted), 3),
    )


def read_history(ledger: Ledger, first: date, last: date, shadow: bool) -> History:
    days = settled_days(ledger, first, last)
    return History(totals=totals_of(days, shadow), days=days)
