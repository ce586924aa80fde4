"""Convert billing periods to and from their labels in URLs, and find the next billing period."""

import re
from datetime import date

from common.days import ONE_DAY
from operator_agent.ledger.invoice_records import Period

_ISO_DATE_PATTERN = r"20\d\d-\d\d-\d\d"


def parse_period_label(label: str) -> Period | None:
    """Parse a label made by `Period.label` back into a Period. Return None if the label is invalid."""
    try:
        if re.fullmatch(r"20\d\d-\d\d", label):
            return Period.month_of(date.fromisoformat(f"{label}-01"))
        if (days := re.fullmatch(f"({_ISO_DATE_PATTERN})-to-({_ISO_DATE_PATTERN})", label)) and days[
            1
        ] <= days[2]:
            return Period(date.fromisoformat(days[1]), date.fromisoformat(days[2]))
    except ValueError:
        pass
    return None


def period_after(period: Period) -> Period:
    """Return the period that starts on the day after `period` and runs to the end of that day's month."""
    first = period.last + ONE_DAY
    return Period(first, Period.month_of(first).last)


def month_url(period: Period, step: str = "") -> str:
    return f"/month?period={period.label}#{step}".removesuffix("#")
