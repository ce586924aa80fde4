"""Format money, quantities, dates and lists for the dashboard, the reports and the terminal.

Money is given in cents, which here are hundredths of any currency, even a currency with no such coin.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Protocol, Self

from common.days import TradingDay
from common.text.currencies import currency_decimals

# A home counts as worse off only if its loss exceeds this many cents. A smaller loss rounds to zero on a
# bill.
WORSE_OFF_THRESHOLD_CENTS = 0.5

_SYMBOLS = {"EUR": "€", "GBP": "£"} | dict.fromkeys(["AUD", "CAD", "NZD", "USD"], "$")


def currency_symbol(currency: str) -> str:
    """Return the prefix of an amount: the currency's symbol if known, or else its code and a space."""
    return _SYMBOLS.get(currency, f"{currency} ")


def rounding_unit_cents(currency: str) -> int:
    """Return the smallest amount that can be paid: 1 cent for dollars, 100 cents for yen."""
    return int(10 ** (2 - currency_decimals(currency)))


def round_money(cents: float, currency: str) -> int:
    """Round an amount to the smallest unit that can be paid, as `format_money` does."""
    return round(cents / rounding_unit_cents(currency)) * rounding_unit_cents(currency)


def rounded_saving(baseline_cents: float, paid_cents: float, currency: str) -> int:
    """Return the baseline bill minus the paid bill, rounding each first so that shown figures add up."""
    return round_money(baseline_cents, currency) - round_money(paid_cents, currency)


def format_money(cents: float, currency: str) -> str:
    """Format an amount with the currency's symbol and usual decimals, such as "−$1.50"."""
    return format_with_symbol(round_money(cents, currency), currency, currency_decimals(currency))


def format_with_symbol(cents: float, currency: str, decimals: int) -> str:
    """Format an amount with the currency's symbol, using a non-breaking space to keep it on one line."""
    symbol = currency_symbol(currency).replace(" ", "\N{NO-BREAK SPACE}")
    digits = f"{cents / 100:z,.{decimals}f}"
    return f"−{symbol}{digits[1:]}" if digits.startswith("-") else symbol + digits


def format_with_currency_code(cents: float, currency: str) -> str:
    """Format an amount as "1.50 AUD", for a terminal or a log where a symbol may not print."""
    return f"{cents / 100:,.{currency_decimals(currency)}f} {currency}"


class _PriceRange(Protocol):
    """Any object that has a lowest, a mean and a highest price, in cents per kWh."""

    @property
    def lowest(self) -> float: ...
    @property
    def mean(self) -> float: ...
    @property
    def highest(self) -> float: ...


@dataclass(frozen=True)
class MoneyFormat:
    """Formats estimated amounts of money for studies and reports. Large amounts are shown in whole units."""

    currency: str = "AUD"
    # The number of decimals to show. With None, amounts below 100 whole units get two decimals, and larger
    # amounts get none.
    decimals: int | None = None

    @property
    def symbol(self) -> str:
        return currency_symbol(self.currency).strip()

    def __call__(self, cents: float) -> str:
        decimals = (2 if 0.5 <= abs(cents) < 9999.5 else 0) if self.decimals is None else self.decimals
        digits = f"{abs(cents) / 100:,.{min(decimals, currency_decimals(self.currency))}f}"
        return self._add_sign_and_symbol(cents, digits)

    def for_table(self, amounts_cents: Iterable[float]) -> Self:
        """Return a format that gives all these amounts the same number of decimals."""
        return replace(self, decimals=2 if all(abs(cents) < 100_000 for cents in amounts_cents) else 0)

    def unit_price(self, cents: float) -> str:
        """Format a price per kWh, keeping fractions of a cent, such as "$0.285"."""
        digits = f"{abs(cents) / 100:,.4f}" if abs(cents) < 1 else f"{abs(cents) / 100:,.3f}0"
        return self._add_sign_and_symbol(cents, digits[:-2] + digits[-2:].rstrip("0"))

    def price_range(self, prices: _PriceRange) -> str:
        """Format the lowest, highest and mean price per kWh, or a single price if it never varies."""
        if prices.lowest == prices.highest:
            return self.unit_price(prices.mean)
        lowest, highest, mean = map(self.unit_price, (prices.lowest, prices.highest, prices.mean))
        return f"{lowest} to {highest} (mean {mean})"

    def _add_sign_and_symbol(self, cents: float, digits: str) -> str:
        is_negative = cents < 0 and digits.strip("0.")
        return f"{'-' if is_negative else ''}{currency_symbol(self.currency)}{digits}"


def format_price(cents_per_kwh: float) -> str:
    return f"{cents_per_kwh:z,.1f}c".replace("-", "−")


def format_quantity(value: float, unit: str) -> str:
    """Format a value and its unit. Use no decimals from 100 up, two below 0.1, and otherwise one."""
    digits = 0 if abs(value) >= 100 else 2 if 0 < abs(value) < 0.095 and round(value, 2) else 1
    return f"{value:z,.{digits}f}\N{NO-BREAK SPACE}{unit}".replace("-", "−")


def format_capacity(kwh: float) -> str:
    """Format a battery's size without rounding it, such as "13.5 kWh"."""
    return f"{kwh:,.10g} kWh"


def format_billed_energy(kwh: float, *, with_sign: bool = False) -> str:
    """Format energy for an invoice, with two decimals. `with_sign` puts "+" before a positive value."""
    return f"{kwh:{'+' if with_sign else ''}z,.2f} kWh".replace("-", "−")


def format_percent(percent: float | None) -> str:
    return "n/a" if percent is None else f"{percent:z,.1f}%"


def format_payback(years: float | None) -> str:
    """Format a payback period. None means that the investment is never repaid."""
    return "never" if years is None else f"{years:.1f} years"


def count_of(number: float, noun: str) -> str:
    """Format a number with its noun, in the singular or the plural: "1 home", "2 homes"."""
    return f"{number:,.10g} {noun}{'' if number == 1 else 's'}"


def replace_control_characters(text: str) -> str:
    """Replace control characters with spaces, so that quoted input cannot send commands to a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def format_list(names: Iterable[str], most: int = 8) -> str:
    """Join the first `most` names with commas, and say how many more there are."""
    every = list(names)
    return ", ".join(every[:most]) + (f" and {len(every) - most:,} more" if len(every) > most else "")


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def long_date_with_weekday(day: date) -> str:
    return f"{day:%A} {long_date(day)}"


def short_date(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b}"


def clock_labels(day: TradingDay) -> list[str]:
    """Return the local start time of each slot, followed by "24:00".

    A time that occurs twice, because the clocks go back, is followed by its time zone's abbreviation.
    """
    moments = [datetime.fromtimestamp(start, day.zone) for start in day.slot_starts]
    seen = Counter(f"{moment:%H:%M}" for moment in moments)
    return [f"{m:%H:%M %Z}" if seen[f"{m:%H:%M}"] > 1 else f"{m:%H:%M}" for m in moments] + ["24:00"]
