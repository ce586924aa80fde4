"""Amounts as people write them, for the terminal and the reports alike."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from common.text.currencies import decimals_of
from common.text.formatting import currency_symbol
from sunpool.study.results import PriceRange


@dataclass(frozen=True)
class Money:
    currency: str = "AUD"
    decimals: int | None = None  # unset: whole units, once the cents no longer matter

    @property
    def unit(self) -> str:
        return currency_symbol(self.currency).strip()

    def __call__(self, cents: float) -> str:
        decimals = (2 if 0.5 <= abs(cents) < 9999.5 else 0) if self.decimals is None else self.decimals
        return self._signed(cents, f"{abs(cents) / 100:,.{min(decimals, decimals_of(self.currency))}f}")

    def suiting(self, amounts: Iterable[float]) -> Self:
        """For a table, whose amounts should all have the same decimals."""
        return replace(self, decimals=2 if all(abs(cents) < 100_000 for cents in amounts) else 0)

    def rate(self, cents: float) -> str:
        """A price for each kWh, in which a part of a cent matters."""
        digits = f"{abs(cents) / 100:,.4f}" if abs(cents) < 1 else f"{abs(cents) / 100:,.3f}0"
        return self._signed(cents, digits[:-2] + digits[-2:].rstrip("0"))

    def rates(self, prices: PriceRange) -> str:
        if prices.lowest == prices.highest:
            return self.rate(prices.mean)
        return f"{self.rate(prices.lowest)} to {self.rate(prices.highest)} (mean {self.rate(prices.mean)})"

    def _signed(self, cents: float, digits: str) -> str:
        is_negative = cents < 0 and digits.strip("0.")
        return f"{'-' if is_negative else ''}{currency_symbol(self.currency)}{digits}"


def percent(value: float | None) -> str:
    return "n/a" if value is None else f"{value:z,.1f}%"


def kwh(value: float) -> str:
    return f"{value:,.10g} kWh"


def years(count: float | None) -> str:
    return "never" if count is None else f"{count:.1f} years"
