"""A day's bill, worked out the same way by the operator who sends it and the home that checks it.

A statement counts whole millicents (thousandths of the currency's minor unit). Positive is paid by the home.
"""

from collections.abc import Sequence

MILLICENTS_PER_CENT = 1000


def millicents(cents: float) -> int:
    return round(cents * MILLICENTS_PER_CENT)


def over_whole_day(series: Sequence[float], slot_count: int) -> list[float]:
    """A day that was traded late has series for its last slots only. The earlier ones hold zero."""
    return [0.0] * (slot_count - len(series)) + list(series)
