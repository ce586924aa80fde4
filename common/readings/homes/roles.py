"""Decides which channels make up each home's demand and PV.

Channels are first grouped by home (`owners`). For each home, redundant channels are dropped (`redundancy`),
missing roles are inferred (`inference`), the preferred pair of roles is picked, and the channels to sum for
each role are chosen (`parts`). Options such as --import-column replace these steps (`named_series`).

A channel of unknown role that might hold uncounted energy raises an InputError, which asks the user to name
the columns.
"""

from collections import defaultdict

from common.readings.channel import INWARD_ROLES, Channel, Role
from common.readings.formats.summaries import drop_total_homes
from common.readings.homes import evidence
from common.readings.homes.inference import ambiguous_role_error, infer_roles, unknown_role_error
from common.readings.homes.named_series import select_named_channels
from common.readings.homes.owners import assign_columns_to_homes
from common.readings.homes.parts import choose_parts_to_sum
from common.readings.homes.redundancy import drop_redundant, is_counted_already
from common.readings.options import ReadOptions
from common.readings.report import Report, quoted, quoted_list
from common.readings.text import words

ChannelsByRole = dict[Role, list[Channel]]

# A series headed as demand is probably PV or export if it is this many times higher at midday than at night.
# The ratio was chosen by judgement, and is high because it overrules the heading.
_IMPLAUSIBLE_MIDDAY_RATIO = 30
# The combinations of roles to read, in order of preference. Demand and PV come first, because they also show
# the solar energy that the home uses itself, which the grid meter does not see.
_ROLE_PREFERENCE = (
    [Role.DEMAND, Role.PV],
    [Role.IMPORT, Role.EXPORT],
    [Role.NET],
    [Role.DEMAND, Role.EXPORT],
    [Role.IMPORT, Role.PV],
)


def choose_channels(
    channels: list[Channel], options: ReadOptions, report: Report
) -> dict[str, ChannelsByRole]:
    """Return the channels to sum for each role of each home, with homes in file order."""
    named = options.named_columns
    if options.measures and channels and not named:
        if len(names := {channel.name for channel in channels}) > 1:
            raise ambiguous_role_error("--measures is for a file with one series", channels, report)
        named = {Role[options.measures.upper()]: tuple(names)}
    channels = select_named_channels(channels, named, report) if named else channels
    if options.columns or not named:
        channels = assign_columns_to_homes(channels, options, report)
    channels = drop_total_homes(channels, report)
    by_home: dict[str, list[Channel]] = defaultdict(list)
    for channel in channels:
        by_home[channel.home].append(channel)
    homes = {}
    for home, home_channels in by_home.items():
        homes[home] = (
            _group_by_preferred_roles(home_channels)
            if named
            else _choose_channels_for_home(home_channels, options, report)
        )
        for channel in home_channels:
            if not any(channel in group for group in homes[home].values()):
                report.note_unused(channel.name)
    if len(channels) == 1 and not (named or channels[0].revisable):
        _check_demand_is_not_pv(channels[0], report)
    return homes


def _group_by_preferred_roles(channels: list[Channel]) -> ChannelsByRole:
    """Group the channels by role, keeping only the most preferred combination of roles that is present."""
    roles = {channel.role for channel in channels}
    pair = next(pair for pair in (*_ROLE_PREFERENCE, *([role] for role in Role)) if roles >= set(pair))
    return {role: [channel for channel in channels if channel.role is role] for role in pair}


def _choose_channels_for_home(
    home_channels: list[Channel], options: ReadOptions, report: Report
) -> ChannelsByRole:
    """Return the channels to sum for each role of one home. Raise InputError if that is ambiguous."""
    channels = drop_redundant(home_channels, report)
    infer_roles(channels, options, report)
    chosen = _group_by_preferred_roles(channels)
    for role, group in chosen.items():
        if not (parts := choose_parts_to_sum(group, options.columns == "parts")):
            raise ambiguous_role_error(
                f"{quoted_list(c.name for c in group)} could each be the {role.value}", group, report
            )
        chosen[role] = parts
    if unknown := [c for c in channels if not c.role and not is_counted_already(c, chosen, report.zone)]:
        raise unknown_role_error(unknown, report)
    return chosen


def _check_demand_is_not_pv(channel: Channel, report: Report) -> None:
    """Raise an InputError if a channel named as demand or import is almost zero every night.

    Some portals put the heading 'Consumption' over an export meter's readings too.
    """
    if (
        channel.role not in INWARD_ROLES
        or words.PART.found_in(channel.name)
        or evidence.has_both_signs(channel)
    ):
        return
    if evidence.is_zero_at_night_only(channel, report.zone, days=2) or evidence.peaks_at_midday(
        channel, report.zone, _IMPLAUSIBLE_MIDDAY_RATIO, days=2
    ):
        cause = f"{quoted(channel.name)} is all but zero every night, as PV and export are"
        raise ambiguous_role_error(cause, [channel], report)
