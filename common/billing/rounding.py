"""Rounds amounts of money so that the rounded parts add up to a rounded total."""

from collections.abc import Sequence


def round_to_units(amount: float, unit: int) -> int:
    """Return `amount / unit`, rounded to a whole number.

    Halves are rounded away from zero, so that a charge and its refund round to the same size.
    """
    units = int((2 * abs(amount) + unit) // (2 * unit))
    return units if amount >= 0 else -units


def apportion(total_units: int, amounts: Sequence[float], unit: int) -> list[int]:
    """Round each amount to a whole number of `unit`s, so that the results add up to `total_units`.

    This is the largest remainder method. Each amount is first rounded to the nearest unit. While the sum is
    too low (or high), one unit is added to (or taken from) the amount that was rounded furthest down (or up).
    The later amount wins a tie. An amount of zero always stays zero, even if the total is then not reached.
    """
    units = [round_to_units(amount, unit) for amount in amounts]
    adjustable = [index for index, amount in enumerate(amounts) if amount]
    while adjustable and (shortfall := total_units - sum(units)):
        step = 1 if shortfall > 0 else -1
        _, chosen = max((step * (amounts[index] - units[index] * unit), index) for index in adjustable)
        units[chosen] += step
    return units
