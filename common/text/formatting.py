"""What the dashboard, the reports and the terminal say alike."""

from collections.abc import Iterable
from datetime import date

from common.text.currencies import decimals_of

# A smaller loss rounds to nothing on a bill.
WORSE_BY_CENTS = 0.5

_SYMBOLS = {"EUR": "€", "GBP": "£"} | dict.fromkeys(["AUD", "CAD", "NZD", "USD"], "$")


def currency_symbol(currency: str) -> str:
    """What stands before an amount: a symbol, or else the code and a space."""
    return _SYMBOLS.get(currency, f"{currency} ")


def count_of(number: float, noun: str) -> str:
    return f"{number:,.10g} {noun}{'' if number == 1 else 's'}"


def printable(text: str) -> str:
    """A sentence may quote a payload, which must not steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def listed(names: Iterable[str], most: int = 8) -> str:
    every = list(names)
    return ", ".join(every[:most]) + (f" and {len(every) - most:,} more" if len(every) > most else "")


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def with_symbol(cents: float, currency: str, decimals: int) -> str:
    """For a page, where an amount must not break over two lines."""
    symbol = currency_symbol(currency).replace(" ", "\N{NO-BREAK SPACE}")
    digits = f"{cents / 100:z,.{decimals}f}"
    return f"−{symbol}{digits[1:]}" if digits.startswith("-") else symbol + digits


def with_code(cents: float, currency: str) -> str:
    """For a terminal or a log, where a symbol may not print."""
    return f"{cents / 100:,.{decimals_of(currency)}f} {currency}"
