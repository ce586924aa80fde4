"""Calculates a day's bill, with the same code for the operator who sends it and the home that checks it.

A statement's amounts are whole millicents (thousandths of a cent). A positive amount is paid by the home.
"""

from collections.abc import Sequence

MILLICENTS_PER_CENT = 1000


def millicents(cents: float) -> int:
    """Convert cents to the nearest whole number of millicents."""
    return round(cents * MILLICENTS_PER_CENT)


def pad_to_whole_day(series: Sequence[float], slot_count: int) -> list[float]:
    """Pad a series with leading zeros until it has `slot_count` values.

    If trading began after the start of a day, that day's series cover only its last slots.
    """
    return [0.0] * (slot_count - len(series)) + list(series)
