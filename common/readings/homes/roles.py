"""Decides which channels make up which home's demand and PV.

Every series of energy is used, or is known to add nothing, or stops the read with a question.
"""

import math
from collections import defaultdict
from itertools import permutations

from common.errors import InputError
from common.readings.channel import INWARD, OUTWARD, Channel, Role
from common.readings.homes import evidence
from common.readings.homes.energy import is_power
from common.readings.homes.named_series import as_named
from common.readings.homes.owners import give_columns_their_homes
from common.readings.homes.parts import parts_of_one_whole
from common.readings.homes.redundancy import is_counted_already, without_redundant
from common.readings.options import ReadOptions
from common.readings.report import Report, listed, quoted
from common.readings.text import words
from common.readings.text.role_words import unexplained

Chosen = dict[Role, list[Channel]]

_OPTIONS = "--demand-column, --pv-column, --import-column, --export-column or --net-column"
# The roles to read: demand and PV if the file has both, or else what the grid meter saw.
_PAIRS = (
    [Role.DEMAND, Role.PV],
    [Role.IMPORT, Role.EXPORT],
    [Role.NET],
    [Role.DEMAND, Role.EXPORT],
    [Role.IMPORT, Role.PV],
)


def choose_channels(channels: list[Channel], options: ReadOptions, report: Report) -> dict[str, Chosen]:
    """The channels to add up for each role of each home, homes in file order."""
    named = options.named_columns
    channels = as_named(channels, named, report) if named else channels
    if options.columns or not named:
        channels = give_columns_their_homes(channels, options, report)
    by_home: dict[str, list[Channel]] = defaultdict(list)
    for channel in channels:
        by_home[channel.home].append(channel)
    homes = {}
    for home, own in by_home.items():
        homes[home] = _paired(own) if named else _chosen(own, options, report)
        for channel in own:
            if not any(channel in group for group in homes[home].values()):
                report.leave_out(channel.name)
    return homes


def _paired(channels: list[Channel]) -> Chosen:
    roles = {channel.role for channel in channels}
    pair = next(pair for pair in (*_PAIRS, *([role] for role in Role)) if roles >= set(pair))
    return {role: [channel for channel in channels if channel.role is role] for role in pair}


def _chosen(own: list[Channel], options: ReadOptions, report: Report) -> Chosen:
    channels = without_redundant(own, report)
    _use_net_flow(channels, report)
    _name_the_unnamed(channels, options, report)
    _tell_import_apart(channels)
    chosen = _paired(channels)
    for role, group in chosen.items():
        if not (parts := parts_of_one_whole(group, options.columns == "parts")):
            raise _question(f"{listed(c.name for c in group)} could each be the {role.value}", group, report)
        chosen[role] = parts
    if unknown := [c for c in channels if not c.role and not is_counted_already(c, chosen, report.zone)]:
        raise _unknown(unknown, report)
    lone_use = len(own) == 1 and own[0].role in INWARD and not (own[0].home or words.PART.within(own[0].name))
    if lone_use and evidence.follows_the_sun(own[0], report.zone, days=2):
        raise _question(f"{quoted(own[0].name)} is zero every night, as PV and export are", own, report)
    return chosen


def _use_net_flow(channels: list[Channel], report: Report) -> None:
    """Beside their difference, import and export are known without their names, and so are their blanks."""
    nameless = [channel for channel in channels if not channel.role or channel.origin == "namesake"]
    if len(channels) != 3 or not (nameless or any(channel.role is Role.NET for channel in channels)):
        return
    for net, inward, outward in permutations(channels):
        roles = zip((net, inward, outward), ((Role.NET,), INWARD[:2], OUTWARD), strict=True)
        if not all(channel in nameless or channel.role in fitting for channel, fitting in roles):
            continue
        if nameless and (
            evidence.has_both_signs(inward)
            or evidence.has_both_signs(outward)
            or not (evidence.has_both_signs(net) and evidence.follows_the_sun(outward, report.zone, days=0))
        ):
            continue
        if evidence.is_difference(net, inward, outward):
            report.describe(f"{quoted(net.name)} is {quoted(inward.name)} less {quoted(outward.name)}.")
            for channel, role in ((net, Role.NET), (inward, Role.IMPORT), (outward, Role.EXPORT)):
                channel.role = role if channel in nameless else channel.role
            if net.times == inward.times == outward.times and not evidence.is_rising(net):
                _zero_proven_blanks(net, inward, outward)
            return


def _zero_proven_blanks(net: Channel, inward: Channel, outward: Channel) -> None:
    for row, (flow, taken, given) in enumerate(zip(net.values, inward.values, outward.values, strict=True)):
        if math.isnan(given) and flow == taken:
            outward.values[row] = 0
        elif math.isnan(taken) and flow == -abs(given):
            inward.values[row] = 0


def _name_the_unnamed(channels: list[Channel], options: ReadOptions, report: Report) -> None:
    """A bare 'kWh' is the home's use, alone or beside 'Export kWh', unless it follows the sun."""
    known = [channel for channel in channels if channel.role]
    unknown = [c for c in channels if not c.role and not (known and c.origin == "state")]
    if not unknown or any(c.role in INWARD and not words.EXTRA_LOAD.within(c.name) for c in known):
        return
    unknown = [channel for channel in unknown if not is_power(channel)] or unknown
    if known and not any(map(is_power, known)) and all(map(is_power, unknown)):
        return
    plain = {"", *(unexplained(channel.name) for channel in known)}
    if known or len({channel.name for channel in unknown}) > 1:
        # Two registers with no more than a number to tell them apart may be the two directions.
        all_parts = len(unknown) == 1 or all(words.PART.within(channel.name) for channel in unknown)
        if options.columns != "parts" and not (all_parts and {unexplained(c.name) for c in unknown} <= plain):
            if known:
                return
            raise _unknown(unknown, report)
    alone = not known and len(unknown) == 1 and not words.PART.within(unknown[0].name)
    role = Role.PV if alone and evidence.follows_the_sun(unknown[0], report.zone) else Role.DEMAND
    why = ", and they are zero by night" if role is Role.PV else ""
    report.note(
        f"The file does not say what its values measure{why}, so they are taken as {role.value}. "
        f"If not, name them with {_OPTIONS}."
    )
    for channel in unknown:
        channel.role = role


def _tell_import_apart(channels: list[Channel]) -> None:
    """Beside export, 'Grid' without a sign is import, and so is a 'Consumption' that stops for the export."""
    of = {role: [channel for channel in channels if channel.role is role] for role in Role}
    imported: list[Channel] = []
    if of[Role.IMPORT]:
        if all(words.EXTRA_LOAD.within(channel.name) for channel in of[Role.DEMAND]) or evidence.take_turns(
            of[Role.IMPORT] + of[Role.DEMAND]
        ):
            imported = of[Role.DEMAND]
    elif of[Role.EXPORT] and of[Role.NET]:
        imported = [] if any(value < 0 for c in of[Role.NET] for value in c.values) else of[Role.NET]
    elif of[Role.EXPORT] and of[Role.PV] and len(of[Role.DEMAND]) == 1:
        imported = of[Role.DEMAND] if evidence.stops_for(of[Role.DEMAND][0], of[Role.EXPORT][0]) else []
    for channel in imported:
        channel.role = Role.IMPORT


def _unknown(channels: list[Channel], report: Report) -> InputError:
    return _question(f"nothing says what is measured by {listed(c.name for c in channels)}", channels, report)


def _question(cause: str, channels: list[Channel], report: Report) -> InputError:
    advice = f"Name all that should be read with {_OPTIONS}, repeating one to add series up."
    if any("(table" in channel.name for channel in channels):
        advice += " If they are different homes, read one file or sheet with --part."
    elif len(channels) > 1 and all(channel.origin == "column" and not channel.home for channel in channels):
        advice += " If each is a home, give --columns homes."
    return report.refusal(f"{cause}. {advice}")
