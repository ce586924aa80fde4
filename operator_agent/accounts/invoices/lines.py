"""Sums exact daily items into invoice lines of whole cents."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby
from typing import NamedTuple

from common.billing import MILLICENTS_PER_CENT
from common.billing.rounding import apportion, round_to_units
from operator_agent.accounts.invoices.line_texts import LINE_TEXTS
from operator_agent.ledger.invoice_records import CorrectionReason, Item, Line, LineKind, Period, PriceSpan

# An invoice line is broken down into spans of consecutive days that have the same price. This is the maximum
# number of spans, chosen so that the invoice fits on a page. If the price changes more often, for example
# every weekend, mean prices are shown instead.
_MAX_PRICE_SPANS_PER_LINE = 6


class _LineKey(NamedTuple):
    """The properties that items must share to be summed into the same invoice line."""

    kind: LineKind
    tax_percent: float
    reverse_charge: bool


class _LineDay(NamedTuple):
    """One day's contribution to an invoice line."""

    day: date
    flat_price: float | None
    quantity: float
    millicents: int


@dataclass
class _LineTotal:
    quantity: float = 0
    millicents: int = 0
    days: list[_LineDay] = field(default_factory=list)


class UnbilledItems:
    """Accumulates the items that one home has not yet been billed for one period."""

    def __init__(self, invoiced_millicents: int = 0) -> None:
        self._invoiced_millicents = invoiced_millicents
        self._sums: dict[_LineKey, _LineTotal] = defaultdict(_LineTotal)
        self._reasons: dict[LineKind, set[CorrectionReason]] = defaultdict(set)

    def add_day(self, day: date, items: Iterable[Item], flat_prices: Mapping[LineKind, float]) -> None:
        """Add the items of a day in the period that is being invoiced. Add the days in order."""
        for item in items:
            supplied = _LineDay(day, flat_prices.get(item.kind), item.quantity, item.millicents)
            self._add_to_line_total(item, 1).days.append(supplied)

    def add_correction(
        self, billed: Sequence[Item], items: Sequence[Item], reason: CorrectionReason | None = None
    ) -> None:
        """Replace a day's billed items with new ones. With no `reason`, infer it from what has changed."""
        for sign, group in ((-1, billed), (1, items)):
            for item in group:
                self._add_to_line_total(item, sign)
        old, new = ({item.kind: item for item in group} for group in (billed, items))
        for kind in old | new:
            if old.get(kind) != new.get(kind):
                self._reasons[kind].add(
                    reason or _infer_correction_reason(kind, old.get(kind), new.get(kind))
                )

    def _add_to_line_total(self, item: Item, sign: int) -> _LineTotal:
        total = self._sums[_LineKey(item.kind, item.tax_percent, item.reverse_charge)]
        total.quantity += sign * item.quantity
        total.millicents += sign * item.millicents
        return total

    def lines(
        self, rounding_unit_cents: int, corrects: Period | None, price_changes: Sequence[date] = ()
    ) -> list[Line]:
        """Return one invoice line for each combination of item kind and tax rate.

        If the lines correct an earlier period, `corrects` is that period. `price_changes` lists the days on
        which the settings change a price.

        To stop rounding errors from accumulating over repeated corrections, the period's exact total is
        rounded once. The lines then add up to that rounded total minus what was already invoiced for the
        period.
        """
        keys = sorted(self._sums, key=lambda key: (list(LineKind).index(key.kind), key[1:]))
        exact_millicents = [self._sums[key].millicents for key in keys]
        unit_millicents = rounding_unit_cents * MILLICENTS_PER_CENT
        units_by_line = apportion(
            round_to_units(self._invoiced_millicents + sum(exact_millicents), unit_millicents)
            - round_to_units(self._invoiced_millicents, unit_millicents),
            exact_millicents,
            unit_millicents,
        )
        lines = []
        for key, units in zip(keys, units_by_line, strict=True):
            total, text = self._sums[key], LINE_TEXTS[key.kind]
            quantity = round(total.quantity, 3) + 0.0
            if not units and (corrects or not quantity):
                continue
            # A correction line shows no unit price. Its amount divided by its quantity would be misleading,
            # because a correction can add energy in some slots and remove it in others that have different
            # prices.
            is_priced = quantity and not corrects
            groups = _group_days_by_price(total.days, price_changes) if is_priced else []
            lines.append(
                Line(
                    **key._asdict(),
                    text=f"Correction to {corrects}: {text.lower()}" if corrects else text,
                    quantity=quantity,
                    price=_unit_price_cents(key.kind, total.millicents, total.quantity)
                    if is_priced
                    else None,
                    amount=units * rounding_unit_cents,
                    corrects=corrects,
                    reasons=tuple(sorted(self._reasons[key.kind])),
                    spans=_make_price_spans(key.kind, groups, units, rounding_unit_cents),
                )
            )
        return lines


def _infer_correction_reason(kind: LineKind, old: Item | None, new: Item | None) -> CorrectionReason:
    if not (old and new):
        return CorrectionReason.PRICE if kind.is_daily else CorrectionReason.QUANTITY
    if old.quantity != new.quantity:
        return CorrectionReason.QUANTITY
    is_same_tax = (old.tax_percent, old.reverse_charge) == (new.tax_percent, new.reverse_charge)
    return CorrectionReason.PRICE if is_same_tax else CorrectionReason.TAX


def _unit_price_cents(kind: LineKind, millicents: int, quantity: float) -> float:
    cents = millicents / MILLICENTS_PER_CENT * (-1 if kind.is_purchase else 1)
    return round(cents / quantity, 4) + 0.0 if quantity else 0.0


def _group_days_by_price(days: Sequence[_LineDay], price_changes: Sequence[date]) -> list[list[_LineDay]]:
    """Split the days into groups of consecutive days that have the same price.

    Days whose price varies within the day are split only at the dates in `price_changes`. If the result has
    too many groups, all the days are split only at those dates.
    """

    def last_price_change_day(supplied: _LineDay) -> date:
        return max((day for day in price_changes if day <= supplied.day), default=date.min)

    def price(supplied: _LineDay) -> date | float:
        return last_price_change_day(supplied) if supplied.flat_price is None else supplied.flat_price

    groups = [list(group) for _, group in groupby(days, price)]
    return (
        groups
        if len(groups) <= _MAX_PRICE_SPANS_PER_LINE
        else [list(group) for _, group in groupby(days, last_price_change_day)]
    )


def _make_price_spans(
    kind: LineKind, groups: Sequence[Sequence[_LineDay]], units: int, rounding_unit_cents: int
) -> tuple[PriceSpan, ...]:
    """Return a `PriceSpan` for each group of days, rounded so that they add up to the line's amount."""
    exact_millicents = [sum(each.millicents for each in group) for group in groups]
    units_by_span = apportion(units, exact_millicents, rounding_unit_cents * MILLICENTS_PER_CENT)
    return tuple(
        PriceSpan(
            first_day=group[0].day,
            last_day=group[-1].day,
            quantity=round(quantity, 3),
            price=_unit_price_cents(kind, millicents, quantity),
            is_mean=any(each.flat_price is None or each.flat_price != group[0].flat_price for each in group),
            amount=span_units * rounding_unit_cents,
        )
        for group, millicents, span_units in zip(groups, exact_millicents, units_by_span, strict=True)
        for quantity in [sum(each.quantity for each in group)]
    )
