"""Packs series of numbers into bytes, keeping three decimal places.

The first byte is the size of each value: 1, 2, 4 or 8 bytes, plus 16 if the values are in thousandths. The
values follow as little-endian signed integers. The lowest integer of that size stands for a missing value. A
series whose values are all the same is stored as one value.
"""

import math
from collections.abc import Sequence

import numpy as np

from operator_agent.market.optimiser.day import Vector

DECIMALS = 3
_PARTS_PER_UNIT = 10**DECIMALS
_THOUSANDTHS_FLAG = 16
_DTYPE_BY_SIZE = {size: np.dtype(f"<i{size}") for size in (1, 2, 4, 8)}
_MISSING_MARKER_BY_SIZE = {size: np.iinfo(dtype).min for size, dtype in _DTYPE_BY_SIZE.items()}


def pack_rows(rows: Vector) -> list[bytes]:
    """Pack each row of a matrix, in which NaN marks a missing value."""
    is_missing = np.isnan(rows)
    known = np.where(is_missing, 0, rows)
    has_decimals = (known != np.rint(known)).any(axis=1)
    integers = np.rint(known * np.where(has_decimals, _PARTS_PER_UNIT, 1)[:, np.newaxis]).astype(np.int64)
    limits = [-missing for missing in list(_MISSING_MARKER_BY_SIZE.values())[:-1]]
    sizes = 2 ** np.searchsorted(limits, np.abs(integers).max(axis=1), side="right")
    packed = [b""] * len(rows)
    for size in np.unique(sizes).tolist():
        indexes = np.flatnonzero(sizes == size)
        values = np.where(is_missing[indexes], _MISSING_MARKER_BY_SIZE[size], integers[indexes]).astype(
            _DTYPE_BY_SIZE[size]
        )
        is_constant = (values == values[:, :1]).all(axis=1).tolist()
        headers = (size + _THOUSANDTHS_FLAG * has_decimals[indexes]).tolist()
        for index, header, row, constant in zip(indexes.tolist(), headers, values, is_constant, strict=True):
            packed[index] = bytes([header]) + (row[:1] if constant else row).tobytes()
    return packed


def unpack_rows(packed: Sequence[bytes | None], slot_count: int) -> Vector:
    """Return a matrix with a row for each packed series. The row of a series that is None is all NaN."""
    rows = np.full((len(packed), slot_count), np.nan)
    by_header_and_length: dict[tuple[int, int], dict[int, bytes]] = {}
    for index, series in enumerate(packed):
        if series is not None:
            by_header_and_length.setdefault((series[0], len(series)), {})[index] = series[1:]
    for (header, _), group in by_header_and_length.items():
        has_decimals, size = divmod(header, _THOUSANDTHS_FLAG)
        values = np.frombuffer(b"".join(group.values()), _DTYPE_BY_SIZE[size]).reshape(len(group), -1)
        rows[list(group)] = np.where(
            values == _MISSING_MARKER_BY_SIZE[size], np.nan, values / _PARTS_PER_UNIT**has_decimals
        )
    return rows


def unpack_list(packed: bytes, slot_count: int) -> list[float | None]:
    """Return a series for JSON: None for a missing value, and an integer for a whole number."""
    values = unpack_rows([packed], slot_count)[0].tolist()
    return [None if math.isnan(each) else int(each) if each.is_integer() else each for each in values]
