"""Decides whether the columns of a table belong to several homes, and assigns each column to its home."""

import re
from collections import defaultdict

from common.readings.channel import HOUR_SECONDS, OUTWARD_ROLES, Channel, Role
from common.readings.formats.summaries import check_total
from common.readings.homes import evidence
from common.readings.options import ReadOptions
from common.readings.report import Report
from common.readings.text import words
from common.readings.text.role_words import home_name_in

_DWELLING_WORDS = words.Vocabulary("flat apartment apt wohnung haus woning huis logement maison casa")
# A heading in the form that the reader's messages recommend, such as 'anna_demand_kwh'.
_SUNPOOL_HEADING = re.compile(r".*[^\W\d].*_(?:demand|pv|import|export)_kwh", re.IGNORECASE)
# Matches a home's identifier, such as 'H12'. Names that begin with 'ch' or 'ct' are excluded, because they
# are an energy monitor's channels or current clamps.
_HOME_CODE = re.compile(r"(?!ch|ct)[a-z]{0,3}[-_ ]?\d[\w-]*", re.IGNORECASE)


def assign_columns_to_homes(channels: list[Channel], options: ReadOptions, report: Report) -> list[Channel]:
    """Set each channel's home from its heading, as in 'anna_demand_kwh' and 'ben_demand_kwh'.

    Without --columns homes, this is done only if the names in the headings appear to be homes.
    """
    if options.columns == "parts" or any(channel.home or channel.origin != "column" for channel in channels):
        return channels
    owners: dict[str, list[Channel]] = defaultdict(list)
    for channel in channels:
        if options.columns or not words.PART.found_in(channel.name):
            owners[home_name_in(channel.name)].append(channel)
    owners.pop("", None)
    owned = {channel for owner_channels in owners.values() for channel in owner_channels}
    others = [channel for channel in channels if channel not in owned]
    if not options.columns:
        if not (_names_are_homes(owners) and all(words.TOTAL.found_in(channel.name) for channel in others)):
            return channels
        report.note("Each column is taken to belong to the home that it names. If not, give --columns parts.")
    elif not owners:
        raise report.input_error(
            "no heading names a home. Leave out --columns, or write them as anna_pv_kwh."
        )
    for channel in others:
        report.note_unused(channel.name)
        if words.TOTAL.found_in(channel.name):
            check_total([channel], [part for part in owned if part.role is channel.role], report)
    for owner, owner_channels in owners.items():
        for channel in owner_channels:
            channel.home = owner
    return [channel for channel in channels if channel in owned]


def _names_are_homes(owners: dict[str, list[Channel]]) -> bool:
    """Return whether the names found in the headings are homes, and not tariffs, phases or circuits."""
    by_role: dict[Role | None, dict[str, Channel]] = defaultdict(dict)
    for owner, owner_channels in owners.items():
        for channel in owner_channels:
            by_role[channel.role][owner] = channel
    same_role_groups = [list(by_owner.values())[:10] for by_owner in by_role.values() if len(by_owner) > 1]
    if not same_role_groups:
        return False
    if all(words.HOME[0].found_in(owner) or _DWELLING_WORDS.found_in(owner) for owner in owners):
        return True
    if all(map(evidence.are_mutually_exclusive, same_role_groups)):
        return False
    if all(
        _SUNPOOL_HEADING.fullmatch(channel.name)
        for owner_channels in owners.values()
        for channel in owner_channels
    ):
        return True
    # A short number beside a role, as in 'Import 1', may be a register, so it does not identify a home.
    if all(
        _HOME_CODE.fullmatch(owner) and not (owner.isdecimal() and len(owner) < 3 and owner_channels[0].role)
        for owner, owner_channels in owners.items()
    ):
        return True
    two_sided = [
        o
        for o, owner_channels in owners.items()
        if len({c.role in OUTWARD_ROLES for c in owner_channels}) > 1 and len(o) > 2
    ]
    return len(two_sided) > 1 and evidence.row_step_seconds(same_role_groups[0][0]) <= HOUR_SECONDS
