"""From exact items to lines of whole cents, and from lines to their tax."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from common.billing import MILLICENTS_PER_CENT
from common.billing.rounding import apportion, round_to_units
from operator_agent.ledger.invoice_records import Item, Kind, Line, Period

_TEXTS = {
    Kind.TAKEN: "Energy taken from the community",
    Kind.GIVEN: "Energy given to the community",
    Kind.BATTERY_BOUGHT: "Energy bought from the battery",
    Kind.BATTERY_SOLD: "Energy sold to the battery",
    Kind.GRID_BOUGHT: "Energy bought from the grid",
    Kind.GRID_SOLD: "Energy sold to the grid",
    Kind.GAINS: "Sharing of the community's gains",
    Kind.FLEXIBILITY: "Credit for moving flexible loads",
    Kind.DAILY: "Daily charge",
    Kind.MEMBERSHIP: "Membership",
}
_SALES = (Kind.GIVEN, Kind.BATTERY_SOLD, Kind.GRID_SOLD)


class Unbilled:
    """What one home has still to be billed for one period."""

    def __init__(self, invoiced_millicents: int = 0) -> None:
        self._invoiced_millicents = invoiced_millicents
        self._quantities: dict[tuple[Kind, float], float] = defaultdict(float)
        self._millicents: dict[tuple[Kind, float], int] = defaultdict(int)

    def add(self, items: Iterable[Item], sign: int = 1) -> None:
        for kind, tax_percent, quantity, millicents in items:
            self._quantities[kind, tax_percent] += sign * quantity
            self._millicents[kind, tax_percent] += sign * millicents

    def lines(self, coin_cents: int, corrects: Period | None) -> list[Line]:
        """With those billed before, they come to the period's exact sum, rounded once. So nothing drifts."""
        keys = sorted(self._millicents, key=lambda key: (list(Kind).index(key[0]), key[1]))
        exact = [self._millicents[key] for key in keys]
        coin, before = coin_cents * MILLICENTS_PER_CENT, self._invoiced_millicents
        coins = apportion(
            round_to_units(before + sum(exact), coin) - round_to_units(before, coin), exact, coin
        )
        lines = []
        for (kind, tax_percent), millicents, count in zip(keys, exact, coins, strict=True):
            quantity, text = round(self._quantities[kind, tax_percent], 3) + 0.0, _TEXTS[kind]
            if not count and (corrects or not quantity):
                continue
            price = None
            # A correction may move energy between prices, so it has no price of its own.
            if quantity and not corrects:
                cents = millicents / MILLICENTS_PER_CENT * (-1 if kind in _SALES else 1)
                price = round(cents / self._quantities[kind, tax_percent], 4) + 0.0
            lines.append(
                Line(
                    kind=kind,
                    text=f"Correction to {corrects}: {text.lower()}" if corrects else text,
                    quantity=quantity,
                    price=price,
                    tax_percent=tax_percent,
                    amount=count * coin_cents,
                    corrects=corrects,
                )
            )
        return lines


class TaxBand(NamedTuple):
    """In cents."""

    percent: float
    net: int
    tax: int


def tax_bands(lines: Iterable[Line], coin_cents: int) -> list[TaxBand]:
    """The tax within the lines, worked out once for each rate."""
    gross: dict[float, int] = defaultdict(int)
    for line in lines:
        gross[line.tax_percent] += line.amount
    bands = []
    for percent, cents in sorted(gross.items(), reverse=True):
        tax = round_to_units(cents * percent / (100 + percent), coin_cents) * coin_cents
        bands.append(TaxBand(percent, cents - tax, tax))
    return bands
