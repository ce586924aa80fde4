"""Which homes of the readings are studied, and which of those are members."""

from array import array
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from common.days import Calendar
from common.errors import InputError
from common.readings import HomeReadings
from common.series import MISSING, Series
from common.text.formatting import format_list
from operator_agent.ledger.meter_owners import meter_key
from operator_agent.settings.members import Member
from sunpool.study.options import StudyOptions
from sunpool.study.readings import Readings


def merge_enrolled_meters(readings: Readings, enrolled: Mapping[str, Member]) -> Readings:
    """Return the readings with each enrolled member's meters merged into one home, named after the member.

    In the order of the homes, the merged home takes the place of the first of its meters.
    """
    meters = {meter_key(name): home for name, home in readings.homes.items()}
    owners: dict[str, str] = {}
    joined, notes = {}, []
    for name, member in enrolled.items():
        own = {meter_key(meter): meter for terms in member.all_terms for meter in terms.meters}
        if found := [key for key in own if key in meters]:
            joined[name] = _sum_meters({key: meters[key] for key in found}, member, readings.calendar)
            notes += [f"{name}'s meter {own[key]} is not in the readings." for key in own if key not in found]
        elif meter_key(name) in meters:
            found, joined[name] = [meter_key(name)], meters[meter_key(name)]
        if taken := [key for key in found if key in owners]:
            raise InputError(
                f"{owners[taken[0]]} and {name} are enrolled with the same meter, which a study would count "
                "twice. Revoke the one that has left."
            )
        owners |= dict.fromkeys(found, name)
    names = (owners.get(meter_key(name), name) for name in readings.homes)
    homes = {name: joined.get(name) or readings.homes[name] for name in names}
    return replace(readings, homes=homes, notes=(*readings.notes, *notes))


def _sum_meters(meters: Mapping[str, HomeReadings], member: Member, calendar: Calendar) -> HomeReadings:
    """Sum the readings of a member's meters. Each meter counts only on the days when the member had it."""
    spans = [home.demand_kwh for home in meters.values() if len(home.demand_kwh.values)]
    if len(meters) == 1 or not spans:
        return next(iter(meters.values()))
    start, end = min(span.start for span in spans), max(span.end for span in spans)
    demand_and_pv = {
        key: [m.demand_kwh.between(start, end), m.pv_kwh.between(start, end)] for key, m in meters.items()
    }
    starts = np.arange(start, end, calendar.slot_seconds)
    kwh = np.empty((2, len(starts)))
    periods = [(start, member), *((calendar.instant(each.first_day), each) for each in member.changes)]
    for begins, terms in periods:
        rows = [
            demand_and_pv[key] for key in dict.fromkeys(map(meter_key, terms.meters)) if key in demand_and_pv
        ]
        kwh = np.where(starts >= begins, np.sum(rows, axis=0) if rows else MISSING, kwh)
    demand, pv = (Series(start, calendar.slot_seconds, array("d", side)) for side in kwh)
    return HomeReadings(demand, pv, any(home.net_metered for home in meters.values()))


def choose_homes(readings: Readings, options: StudyOptions, enrolled: Sequence[str]) -> tuple[list[str], int]:
    """Return the names of the homes to study, members first, and the number of members."""
    names = list(readings.homes)
    if options.homes and options.homes > len(names):
        raise InputError(f"--homes is {options.homes}, but the readings hold {len(names)}. Lower it.")
    names = names[: options.homes]
    if options.members is not None:
        if options.members > len(names):
            raise InputError(
                f"--members is {options.members}, but the study has {len(names)} homes. Lower it."
            )
        return names, options.members
    if not enrolled:
        return names, len(names)
    if absent := [name for name in enrolled if name not in names]:
        raise InputError(
            f"{options.settings}: there are no readings for the enrolled {format_list(absent, most=5)}. "
            "Give each its name in the files with "
            "`sunpool enrol --meter`, or choose the members with --members."
        )
    return sorted(names, key=lambda name: name not in enrolled), len(enrolled)
