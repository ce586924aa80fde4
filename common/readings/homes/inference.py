"""Infers the roles of a home's channels where their names give no role, or a misleading one.

Each channel arrives with the role that its name suggests, if any. Four rules then run in order:

1. If one of three channels is the difference of the other two, they are net flow, import and export.
2. If the home has no demand, import or net channel, a channel without a role is demand. If it is the only
   channel and is zero at night, it is PV.
3. A 'total' that has both signs, beside channels for both directions, is net flow.
4. A channel named as demand or net flow is import if it behaves like import.

If the evidence for rule 2 is unclear, an InputError asks the user to name the columns.
"""

import math
from itertools import permutations

from common.errors import InputError
from common.readings.channel import DAY_SECONDS, INWARD_ROLES, OUTWARD_ROLES, Channel, Role
from common.readings.homes import evidence
from common.readings.homes.energy import is_power
from common.readings.options import ReadOptions
from common.readings.questions import QuestionError
from common.readings.report import Report, quoted, quoted_list
from common.readings.text import words
from common.readings.text.role_words import unrecognised_words

_ROLE_OPTIONS = "--demand-column, --pv-column, --import-column, --export-column or --net-column"
_ANSWER_TEXT_BY_ROLE = {
    "import": "Energy taken from the grid",
    "export": "Energy sent to the grid",
    "demand": "All that the home uses, including its own solar energy",
    "pv": "All that the solar panels generate",
}
# A channel this many times higher at midday than at night may be PV. Chosen by judgement: few homes' demand
# is so uneven.
_PV_MIDDAY_RATIO = 8


def infer_roles(channels: list[Channel], options: ReadOptions, report: Report) -> None:
    """Set the channels' roles in place, by the rules in the module's docstring."""
    _infer_from_difference(channels, report)
    _assign_default_roles(channels, options, report)
    _reclassify_as_net(channels)
    _reclassify_as_import(channels)


def _infer_from_difference(channels: list[Channel], report: Report) -> None:
    """Identify net flow, import and export among three channels, if one is the difference of the others."""
    unidentified = [
        channel for channel in channels if not channel.role or channel.origin == "duplicate_heading"
    ]
    if len(channels) != 3 or not (unidentified or any(channel.role is Role.NET for channel in channels)):
        return
    for net, inward, outward in permutations(channels):
        roles = zip((net, inward, outward), ((Role.NET,), INWARD_ROLES[:2], OUTWARD_ROLES), strict=True)
        if not all(channel in unidentified or channel.role in allowed for channel, allowed in roles):
            continue
        if unidentified and (
            evidence.has_both_signs(inward)
            or evidence.has_both_signs(outward)
            or not evidence.has_both_signs(net)
            or not (
                evidence.is_zero_at_night_only(outward, report.zone, days=0)
                or evidence.peaks_at_midday(outward, report.zone, _PV_MIDDAY_RATIO)
            )
        ):
            continue
        if evidence.is_difference(net, inward, outward):
            report.describe(f"{quoted(net.name)} is {quoted(inward.name)} less {quoted(outward.name)}.")
            for channel, role in ((net, Role.NET), (inward, Role.IMPORT), (outward, Role.EXPORT)):
                channel.role = role if channel in unidentified else channel.role
            if net.times == inward.times == outward.times and not evidence.looks_cumulative(net):
                _zero_proven_blanks(net, inward, outward)
            return


def _zero_proven_blanks(net: Channel, inward: Channel, outward: Channel) -> None:
    """Replace a blank import or export with zero where the net flow shows that it must be zero."""
    for row, (flow, inflow, outflow) in enumerate(
        zip(net.values, inward.values, outward.values, strict=True)
    ):
        if math.isnan(outflow) and flow == inflow:
            outward.values[row] = 0
        elif math.isnan(inflow) and flow == -abs(outflow):
            inward.values[row] = 0


def _assign_default_roles(channels: list[Channel], options: ReadOptions, report: Report) -> None:
    """Assign a role to channels whose names do not suggest one, such as a column headed only 'kWh'.

    A home's only channel is taken as PV if it is zero at night. Otherwise the role is demand.
    """
    known = [channel for channel in channels if channel.role]
    unknown = [c for c in channels if not c.role and not (known and c.origin == "state")]
    if not unknown or any(
        c.role in INWARD_ROLES and not words.CONTROLLED_LOAD.found_in(c.name) for c in known
    ):
        return
    unknown = [channel for channel in unknown if not is_power(channel)] or unknown
    if known and not any(map(is_power, known)) and all(map(is_power, unknown)):
        return
    known_qualifiers = {"", *(unrecognised_words(channel.name) for channel in known)}
    if known or len({channel.name for channel in unknown}) > 1:
        # Unidentified channels, such as 'kWh 1' and 'kWh 2', could be import and export. Sum them only if
        # their names mark them as tariffs or phases, or if the user gave --columns parts.
        all_parts = len(unknown) == 1 or all(words.PART.found_in(channel.name) for channel in unknown)
        if options.columns != "parts" and not (
            all_parts and {unrecognised_words(c.name) for c in unknown} <= known_qualifiers
        ):
            if known:
                return
            raise unknown_role_error(unknown, report)
    alone = not known and len(unknown) == 1 and not words.PART.found_in(unknown[0].name)
    role = Role.PV if alone and evidence.is_zero_at_night_only(unknown[0], report.zone) else Role.DEMAND
    if alone and role is Role.DEMAND and _may_be_pv(unknown[0], report):
        raise unknown_role_error(unknown, report)
    why = ", and they are zero by night" if role is Role.PV else ""
    report.note(
        f"The file does not say what its values measure{why}, so they are taken as {role.value}. "
        f"If not, name them with {_ROLE_OPTIONS}."
    )
    for channel in unknown:
        channel.role = role


def _may_be_pv(channel: Channel, report: Report) -> bool:
    """Return whether the channel's values could be PV generation.

    Values that peak strongly at midday could be PV. So could daily totals, because they hide the time of day.
    A mix of positive and negative values is net flow, so it cannot be PV.
    """
    if evidence.has_both_signs(channel):
        return False
    daily = evidence.row_step_seconds(channel) >= DAY_SECONDS
    return daily or evidence.peaks_at_midday(channel, report.zone, _PV_MIDDAY_RATIO)


def _reclassify_as_net(channels: list[Channel]) -> None:
    """Change the role of a 'Total usage' channel to net flow if it has positive and negative values.

    Do so only if the home also has another channel for demand or import, and a channel for PV or export.
    """
    inward = [channel for channel in channels if channel.role in (Role.DEMAND, Role.IMPORT)]
    totals = [c for c in inward if words.TOTAL.found_in(c.name) and evidence.has_both_signs(c)]
    if len(totals) == 1 < len(inward) and any(channel.role in OUTWARD_ROLES for channel in channels):
        totals[0].role = Role.NET


def _reclassify_as_import(channels: list[Channel]) -> None:
    """Change a channel's role from demand or net flow to import, if it really measures import.

    There are three cases. First, the home has an import channel, and its "demand" channels are controlled
    loads or further tariff registers. Second, the home has an export channel, and its "net flow" is never
    negative. Third, the home has PV and export channels, and its "demand" is often zero while it exports.
    """
    by_role = {role: [channel for channel in channels if channel.role is role] for role in Role}
    imported: list[Channel] = []
    if by_role[Role.IMPORT]:
        if all(
            words.CONTROLLED_LOAD.found_in(channel.name) for channel in by_role[Role.DEMAND]
        ) or evidence.are_mutually_exclusive(by_role[Role.IMPORT] + by_role[Role.DEMAND]):
            imported = by_role[Role.DEMAND]
    elif by_role[Role.EXPORT] and by_role[Role.NET]:
        imported = (
            [] if any(value < 0 for c in by_role[Role.NET] for value in c.values) else by_role[Role.NET]
        )
    elif by_role[Role.EXPORT] and by_role[Role.PV] and len(by_role[Role.DEMAND]) == 1:
        imported = (
            by_role[Role.DEMAND]
            if evidence.is_zero_during_export(by_role[Role.DEMAND][0], by_role[Role.EXPORT][0])
            else []
        )
    for channel in imported:
        channel.role = Role.IMPORT


def unknown_role_error(channels: list[Channel], report: Report) -> InputError:
    """Return an error that asks the user what these channels measure."""
    return ambiguous_role_error(
        f"nothing says what is measured by {quoted_list(c.name for c in channels)}", channels, report
    )


def ambiguous_role_error(cause: str, channels: list[Channel], report: Report) -> InputError:
    """Return an error that states `cause` and lists the options for naming the channels' roles."""
    advice = f"Name all that should be read with {_ROLE_OPTIONS}, repeating one to add series up."
    if len(channels) == 1:
        prompt = f"{cause[0].upper()}{cause[1:]}. What does it measure?"
        choices = ", ".join(f"--measures {role}" for role in _ANSWER_TEXT_BY_ROLE)
        message = f"{report.source}: {cause}. {advice} If it is the only series, give one of {choices}."
        return QuestionError(message, "measures", prompt, _ANSWER_TEXT_BY_ROLE)
    if any("(table" in channel.name for channel in channels):
        advice += " If they are different homes, read one file or sheet with --part."
    elif len(channels) > 1 and all(channel.origin == "column" and not channel.home for channel in channels):
        advice += " If each is a home, give --columns homes."
    return report.input_error(f"{cause}. {advice}")
