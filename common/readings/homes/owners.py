"""Tells whether the columns of a table are several homes."""

import re
from collections import defaultdict

from common.readings.channel import HOUR_SECONDS, OUTWARD, Channel, Role
from common.readings.homes import evidence
from common.readings.options import ReadOptions
from common.readings.report import Report
from common.readings.text import words
from common.readings.text.role_words import owner_in

_DWELLING = words.Words("flat apartment apt wohnung haus woning huis logement maison casa")
_OWN_HEADING = re.compile(r".*[^\W\d].*_(?:demand|pv|import|export)_kwh", re.IGNORECASE)
_CODE = re.compile(r"(?!ch|ct)[a-z]{0,3}[-_ ]?\d[\w-]*", re.IGNORECASE)


def give_columns_their_homes(channels: list[Channel], options: ReadOptions, report: Report) -> list[Channel]:
    """Columns such as 'anna_demand_kwh' and 'ben_demand_kwh' are two homes, if the evidence is good."""
    if options.columns == "parts" or any(channel.home or channel.origin != "column" for channel in channels):
        return channels
    owners: dict[str, list[Channel]] = defaultdict(list)
    for channel in channels:
        if options.columns or not words.PART.within(channel.name):
            owners[owner_in(channel.name)].append(channel)
    owners.pop("", None)
    owned = {channel for own in owners.values() for channel in own}
    others = [channel for channel in channels if channel not in owned]
    if not options.columns:
        if not (_are_homes(owners) and all(words.TOTAL.within(channel.name) for channel in others)):
            return channels
        report.note("Each column is taken to belong to the home that it names. If not, give --columns parts.")
    elif not owners:
        raise report.refusal("no heading names a home. Leave out --columns, or write them as anna_pv_kwh.")
    for channel in others:
        report.leave_out(channel.name)
    for owner, own in owners.items():
        for channel in own:
            channel.home = owner
    return [channel for channel in channels if channel in owned]


def _are_homes(owners: dict[str, list[Channel]]) -> bool:
    by_role: dict[Role | None, dict[str, Channel]] = defaultdict(dict)
    for owner, own in owners.items():
        for channel in own:
            by_role[channel.role][owner] = channel
    rivals = [list(alike.values())[:10] for alike in by_role.values() if len(alike) > 1]
    if not rivals:
        return False
    if all(words.HOME[0].within(owner) or _DWELLING.within(owner) for owner in owners):
        return True
    if all(map(evidence.take_turns, rivals)):
        return False
    if all(_OWN_HEADING.fullmatch(channel.name) for own in owners.values() for channel in own):
        return True
    # 'Import 1' may be a register, and 'Import A' a phase.
    if all(
        _CODE.fullmatch(owner) and not (owner.isdecimal() and len(owner) < 3 and own[0].role)
        for owner, own in owners.items()
    ):
        return True
    two_sided = [o for o, own in owners.items() if len({c.role in OUTWARD for c in own}) > 1 and len(o) > 2]
    return len(two_sided) > 1 and evidence.step_of(rivals[0][0]) <= HOUR_SECONDS
