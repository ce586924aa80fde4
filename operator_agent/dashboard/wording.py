"""Numbers and times as people read them."""

from collections import Counter
from datetime import date, datetime

from common.days import TradingDay
from common.wording import currency_symbol


def money(cents: float, currency: str) -> str:
    symbol = currency_symbol(currency).replace(" ", "\N{NO-BREAK SPACE}")
    return f"{'−' if round(cents) < 0 else ''}{symbol}{abs(round(cents)) / 100:,.2f}"


def shown_saving(baseline_cents: float, paid_cents: float) -> int:
    """Of the bills as `money` rounds them, so that the three add up on the page."""
    return round(baseline_cents) - round(paid_cents)


def amount(value: float, unit: str) -> str:
    digits = 0 if abs(value) >= 100 else 2 if 0 < abs(value) < 0.095 and round(value, 2) else 1
    return f"{value:z,.{digits}f}\N{NO-BREAK SPACE}{unit}".replace("-", "−")


def price(cents_per_kwh: float) -> str:
    return f"{cents_per_kwh:z,.1f}c".replace("-", "−")


def day_name(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def short_day(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b}"


def clock_labels(day: TradingDay) -> list[str]:
    """Each slot's start, and then the day's end. A time that comes twice carries its zone."""
    moments = [datetime.fromtimestamp(start, day.zone) for start in day.slot_starts]
    seen = Counter(f"{moment:%H:%M}" for moment in moments)
    return [f"{m:%H:%M %Z}" if seen[f"{m:%H:%M}"] > 1 else f"{m:%H:%M}" for m in moments] + ["24:00"]
