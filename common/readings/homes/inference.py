"""Gives a home's series the roles that their names leave open, or asks."""

import math
from itertools import permutations

from common.errors import InputError
from common.readings.channel import DAY_SECONDS, INWARD, OUTWARD, Channel, Role
from common.readings.homes import evidence
from common.readings.homes.energy import is_power
from common.readings.options import ReadOptions
from common.readings.report import Report, quoted, quoted_list
from common.readings.text import words
from common.readings.text.role_words import unexplained

_OPTIONS = "--demand-column, --pv-column, --import-column, --export-column or --net-column"
# Few homes use this many times more at midday than by night.
_SUNNY_TIMES = 8


def infer_roles(channels: list[Channel], options: ReadOptions, report: Report) -> None:
    _use_net_flow(channels, report)
    _name_the_unnamed(channels, options, report)
    _tell_net_apart(channels)
    _tell_import_apart(channels)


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
            or not evidence.has_both_signs(net)
            or not (
                evidence.follows_the_sun(outward, report.zone, days=0)
                or evidence.is_mostly_by_day(outward, report.zone, _SUNNY_TIMES)
            )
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
            raise ask_what_is_measured(unknown, report)
    alone = not known and len(unknown) == 1 and not words.PART.within(unknown[0].name)
    role = Role.PV if alone and evidence.follows_the_sun(unknown[0], report.zone) else Role.DEMAND
    if alone and role is Role.DEMAND and _may_be_sunshine(unknown[0], report):
        raise ask_what_is_measured(unknown, report)
    why = ", and they are zero by night" if role is Role.PV else ""
    report.note(
        f"The file does not say what its values measure{why}, so they are taken as {role.value}. "
        f"If not, name them with {_OPTIONS}."
    )
    for channel in unknown:
        channel.role = role


def _may_be_sunshine(channel: Channel, report: Report) -> bool:
    """Daily values have no shape to tell by. Those with both signs are net flow."""
    if evidence.has_both_signs(channel):
        return False
    daily = evidence.step_of(channel) >= DAY_SECONDS
    return daily or evidence.is_mostly_by_day(channel, report.zone, _SUNNY_TIMES)


def _tell_net_apart(channels: list[Channel]) -> None:
    """Beside both directions, a 'Total usage' with both signs is their difference."""
    inward = [channel for channel in channels if channel.role in (Role.DEMAND, Role.IMPORT)]
    totals = [c for c in inward if words.TOTAL.within(c.name) and evidence.has_both_signs(c)]
    if len(totals) == 1 < len(inward) and any(channel.role in OUTWARD for channel in channels):
        totals[0].role = Role.NET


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


def ask_what_is_measured(channels: list[Channel], report: Report) -> InputError:
    return question(
        f"nothing says what is measured by {quoted_list(c.name for c in channels)}", channels, report
    )


def question(cause: str, channels: list[Channel], report: Report) -> InputError:
    advice = f"Name all that should be read with {_OPTIONS}, repeating one to add series up."
    if any("(table" in channel.name for channel in channels):
        advice += " If they are different homes, read one file or sheet with --part."
    elif len(channels) > 1 and all(channel.origin == "column" and not channel.home for channel in channels):
        advice += " If each is a home, give --columns homes."
    return report.refusal(f"{cause}. {advice}")
