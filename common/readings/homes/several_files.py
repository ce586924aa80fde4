"""Joins what several files say of one home: different days, or its import and its export."""

import math
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

from common.errors import InputError
from common.readings.channel import OUTWARD
from common.readings.report import Report, quoted_list
from common.readings.results import HomeReadings
from common.readings.text.role_words import role_of
from common.series import MISSING, Series

_WORD = re.compile(r"(?i:feed[-_ ]?in)|[A-Z]?[a-zà-ÿ]+|[A-Z]+")


def without_absent_side(home: HomeReadings) -> HomeReadings:
    missing = replace(home.pv_kwh, values=array("d", [MISSING]) * len(home.pv_kwh.values))
    if home.lacks == "pv":
        return replace(home, pv_kwh=missing)
    return replace(home, demand_kwh=missing) if home.lacks else home


def in_halves(pieces: Iterable[HomeReadings]) -> bool:
    """Whether some hold only what came in, and others only what went out."""
    return {piece.lacks for piece in pieces} >= {"demand", "pv"}


def named_by_file(
    homes: dict[Path, HomeReadings], reports: dict[Path, Report]
) -> dict[Path, tuple[str, HomeReadings]]:
    """Each file is a home, except for halves of one, such as anna-import.csv and anna-export.csv."""
    stems = Counter(path.stem for path in homes)
    named = {p: (_stem(p) if stems[p.stem] == 1 else str(p), home) for p, home in homes.items()}
    halves = {path: home for path, home in homes.items() if home.lacks}
    by_owner: dict[tuple[Path, str], list[Path]] = defaultdict(list)
    for path in halves:
        by_owner[path.parent, _without_direction(_stem(path))].append(path)
    owners = Counter(owner for _, owner in by_owner)
    for (folder, owner), paths in by_owner.items():
        pair = {path: halves[path] for path in paths}
        if len(pair) == 2 and not in_halves(pair.values()):
            pair = _turned_by_name(pair)
        if in_halves(pair.values()):
            name = (owner or folder.name or "home") if owners[owner] == 1 else str(folder / owner)
            for path, home in pair.items():
                named[path] = name, home
                reports[path].note(f"It is read as the {_side(home)} of home {name!r}.")
                del halves[path]
    if not in_halves(halves.values()):
        return named
    if len(homes) > 2:
        outward = quoted_list(path.name for path, home in halves.items() if home.lacks == "demand")
        raise InputError(
            f"Nothing says whose PV or export is in {outward}. Give each home's files names that differ in "
            "one word, such as anna-import.csv and anna-export.csv, or zip them together. If it is a "
            "generator on its own, give its file a 'home' column."
        )
    name = next(named[path][0] for path, home in halves.items() if home.lacks == "pv")
    for path, home in halves.items():
        reports[path].note(f"It is read as the {_side(home)} of home {name!r}.")
    return {path: (name, home) for path, home in halves.items()}


def _stem(path: Path) -> str:
    return path.stem.removesuffix(".csv")


def _without_direction(stem: str) -> str:
    rest = _WORD.sub(lambda word: "" if role_of(word[0]) else word[0], stem)
    return re.sub(r"([-_. ])[-_. ]+", r"\1", rest).strip("-_. ")


def _turned_by_name(pair: dict[Path, HomeReadings]) -> dict[Path, HomeReadings]:
    """Some portals head both downloads 'Consumption'. Then only their names tell which is the export."""
    outward = [p for p in pair if any(role_of(word) in OUTWARD for word in _WORD.findall(_stem(p)))]
    if len(outward) != 1 or (home := pair[outward[0]]).lacks != "pv":
        return pair
    return pair | {outward[0]: HomeReadings(home.pv_kwh, home.demand_kwh, True, "demand")}


def _side(home: HomeReadings) -> str:
    return "demand or import" if home.lacks == "pv" else "PV or export"


def joined(name: str, pieces: dict[Path, HomeReadings]) -> HomeReadings:
    first, *later = pieces.values()
    if not later:
        return first
    halves = in_halves(pieces.values())
    kinds: dict[object, bool] = {}
    for path, piece in pieces.items():
        if kinds.setdefault(halves and piece.lacks, piece.net_metered) != piece.net_metered:
            raise InputError(
                f"{path}, home {name!r}: one file has its demand and PV, another its import and export. "
                "Use one."
            )
    if halves:
        pieces = {path: without_absent_side(piece) for path, piece in pieces.items()}
    return HomeReadings(
        _overlaid(name, [(path, piece.demand_kwh) for path, piece in pieces.items()]),
        _overlaid(name, [(path, piece.pv_kwh) for path, piece in pieces.items()]),
        any(kinds.values()),
        first.lacks if all(piece.lacks == first.lacks for piece in later) else None,
    )


def _overlaid(name: str, layers: Collection[tuple[Path, Series]]) -> Series:
    start, end = min(series.start for _, series in layers), max(series.end for _, series in layers)
    (size,) = {series.slot_seconds for _, series in layers}
    values = array("d", [MISSING]) * ((end - start) // size)
    for path, series in layers:
        for slot, value in enumerate(series.values, (series.start - start) // size):
            if math.isnan(values[slot]):
                values[slot] = value
            elif abs(values[slot] - value) > 1e-6:
                raise InputError(
                    f"{path}, home {name!r}: an earlier file has other readings for this home at the same "
                    "times. If these are two homes, give them different names; if not, leave one file out."
                )
    return Series(start, size, values)
