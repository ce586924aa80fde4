"""The small chart of a meter's mean day."""

from collections.abc import Sequence
from typing import NamedTuple

# The size of the drawing in templates/month/files.html: ten units for each hour.
_HOUR_WIDTH, _HEIGHT = 10, 60


class MeanDayChart(NamedTuple):
    paths: list[str]  # SVG path data for the import and the export
    peak_kw: float
    peak_hours: list[int | None]  # None for a direction with no energy


def draw_mean_day(kw_by_direction: Sequence[Sequence[float | None]]) -> MeanDayChart:
    """Draw each direction as steps, one for each hour. An hour without readings leaves a gap."""
    filled = [[kw or 0 for kw in hours] for hours in kw_by_direction]
    peak_kw = max((kw for hours in filled for kw in hours), default=0)
    paths = []
    for hours in kw_by_direction:
        path, is_joined = "", False
        for hour, kw in enumerate(hours if any(hours) else []):
            if kw is not None:
                y = _HEIGHT * (1 - kw / (peak_kw or 1))
                path += f"{'L' if is_joined else 'M'}{hour * _HOUR_WIDTH} {y:.1f}h{_HOUR_WIDTH}"
            is_joined = kw is not None
        paths.append(path)
    return MeanDayChart(paths, peak_kw, [hours.index(max(hours)) if any(hours) else None for hours in filled])
