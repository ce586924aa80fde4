"""Decides which channels make up which home's demand and PV.

Every series of energy is used, or is known to add nothing, or stops the read with a question.
"""

from collections import defaultdict

from common.readings.channel import INWARD, Channel, Role
from common.readings.homes import evidence
from common.readings.homes.inference import ask_what_is_measured, infer_roles, question
from common.readings.homes.named_series import as_named
from common.readings.homes.owners import give_columns_their_homes
from common.readings.homes.parts import parts_of_one_whole
from common.readings.homes.redundancy import is_counted_already, without_redundant
from common.readings.options import ReadOptions
from common.readings.report import Report, quoted, quoted_list
from common.readings.text import words

Chosen = dict[Role, list[Channel]]

# Of the flow at midday to that by night.
_TIMES_NO_HOME_REACHES = 30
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
    if len(channels) == 1 and not (named or channels[0].revisable):
        _question_sunny_use(channels[0], report)
    return homes


def _paired(channels: list[Channel]) -> Chosen:
    roles = {channel.role for channel in channels}
    pair = next(pair for pair in (*_PAIRS, *([role] for role in Role)) if roles >= set(pair))
    return {role: [channel for channel in channels if channel.role is role] for role in pair}


def _chosen(own: list[Channel], options: ReadOptions, report: Report) -> Chosen:
    channels = without_redundant(own, report)
    infer_roles(channels, options, report)
    chosen = _paired(channels)
    for role, group in chosen.items():
        if not (parts := parts_of_one_whole(group, options.columns == "parts")):
            raise question(
                f"{quoted_list(c.name for c in group)} could each be the {role.value}", group, report
            )
        chosen[role] = parts
    if unknown := [c for c in channels if not c.role and not is_counted_already(c, chosen, report.zone)]:
        raise ask_what_is_measured(unknown, report)
    return chosen


def _question_sunny_use(channel: Channel, report: Report) -> None:
    """Some portals put 'Consumption' over an export meter's readings too. Standard formats do not."""
    if channel.role not in INWARD or words.PART.within(channel.name) or evidence.has_both_signs(channel):
        return
    if evidence.follows_the_sun(channel, report.zone, days=2) or evidence.is_mostly_by_day(
        channel, report.zone, _TIMES_NO_HOME_REACHES, days=2
    ):
        cause = f"{quoted(channel.name)} is all but zero every night, as PV and export are"
        raise question(cause, [channel], report)
