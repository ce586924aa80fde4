"""Split a day into periods of consecutive slots, and decide which differences are worth describing."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import TypeVar

Key = TypeVar("Key")

# Descriptions round prices to 0.1 cents. A smaller price difference would be invisible to the reader, so it
# is never given as the reason for an action.
PRICE_TOLERANCE_CENTS = 0.1
# Less energy than this rounds to 0.0 kWh at one decimal, and is described as none.
NEGLIGIBLE_KWH = 0.05


def split_into_periods(keys: Iterable[Key], first_slot: int = 0) -> Iterator[tuple[Key, slice]]:
    """Given one key per slot, yield the key and the slots of each period in which the key stays the same.

    The first key belongs to slot number `first_slot`.
    """
    for key, group in groupby(keys):
        end_slot = first_slot + len(list(group))
        yield key, slice(first_slot, end_slot)
        first_slot = end_slot
