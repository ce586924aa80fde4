"""Calculates the tax within invoice lines, and notices when a member's tax status has been corrected."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple

from common.billing.rounding import round_to_units
from common.days import dates_between
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Line
from operator_agent.ledger.invoices import TaxStatuses
from operator_agent.settings.members import Member

_NO_TAX_STATUS: TaxStatuses = {str(date.min): None}


class TaxSubtotal(NamedTuple):
    """The net amount and the tax, in cents, of all the lines at one tax rate."""

    percent: float
    net: int
    tax: int


def tax_subtotals(lines: Iterable[Line], rounding_unit_cents: int) -> list[TaxSubtotal]:
    """Split the lines' amounts, which include tax, into net and tax. Tax is rounded once for each rate."""
    gross_cents: dict[float, int] = defaultdict(int)
    for line in lines:
        gross_cents[line.tax_percent] += line.amount
    subtotals = []
    for percent, cents in sorted(gross_cents.items(), reverse=True):
        tax = round_to_units(cents * percent / (100 + percent), rounding_unit_cents) * rounding_unit_cents
        subtotals.append(TaxSubtotal(percent, cents - tax, tax))
    return subtotals


def tax_by_side(lines: Iterable[Line], rounding_unit_cents: int) -> dict[str, list[TaxSubtotal]]:
    """Return separate tax subtotals for the community's "sales" to the member and its "purchases"."""
    sides: dict[str, list[Line]] = {"sales": [], "purchases": []}
    for line in lines:
        sides["purchases" if line.kind.is_purchase else "sales"].append(line)
    return {side: tax_subtotals(each, rounding_unit_cents) for side, each in sides.items()}


def mark_days_with_new_tax_status(ledger: Ledger, members: Mapping[str, Member]) -> None:
    """Mark invoiced days as outdated if a member's tax status for those days has since been edited.

    The member's next invoice then includes a correction for those days.
    """
    repository = ledger.invoices
    known = repository.tax_statuses()
    changed = {
        home: statuses
        for home, member in members.items()
        if (statuses := _tax_statuses_by_first_day(member)) != known.get(home, _NO_TAX_STATUS)
    }
    if not changed:
        return
    with ledger.database.transaction():
        first, periods = ledger.privacy.expired_before(), [each.period for each in repository.closings()]
        days = [day for period in periods for day in dates_between(period.first, period.last) if day >= first]
        for home, statuses in changed.items():
            old = known.get(home, _NO_TAX_STATUS)
            repository.mark_outdated(
                (day, home) for day in days if _tax_status_on(day, old) != _tax_status_on(day, statuses)
            )
            repository.set_tax_statuses(home, statuses)


def _tax_statuses_by_first_day(member: Member) -> TaxStatuses:
    first_days = [date.min, *(change.first_day for change in member.changes)]
    return {str(day): member.on(day).tax_status for day in first_days}


def _tax_status_on(day: date, statuses: TaxStatuses) -> str | float | None:
    return statuses[max(first for first in statuses if first <= str(day))]
