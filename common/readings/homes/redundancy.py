"""Sets aside the series of a home that add nothing to its others."""

import math
from datetime import tzinfo
from itertools import permutations

from common.readings.channel import INWARD, OUTWARD, Channel, Role
from common.readings.homes import evidence
from common.readings.homes.energy import is_power
from common.readings.report import Report, quoted
from common.readings.text import words
from common.readings.text.role_words import unexplained


def without_redundant(channels: list[Channel], report: Report) -> list[Channel]:
    if len(channels) == 1:
        return channels
    channels = _without_blank(_without_billed_demand(channels))
    channels = _without_summaries(_without_counters(channels, report), report)
    channels = [c for c in channels if not words.ALLOTMENT.within(c.name)] or channels
    wholes = [channel for channel in channels if not words.SHARE.within(channel.name)]
    return [c for c in channels if not words.SHARE.within(c.name) or not any(_alike(c, w) for w in wholes)]


def is_counted_already(unknown: Channel, chosen: dict[Role, list[Channel]], zone: tzinfo) -> bool:
    """Whether a series of no known role can be left out, beside those that are read."""
    used = [channel for group in chosen.values() for channel in group]
    both_ways = len(chosen) == 2 or Role.NET in chosen
    if unknown.origin == "state" or evidence.is_idle(unknown):
        return True
    sunny = evidence.follows_the_sun(unknown, zone)
    other_kind = not any(map(is_power, used)) if is_power(unknown) else words.COUNTER.within(unknown.name)
    if other_kind and (both_ways or not unexplained(unknown.name) or (sunny and Role.PV in chosen)):
        return True
    if any(evidence.is_sum(unknown, parts) for parts in (used, *chosen.values())):
        return True
    if evidence.is_rising(unknown):
        rise = evidence.rise(unknown)
        if any(math.isclose(rise, sum(map(evidence.total, g)), rel_tol=0.05) for g in chosen.values()):
            return True
    if both_ways and words.APPLIANCE.within(unknown.name):
        return True
    if words.PART.within(unknown.name):
        return False
    if not both_ways:
        return not sunny and any(evidence.fits_within(unknown, use) for use in chosen.get(Role.DEMAND, ()))
    return (
        Role.NET in chosen
        or any(evidence.fits_within(unknown, channel) for channel in used)
        or any(evidence.is_difference(unknown, *pair) for pair in permutations(used[:4], 2))
    )


def _alike(one: Channel, other: Channel) -> bool:
    """Whether they may measure the same direction."""
    return not (one.role and other.role) or (one.role in OUTWARD) == (other.role in OUTWARD)


def _without_billed_demand(channels: list[Channel]) -> list[Channel]:
    """Beside the energy that a utility bills, its 'Demand kW' is each interval's peak."""
    billed = any(c.unit and not is_power(c) and c.role in (None, Role.IMPORT, Role.NET) for c in channels)
    if not billed or any(channel.role is Role.PV for channel in channels):
        return channels
    return [c for c in channels if not (is_power(c) and words.BILLED_DEMAND.within(c.name))]


def _without_blank(channels: list[Channel]) -> list[Channel]:
    """A home without panels leaves their column empty. Every home has a use, so that stays, as missing."""
    filled = [c for c in channels if c.revisable or not all(map(math.isnan, c.values))]
    if any(channel.role not in OUTWARD for channel in filled):
        return filled
    return filled + [c for c in channels if c.role in INWARD and c not in filled][:1] or channels


def _without_counters(channels: list[Channel], report: Report) -> list[Channel]:
    """The intervals are kept, for they have one more reading than the counter has steps."""
    kept = list(channels)
    for counter in channels:
        if counter.never_counts or counter.origin == "state" or not evidence.is_rising(counter):
            continue
        for channel in kept:
            if channel is counter or not _alike(counter, channel):
                continue
            if label := evidence.counted_by(counter, channel):
                if not evidence.is_idle(channel):
                    report.describe(f"{quoted(counter.name)} is the running total of {quoted(channel.name)}.")
                    channel.role, channel.unit = channel.role or counter.role, channel.unit or counter.unit
                    channel.never_counts, channel.likely_label = True, label
                kept.remove(counter)
                break
    return kept


def _without_summaries(channels: list[Channel], report: Report) -> list[Channel]:
    """Daily totals may stand beside the hours that they add up."""
    steps = {channel: evidence.step_between_values(channel) or math.inf for channel in channels}
    if len(set(steps.values())) == 1 or any(channel.origin == "state" for channel in channels):
        return channels
    kept = list(channels)
    for coarse, fine in permutations(channels, 2):
        summary = coarse in kept and steps[fine] * 3 < steps[coarse] and _alike(coarse, fine)
        if summary and math.isclose(evidence.total(coarse), evidence.total(fine), rel_tol=0.01):
            report.describe(f"{quoted(coarse.name)} adds up to the same as {quoted(fine.name)}.")
            kept.remove(coarse)
    return kept
