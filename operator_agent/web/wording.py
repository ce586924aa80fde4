"""Numbers and times as people read them."""

from collections import Counter
from datetime import date, datetime

from common.days import TradingDay
from common.text.currencies import decimals_of
from common.text.formatting import long_date, with_symbol


def least_coin(currency: str) -> int:
    """In cents."""
    return int(10 ** (2 - decimals_of(currency)))


def shown(cents: float, currency: str) -> int:
    """As `money` rounds it."""
    return round(cents / least_coin(currency)) * least_coin(currency)


def money(cents: float, currency: str) -> str:
    return with_symbol(shown(cents, currency), currency, decimals_of(currency))


def shown_saving(baseline_cents: float, paid_cents: float, currency: str) -> int:
    """Of the rounded bills, so that the three add up on the page."""
    return shown(baseline_cents, currency) - shown(paid_cents, currency)


def amount(value: float, unit: str) -> str:
    digits = 0 if abs(value) >= 100 else 2 if 0 < abs(value) < 0.095 and round(value, 2) else 1
    return f"{value:z,.{digits}f}\N{NO-BREAK SPACE}{unit}".replace("-", "−")


def price(cents_per_kwh: float) -> str:
    return f"{cents_per_kwh:z,.1f}c".replace("-", "−")


def day_name(day: date) -> str:
    return f"{day:%A} {long_date(day)}"


def short_day(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b}"


def clock_labels(day: TradingDay) -> list[str]:
    """Each slot's start, and then the day's end. A time that comes twice carries its zone."""
    moments = [datetime.fromtimestamp(start, day.zone) for start in day.slot_starts]
    seen = Counter(f"{moment:%H:%M}" for moment in moments)
    return [f"{m:%H:%M %Z}" if seen[f"{m:%H:%M}"] > 1 else f"{m:%H:%M}" for m in moments] + ["24:00"]
