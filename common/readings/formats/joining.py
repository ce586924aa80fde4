"""Joins the pieces of a series that is split over zip members, worksheets or repeated headers."""

import math
from collections import defaultdict
from itertools import pairwise

from common.readings.channel import DAY_SECONDS, Channel

# The most distinct series that may share a heading. Each piece is compared with every such series, so the
# limit keeps joining fast. Chosen by judgement.
MAX_SERIES_PER_HEADING = 10


def join_pieces(pieces: list[Channel]) -> list[Channel]:
    """Concatenate the pieces that have the same home, name, unit and clock.

    Pieces that give conflicting values for the same times are different series, and each gets "(table N)"
    added to its name.
    """
    by_name: dict[tuple[object, ...], list[Channel]] = defaultdict(list)
    for p in pieces:
        if p.values:
            by_name[
                p.home, p.name, p.unit, p.currency, p.clock, p.is_unix_time, p.label, bool(p.lengths)
            ].append(p)
    channels = []
    for same_name in by_name.values():
        groups = _group_into_series(same_name) if _pieces_conflict(same_name) else [same_name]
        for number, (first, *later) in enumerate(groups, 1):
            for piece in later:
                first.times += piece.times
                first.lengths += piece.lengths
                first.values += piece.values
                del piece.times[:], piece.lengths[:], piece.values[:]
            if len(groups) > 1:
                first.name, first.origin = f"{first.name} (table {number})", "duplicate_heading"
            channels.append(first)
    return channels


def _values_by_interval(piece: Channel) -> dict[tuple[float, float], float]:
    """Return the piece's known values, keyed by each reading's time and length."""
    rows = zip(piece.times, piece.lengths or [0] * len(piece.times), piece.values, strict=True)
    return {(time, length): value for time, length, value in rows if not math.isnan(value)}


def _pieces_conflict(pieces: list[Channel]) -> bool:
    """Return whether the pieces disagree too much to be parts of one series.

    A conflict is two different values for the same interval. A single conflict, or conflicts in up to a tenth
    of the intervals (chosen by judgement), are tolerated as corrections. But if some pieces are daily and
    others are finer, no conflict is tolerated. A conflict then means that a day's total has the same
    timestamp as that day's first interval.
    """
    if len(pieces) == 1 or pieces[0].revisable or pieces[0].origin == "state":
        return False
    spans = sorted((min(piece.times), max(piece.times)) for piece in pieces)
    if all(earlier[1] < later[0] for earlier, later in pairwise(spans)):
        return False
    seen: dict[tuple[float, float], float] = {}
    conflicts = sum(
        seen.setdefault(key, value) != value for p in pieces for key, value in _values_by_interval(p).items()
    )
    daily = {max(p.times) - min(p.times) > (len(p.times) - 1) * DAY_SECONDS * 0.9 for p in pieces}
    return conflicts > max(1, len(seen) // 10) or (conflicts > 0 and len(daily) > 1)


def _group_into_series(pieces: list[Channel]) -> list[list[Channel]]:
    """Group the pieces so that each group is one series.

    Pieces of one series cover mostly different times. So each piece joins the first group that it overlaps by
    less than half, measured against whichever of the two has fewer timestamps.
    """
    groups: list[tuple[set[float], list[Channel]]] = []
    for piece in pieces:
        piece_times = set(piece.times)
        non_overlapping = (
            group
            for group in groups
            if len(piece_times & group[0]) * 2 < min(len(piece_times), len(group[0]))
        )
        if not (group := next(non_overlapping, None)):
            if len(groups) == MAX_SERIES_PER_HEADING:
                return [pieces]  # Treat them as one series, which a later stage rejects for its conflicts.
            groups.append(group := (set(), []))
        group[0].update(piece_times)
        group[1].append(piece)
    return [members for _, members in groups]
