"""Joins the pieces of one series, from a zip's files, a workbook's sheets, or under repeated headings."""

import math
from collections import defaultdict
from itertools import pairwise

from common.readings.channel import DAY_SECONDS, Channel

MAX_NAMESAKES = 10


def joined(pieces: list[Channel]) -> list[Channel]:
    """Pieces that follow or repeat one another are one series. Those that disagree are namesakes."""
    by_name: dict[tuple[object, ...], list[Channel]] = defaultdict(list)
    for p in pieces:
        if p.values:
            by_name[p.home, p.name, p.unit, p.currency, p.clock, p.exact, p.label, bool(p.lengths)].append(p)
    channels = []
    for alike in by_name.values():
        layers = _layers(alike) if _disagree(alike) else [alike]
        for number, (first, *later) in enumerate(layers, 1):
            for piece in later:
                first.times += piece.times
                first.lengths += piece.lengths
                first.values += piece.values
                del piece.times[:], piece.lengths[:], piece.values[:]
            if len(layers) > 1:
                first.name, first.origin = f"{first.name} (table {number})", "namesake"
            channels.append(first)
    return channels


def _readings(piece: Channel) -> dict[tuple[float, float], float]:
    rows = zip(piece.times, piece.lengths or [0] * len(piece.times), piece.values, strict=True)
    return {(time, length): value for time, length, value in rows if not math.isnan(value)}


def _disagree(pieces: list[Channel]) -> bool:
    """A few differences are corrections, unless they set a day's total against its first interval."""
    if len(pieces) == 1 or pieces[0].revisable or pieces[0].origin == "state":
        return False
    spans = sorted((min(piece.times), max(piece.times)) for piece in pieces)
    if all(earlier[1] < later[0] for earlier, later in pairwise(spans)):
        return False
    seen: dict[tuple[float, float], float] = {}
    conflicts = sum(
        seen.setdefault(key, value) != value for p in pieces for key, value in _readings(p).items()
    )
    daily = {max(p.times) - min(p.times) > (len(p.times) - 1) * DAY_SECONDS * 0.9 for p in pieces}
    return conflicts > max(1, len(seen) // 10) or (conflicts > 0 and len(daily) > 1)


def _layers(pieces: list[Channel]) -> list[list[Channel]]:
    """Each piece goes to the first series that does not have most of its times yet."""
    layers: list[tuple[set[float], list[Channel]]] = []
    for piece in pieces:
        own = set(piece.times)
        free = (layer for layer in layers if len(own & layer[0]) * 2 < min(len(own), len(layer[0])))
        if not (layer := next(free, None)):
            if len(layers) == MAX_NAMESAKES:
                return [pieces]  # to be refused for its conflicts
            layers.append(layer := (set(), []))
        layer[0].update(own)
        layer[1].append(piece)
    return [members for _, members in layers]
