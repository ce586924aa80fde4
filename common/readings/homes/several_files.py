"""Merges one home's readings from several files, which hold different days or different directions."""

import math
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

from common.errors import InputError
from common.readings.channel import OUTWARD_ROLES
from common.readings.report import Report, quoted_list
from common.readings.results import HomeReadings, Quality
from common.readings.text.role_words import role_of
from common.series import MISSING, Series

_FILE_NAME_WORD = re.compile(r"(?i:feed[-_ ]?in)|[A-Z]?[a-zà-ÿ]+|[A-Z]+")


def mark_absent_side_missing(home: HomeReadings) -> HomeReadings:
    """Return the home with its demand or PV set to missing, instead of zero, if its file lacked that."""
    missing = replace(home.pv_kwh, values=array("d", [MISSING]) * len(home.pv_kwh.values))
    if home.lacks == "pv":
        return replace(home, pv_kwh=missing)
    return replace(home, demand_kwh=missing) if home.lacks else home


def has_separate_directions(pieces: Iterable[HomeReadings]) -> bool:
    """Return whether some of these readings hold only demand or import, and others only PV or export."""
    return {piece.lacks for piece in pieces} >= {"demand", "pv"}


def name_homes_by_file(
    homes: dict[Path, HomeReadings], reports: dict[Path, Report]
) -> dict[Path, tuple[str, HomeReadings]]:
    """Name each unnamed home after its file.

    Files that hold the two directions of one home, such as anna-import.csv and anna-export.csv, get the same
    name.
    """
    stems = Counter(path.stem for path in homes)
    named = {p: (_file_stem(p) if stems[p.stem] == 1 else str(p), home) for p, home in homes.items()}
    one_sided = {path: home for path, home in homes.items() if home.lacks}
    by_owner: dict[tuple[Path, str], list[Path]] = defaultdict(list)
    for path in one_sided:
        by_owner[path.parent, _without_direction(_file_stem(path))].append(path)
    owners = Counter(owner for _, owner in by_owner)
    for (folder, owner), paths in by_owner.items():
        pair = {path: one_sided[path] for path in paths}
        if len(pair) == 2 and not has_separate_directions(pair.values()):
            pair = _fix_direction_from_name(pair)
        if has_separate_directions(pair.values()):
            name = (owner or folder.name or "home") if owners[owner] == 1 else str(folder / owner)
            for path, home in pair.items():
                named[path] = name, home
                reports[path].note(f"It is read as the {_describe_direction(home)} of home {name!r}.")
                del one_sided[path]
    if not has_separate_directions(one_sided.values()):
        return named
    if len(homes) > 2:
        outward = quoted_list(path.name for path, home in one_sided.items() if home.lacks == "demand")
        raise InputError(
            f"Nothing says whose PV or export is in {outward}. Give each home's files names that differ in "
            "one word, such as anna-import.csv and anna-export.csv, or zip them together. If it is a "
            "generator on its own, give its file a 'home' column."
        )
    name = next(named[path][0] for path, home in one_sided.items() if home.lacks == "pv")
    for path, home in one_sided.items():
        reports[path].note(f"It is read as the {_describe_direction(home)} of home {name!r}.")
    return {path: (name, home) for path, home in one_sided.items()}


def _file_stem(path: Path) -> str:
    return path.stem.removesuffix(".csv")


def _without_direction(stem: str) -> str:
    """Remove words such as 'import' or 'export' from a file name: 'anna-import' gives 'anna'."""
    rest = _FILE_NAME_WORD.sub(lambda word: "" if role_of(word[0]) else word[0], stem)
    return re.sub(r"([-_. ])[-_. ]+", r"\1", rest).strip("-_. ")


def _fix_direction_from_name(pair: dict[Path, HomeReadings]) -> dict[Path, HomeReadings]:
    """If both files were read as demand, treat the one whose file name says export or PV as export.

    Some portals use the heading 'Consumption' in both the import and the export download.
    """
    outward = [
        p
        for p in pair
        if any(role_of(word) in OUTWARD_ROLES for word in _FILE_NAME_WORD.findall(_file_stem(p)))
    ]
    if len(outward) != 1 or (home := pair[outward[0]]).lacks != "pv":
        return pair
    return pair | {outward[0]: HomeReadings(home.pv_kwh, home.demand_kwh, True, "demand")}


def _describe_direction(home: HomeReadings) -> str:
    return "demand or import" if home.lacks == "pv" else "PV or export"


def merge_home_readings(name: str, pieces: list[tuple[Path, HomeReadings]]) -> HomeReadings:
    """Merge the readings that several files hold for one home. Raise InputError if they conflict."""
    first, *later = (piece for _, piece in pieces)
    if not later:
        return first
    one_sided = has_separate_directions([first, *later])
    net_metered_by_side: dict[object, bool] = {}
    for path, piece in pieces:
        if net_metered_by_side.setdefault(one_sided and piece.lacks, piece.net_metered) != piece.net_metered:
            raise InputError(
                f"{path}, home {name!r}: one file has its demand and PV, another its import and export. "
                "Use one."
            )
    if one_sided:
        pieces = [(path, mark_absent_side_missing(piece)) for path, piece in pieces]
    merged = HomeReadings(
        _merge_series(name, [(path, piece.demand_kwh) for path, piece in pieces]),
        _merge_series(name, [(path, piece.pv_kwh) for path, piece in pieces]),
        any(net_metered_by_side.values()),
        first.lacks if all(piece.lacks == first.lacks for piece in later) else None,
    )
    return _with_distributor_fields(merged, later[-1])


def _with_distributor_fields(home: HomeReadings, delivered: HomeReadings) -> HomeReadings:
    """Return `home` with the shared energy, quality and creation times copied from `delivered`.

    Only a file from the electricity distributor has these fields. They are padded to span `home`'s slots.
    """
    start, end, slot_seconds = home.demand_kwh.start, home.demand_kwh.end, home.demand_kwh.slot_seconds
    taken, given, created_at = (
        series and Series(start, slot_seconds, array("d", series.between(start, end)))
        for series in (delivered.taken_kwh, delivered.given_kwh, delivered.created_at)
    )
    before = [Quality.MEASURED] * ((delivered.demand_kwh.start - start) // slot_seconds)
    after = [Quality.MEASURED] * ((end - delivered.demand_kwh.end) // slot_seconds)
    quality = delivered.quality and bytes([*before, *delivered.quality, *after])
    return replace(home, taken_kwh=taken, given_kwh=given, quality=quality, created_at=created_at)


def _merge_series(name: str, layers: Collection[tuple[Path, Series]]) -> Series:
    """Merge series into one that spans them all. Raise InputError if two give different values for a slot."""
    start, end = min(series.start for _, series in layers), max(series.end for _, series in layers)
    (slot_seconds,) = {series.slot_seconds for _, series in layers}
    values = array("d", [MISSING]) * ((end - start) // slot_seconds)
    for path, series in layers:
        for slot, value in enumerate(series.values, (series.start - start) // slot_seconds):
            if math.isnan(values[slot]):
                values[slot] = value
            elif abs(values[slot] - value) > 1e-6:
                raise InputError(
                    f"{path}, home {name!r}: an earlier file has other readings for this home at the same "
                    "times. If these are two homes, give them different names; if not, leave one file out."
                )
    return Series(start, slot_seconds, values)
