"""A small chart of a meter's average power in each hour of the day."""

from collections.abc import Sequence
from typing import NamedTuple

# These sizes must match the SVG viewBox in templates/month/files.html.
_HOUR_WIDTH_SVG_UNITS, _HEIGHT_SVG_UNITS = 10, 60


class MeanDayChart(NamedTuple):
    # These are two SVG paths: the first draws the meter's import, and the second its export.
    paths: list[str]
    peak_kw: float
    # These are the hours of the day with the highest import and the highest export. An entry is None if the
    # meter recorded no energy in that direction.
    peak_hours: list[int | None]


def draw_mean_day(kw_by_direction: Sequence[Sequence[float | None]]) -> MeanDayChart:
    """Draw the hourly import and export as step lines. An hour without readings leaves a gap."""
    filled = [[kw or 0 for kw in hours] for hours in kw_by_direction]
    peak_kw = max((kw for hours in filled for kw in hours), default=0)
    paths = []
    for hours in kw_by_direction:
        path, is_joined = "", False
        for hour, kw in enumerate(hours if any(hours) else []):
            if kw is not None:
                x, y = hour * _HOUR_WIDTH_SVG_UNITS, _HEIGHT_SVG_UNITS * (1 - kw / (peak_kw or 1))
                path += f"{'L' if is_joined else 'M'}{x} {y:.1f}h{_HOUR_WIDTH_SVG_UNITS}"
            is_joined = kw is not None
        paths.append(path)
    return MeanDayChart(paths, peak_kw, [hours.index(max(hours)) if any(hours) else None for hours in filled])
