"""Sums exact daily items into invoice lines of whole cents, and calculates the tax in those lines."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from common.billing import MILLICENTS_PER_CENT
from common.billing.rounding import apportion, round_to_units
from operator_agent.ledger.invoice_records import Item, Line, LineKind, Period

_LINE_TEXTS = {
    LineKind.TAKEN: "Energy taken from the community",
    LineKind.GIVEN: "Energy given to the community",
    LineKind.BATTERY_BOUGHT: "Energy bought from the battery",
    LineKind.BATTERY_SOLD: "Energy sold to the battery",
    LineKind.GRID_BOUGHT: "Energy bought from the grid",
    LineKind.GRID_SOLD: "Energy sold to the grid",
    LineKind.GAINS: "Sharing of the community's gains",
    LineKind.FLEXIBILITY: "Credit for moving flexible loads",
    LineKind.DAILY: "Daily charge",
    LineKind.MEMBERSHIP: "Membership",
}
_SALES = (LineKind.GIVEN, LineKind.BATTERY_SOLD, LineKind.GRID_SOLD)


class UnbilledItems:
    """Accumulates the items that one home has not yet been billed for one period."""

    def __init__(self, invoiced_millicents: int = 0) -> None:
        self._invoiced_millicents = invoiced_millicents
        self._quantities: dict[tuple[LineKind, float], float] = defaultdict(float)
        self._millicents: dict[tuple[LineKind, float], int] = defaultdict(int)

    def add(self, items: Iterable[Item], sign: int = 1) -> None:
        """Add items. With `sign=-1`, subtract items that were billed earlier and have been revised."""
        for kind, tax_percent, quantity, millicents in items:
            self._quantities[kind, tax_percent] += sign * quantity
            self._millicents[kind, tax_percent] += sign * millicents

    def lines(self, rounding_unit_cents: int, corrects: Period | None) -> list[Line]:
        """Return a line for each kind of item and tax rate. `corrects` is the closed period, for corrections.

        The lines are rounded so that, with the period's earlier invoices, they add up to the period's exact
        sum rounded once. Rounding errors therefore do not accumulate over repeated corrections.
        """
        keys = sorted(self._millicents, key=lambda key: (list(LineKind).index(key[0]), key[1]))
        exact_millicents = [self._millicents[key] for key in keys]
        unit_millicents, invoiced_millicents = (
            rounding_unit_cents * MILLICENTS_PER_CENT,
            self._invoiced_millicents,
        )
        units_by_line = apportion(
            round_to_units(invoiced_millicents + sum(exact_millicents), unit_millicents)
            - round_to_units(invoiced_millicents, unit_millicents),
            exact_millicents,
            unit_millicents,
        )
        lines = []
        for (kind, tax_percent), millicents, units in zip(keys, exact_millicents, units_by_line, strict=True):
            quantity, text = round(self._quantities[kind, tax_percent], 3) + 0.0, _LINE_TEXTS[kind]
            if not units and (corrects or not quantity):
                continue
            price = None
            # A correction may move energy between differently priced slots, so it shows no unit price.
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
                    amount=units * rounding_unit_cents,
                    corrects=corrects,
                )
            )
        return lines


class TaxBand(NamedTuple):
    """The net amount and the tax, in cents, of all the lines at one tax rate."""

    percent: float
    net: int
    tax: int


def tax_bands(lines: Iterable[Line], rounding_unit_cents: int) -> list[TaxBand]:
    """Split the lines' amounts, which include tax, into net and tax. Tax is rounded once for each rate."""
    gross_cents: dict[float, int] = defaultdict(int)
    for line in lines:
        gross_cents[line.tax_percent] += line.amount
    bands = []
    for percent, cents in sorted(gross_cents.items(), reverse=True):
        tax = round_to_units(cents * percent / (100 + percent), rounding_unit_cents) * rounding_unit_cents
        bands.append(TaxBand(percent, cents - tax, tax))
    return bands
