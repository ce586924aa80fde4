"""Drops the channels of a home that are empty or repeat information in its other channels.

The tolerances in this module were chosen by judgement.
"""

import math
from datetime import tzinfo
from itertools import permutations

from common.readings.channel import INWARD_ROLES, OUTWARD_ROLES, Channel, Role
from common.readings.homes import evidence
from common.readings.homes.energy import is_power
from common.readings.report import Report, quoted
from common.readings.text import words
from common.readings.text.role_words import unrecognised_words


def drop_redundant(channels: list[Channel], report: Report) -> list[Channel]:
    """Drop the channels that add nothing to a home's energy readings.

    These are a utility's peak-demand column, blank channels, counters that duplicate interval values, totals
    over longer periods, and columns that give only the part of the energy shared in a community.
    """
    if len(channels) == 1:
        return channels
    channels = _drop_blank(_drop_billed_demand(channels))
    channels = _drop_coarser_totals(_drop_duplicate_counters(channels, report), report)
    channels = [c for c in channels if not words.COMMUNITY_ALLOCATION.found_in(c.name)] or channels
    wholes = [channel for channel in channels if not words.COMMUNITY_SHARE.found_in(channel.name)]
    return [
        c
        for c in channels
        if not words.COMMUNITY_SHARE.found_in(c.name) or not any(_may_share_direction(c, w) for w in wholes)
    ]


def is_counted_already(unknown: Channel, chosen: dict[Role, list[Channel]], zone: tzinfo) -> bool:
    """Return whether the `chosen` channels already account for the energy in the `unknown` channel.

    If they do, the `unknown` channel, whose role is not known, can safely be ignored.
    """
    used = [channel for group in chosen.values() for channel in group]
    has_both_directions = len(chosen) == 2 or Role.NET in chosen
    if unknown.origin == "state" or evidence.is_zero_or_blank(unknown):
        return True
    looks_like_pv = evidence.is_zero_at_night_only(unknown, zone)
    other_kind = not any(map(is_power, used)) if is_power(unknown) else words.COUNTER.found_in(unknown.name)
    if other_kind and (
        has_both_directions or not unrecognised_words(unknown.name) or (looks_like_pv and Role.PV in chosen)
    ):
        return True
    if any(evidence.is_sum(unknown, parts) for parts in (used, *chosen.values())):
        return True
    if evidence.looks_cumulative(unknown):
        rise = evidence.rise_kwh(unknown)
        if any(math.isclose(rise, sum(map(evidence.total_kwh, g)), rel_tol=0.05) for g in chosen.values()):
            return True
    if has_both_directions and words.APPLIANCE.found_in(unknown.name):
        return True
    if words.PART.found_in(unknown.name):
        return False
    if not has_both_directions:
        return not looks_like_pv and any(
            evidence.fits_within(unknown, use) for use in chosen.get(Role.DEMAND, ())
        )
    return (
        Role.NET in chosen
        or any(evidence.fits_within(unknown, channel) for channel in used)
        or any(evidence.is_difference(unknown, *pair) for pair in permutations(used[:4], 2))
    )


def _may_share_direction(one: Channel, other: Channel) -> bool:
    """Return whether the channels could measure the same direction of flow."""
    return not (one.role and other.role) or (one.role in OUTWARD_ROLES) == (other.role in OUTWARD_ROLES)


def _drop_billed_demand(channels: list[Channel]) -> list[Channel]:
    """Drop a utility's 'Demand kW' column, which is peak power, if the file also has billed energy."""
    billed = any(c.unit and not is_power(c) and c.role in (None, Role.IMPORT, Role.NET) for c in channels)
    if not billed or any(channel.role is Role.PV for channel in channels):
        return channels
    return [c for c in channels if not (is_power(c) and words.BILLED_DEMAND.found_in(c.name))]


def _drop_blank(channels: list[Channel]) -> list[Channel]:
    """Drop channels that have no values, such as the PV column of a home without panels.

    If only PV or export would remain, keep one blank demand channel, so that demand is reported as missing
    and not as zero.
    """
    filled = [c for c in channels if c.revisable or not all(map(math.isnan, c.values))]
    if any(channel.role not in OUTWARD_ROLES for channel in filled):
        return filled
    return filled + [c for c in channels if c.role in INWARD_ROLES and c not in filled][:1] or channels


def _drop_duplicate_counters(channels: list[Channel], report: Report) -> list[Channel]:
    """Drop each cumulative counter that duplicates a channel of per-interval energy.

    The per-interval channel is the better one to keep. Its n rows give n intervals, whereas a counter's n
    readings give only n - 1.
    """
    kept = list(channels)
    for counter in channels:
        if counter.never_cumulative or counter.origin == "state":
            continue
        others = [c for c in kept if c is not counter and _may_share_direction(counter, c)]
        if not (others and evidence.looks_cumulative(counter)):
            continue
        for channel in others:
            if label := evidence.match_counter(counter, channel):
                if not evidence.is_zero_or_blank(channel):
                    report.describe(f"{quoted(counter.name)} is the running total of {quoted(channel.name)}.")
                    channel.role, channel.unit = channel.role or counter.role, channel.unit or counter.unit
                    channel.never_cumulative, channel.likely_label = True, label
                kept.remove(counter)
                break
    return kept


def _drop_coarser_totals(channels: list[Channel], report: Report) -> list[Channel]:
    """Drop each channel that is a coarser total of another, such as daily totals beside hourly values."""
    steps = {channel: evidence.value_step_seconds(channel) or math.inf for channel in channels}
    if len(set(steps.values())) == 1 or any(channel.origin == "state" for channel in channels):
        return channels
    kept = list(channels)
    for coarse, fine in permutations(channels, 2):
        summary = coarse in kept and steps[fine] * 3 < steps[coarse] and _may_share_direction(coarse, fine)
        if summary and math.isclose(evidence.total_kwh(coarse), evidence.total_kwh(fine), rel_tol=0.01):
            report.describe(f"{quoted(coarse.name)} adds up to the same as {quoted(fine.name)}.")
            kept.remove(coarse)
    return kept
