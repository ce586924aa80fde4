"""Combines the deliveries for one register of one meter, which may overlap and correct one another.

For each interval, the delivery with the newest creation time wins. Between deliveries that are equally new,
or state no creation time, a final value beats a provisional one, and otherwise the file read last wins. A
value for a longer period is left out if any shorter interval within it has a value.
"""

import math
from collections.abc import Iterable
from itertools import repeat

from common.errors import InputError
from common.readings.distributors.delivery import KWH_DECIMALS, Delivery
from common.readings.report import Report, quoted
from common.readings.results import Quality
from common.series import MISSING


class Overlay:
    """The values of one meter register over time, after later deliveries have corrected earlier ones.

    `grid` is a range of Unix times. For each time, `kwh` and `quality` hold the winning value, and `origins`
    holds the delivery that it came from.
    """

    def __init__(self, grid: range, deliveries: Iterable[Delivery], report: Report) -> None:
        self._grid, self._report = grid, report
        self.kwh = [MISSING] * len(grid)
        self.quality: list[int] = [Quality.MEASURED] * len(grid)
        self.origins: list[Delivery | None] = [None] * len(grid)
        for delivery in sorted(deliveries, key=lambda d: (d.interval_seconds, d.created_at or 0)):
            self._apply_delivery(delivery)

    def fill_gaps(self, first: "Overlay", sign: int, second: "Overlay") -> None:
        """Set each missing value to `first` plus `sign` times `second`, where both are known."""
        if not (any(first.origins) and any(second.origins)):
            return
        for index, (own, one, other) in enumerate(
            zip(self.origins, first.origins, second.origins, strict=True)
        ):
            if one and other and not own:
                self.kwh[index] = round(first.kwh[index] + sign * second.kwh[index], KWH_DECIMALS)
                self.quality[index] = max(first.quality[index], second.quality[index])
                self.origins[index] = one

    def _apply_delivery(self, delivery: Delivery) -> None:
        """Write the delivery's values onto the grid, except where an existing value takes priority."""
        first, step, origins = self._grid.start, self._grid.step, self.origins
        steps = delivery.interval_seconds // step
        qualities = delivery.quality or repeat(Quality.MEASURED)
        for start, kwh, quality in zip(delivery.starts, delivery.kwh, qualities, strict=False):
            if math.isnan(kwh):
                continue
            index = (start - first) // step
            if steps > 1 and any(
                origin and origin.interval_seconds < delivery.interval_seconds
                for origin in origins[index : index + steps]
            ):
                self._report.note(
                    "A reading that spans finer ones is left out.", self._describe_location(delivery, index)
                )
                continue
            for part in range(index, index + steps):
                if not (old := origins[part]) or self._should_replace_value(
                    old, delivery, part, kwh / steps, quality
                ):
                    self.kwh[part], self.quality[part], origins[part] = kwh / steps, quality, delivery

    def _should_replace_value(
        self, old: Delivery, new: Delivery, index: int, kwh: float, quality: int
    ) -> bool:
        """Return whether a value from `new` replaces the value from `old`, and report a correction."""
        equally_new = old.created_at == new.created_at
        if equally_new and quality == Quality.PROVISIONAL != self.quality[index]:
            return False
        if kwh != self.kwh[index]:
            location = self._describe_location(new, index)
            if not equally_new:
                self._report.note("A newer delivery corrects a value.", location)
            elif self.quality[index] == Quality.PROVISIONAL != quality:
                self._report.note("A final value replaces a provisional value.", location)
            elif old.source != new.source:
                self._report.note("Two files differ on a value, and the file read last is used.", location)
            else:
                raise InputError(
                    f"{new.source} has two different values for the {location}. Delete the wrong value, or "
                    "ask the sender for a corrected file."
                )
        return True

    def _describe_location(self, delivery: Delivery, index: int) -> str:
        time = self._report.format_time(self._grid[index])
        return f"{delivery.register.value} of {quoted(delivery.meter)} at {time}"
