"""One day of the distributor's readings for several meters, held as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from common.readings import Quality
from operator_agent.ledger.packed_series import pack_rows, unpack_rows
from operator_agent.market.optimiser.day import Vector

# These are the indexes of the four quantities along the first axis of `MeterDays.values`.
MEASURED, ALLOCATED, QUALITY, CREATED_AT = range(4)
# The columns of the `meter_readings` table. Each quantity in `MeterDays.values` has an import column,
# followed by an export column.
SERIES_COLUMNS = (
    *("import_wh", "export_wh", "taken_wh", "given_wh"),
    *("import_quality", "export_quality", "import_created_at", "export_created_at"),
)


class Source(NamedTuple):
    """What a row of readings measures: a meter, or a whole home if no meter was named. One field is None."""

    meter: str | None
    named_home: str | None = None


@dataclass(frozen=True)
class MeterDays:
    """One day of the distributor's readings for several meters.

    `values` is indexed [quantity, source, direction, slot], with NaN where nothing is known.

    The quantities are the measured Wh, the Wh that the distributor allocated, the `Quality`, and the Unix
    time at which the distributor created the file. Direction 0 is import, and 1 is export.
    """

    sources: Sequence[Source]
    values: Vector
    # True if the meter's files have any readings in that direction (import or export). Indexed [source,
    # direction].
    has_direction: NDArray[np.bool_]

    @classmethod
    def blank(cls, sources: Sequence[Source], slot_count: int) -> Self:
        """Return arrays for these sources in which every value is unknown."""
        count = len(sources)
        return cls(sources, np.full((4, count, 2, slot_count), np.nan), np.zeros((count, 2), dtype=bool))

    @classmethod
    def unpack(
        cls, sources: Sequence[Source], rows: Sequence[Sequence[bytes | None]], slot_count: int
    ) -> Self:
        """Build the arrays from rows that have a value for each of `SERIES_COLUMNS`."""
        days = cls.blank(sources, slot_count)
        for column, packed in enumerate(zip(*rows, strict=True)):
            quantity, direction = divmod(column, 2)
            if any(packed):
                days.values[quantity, :, direction] = unpack_rows(packed, slot_count)
            if quantity == MEASURED:
                days.has_direction[:, direction] = [series is not None for series in packed]
        return days

    def pack(self) -> list[list[bytes | None]]:
        """Return a row for each source, with a value for each of `SERIES_COLUMNS`."""
        rows: list[list[bytes | None]] = [[None] * len(SERIES_COLUMNS) for _ in self.sources]
        is_stated = np.asarray(~np.isnan(self.values).all(axis=3))
        is_stated[MEASURED] = self.has_direction
        for column in range(len(SERIES_COLUMNS)):
            quantity, direction = divmod(column, 2)
            if indexes := np.flatnonzero(is_stated[quantity, :, direction]).tolist():
                packed = pack_rows(self.values[quantity, indexes, direction])
                for index, series in zip(indexes, packed, strict=True):
                    rows[index][column] = series
        return rows

    @property
    def is_stated(self) -> NDArray[np.bool_]:
        """Return, indexed [source, direction, slot], whether there is a measured or an allocated value."""
        return np.asarray(~(np.isnan(self.values[MEASURED]) & np.isnan(self.values[ALLOCATED])))

    def laid_over(self, old: Self) -> Self:
        """Merge these readings into the `old` readings of the same sources, and return the result.

        A new value normally replaces the old value. There are three exceptions. The old value stays if it
        came from a more recently created file. An old final value is replaced by a provisional one only if
        the new file is more recent, or supplies a measurement or allocation that the slot lacked. An old
        allocation stays if the new file repeats the measurement but gives no allocation.
        """
        new_wh, old_wh = self.values[MEASURED], old.values[MEASURED]
        applies = self.is_stated & ~(self.values[CREATED_AT] < old.values[CREATED_AT])
        if (is_provisional := self.values[QUALITY] == Quality.PROVISIONAL.value).any():
            adds_value = (np.isnan(old.values) & ~np.isnan(self.values))[[MEASURED, ALLOCATED]].any(axis=0)
            is_newer = self.values[CREATED_AT] > old.values[CREATED_AT]
            was_provisional = old.values[QUALITY] == Quality.PROVISIONAL.value
            applies &= ~is_provisional | was_provisional | is_newer | adds_value
        keeps_old = np.isnan(self.values) & (np.isnan(new_wh) | np.isnan(old_wh) | (new_wh == old_wh))
        # The quality flag (such as provisional or final) also describes the allocation of shared energy. So
        # keep the old flag only where the old allocation is kept.
        keeps_old[QUALITY] &= np.isnan(self.values[ALLOCATED]) & ~np.isnan(old.values[ALLOCATED])
        values = np.where(applies & ~keeps_old, self.values, old.values)
        return type(self)(self.sources, values, self.has_direction | old.has_direction)
