"""Finds the series that options such as --import-column name."""

from dataclasses import replace

from common.readings.channel import OUTWARD, Channel, Role
from common.readings.report import Report, quoted, quoted_list
from common.readings.text import words


def as_named(channels: list[Channel], named: dict[Role, tuple[str, ...]], report: Report) -> list[Channel]:
    """Those that are named, in file order, each with the role of its option."""
    roles: dict[Channel, Role] = {}
    for role, names in named.items():
        for name in names:
            for channel in _matching(channels, name, f"--{role.name.lower()}-column", report):
                if roles.setdefault(channel, role) is not role:
                    raise report.refusal(f"{quoted(channel.name)} is named by two options. Leave one out.")
    for channel in channels:
        if channel not in roles:
            report.leave_out(channel.name)
    return [replace(channel, role=roles[channel]) for channel in channels if channel in roles]


def _matching(channels: list[Channel], name: str, option: str, report: Report) -> list[Channel]:
    """A name as it is spelt comes before one that is nearly so, and a series' own before its column's."""
    for spelling in (str.strip, words.squashed):
        wanted = spelling(name)
        own = [channel for channel in channels if spelling(channel.name) == wanted]
        found = own or [channel for channel in channels if wanted in map(spelling, channel.aliases)]
        if not found:
            continue
        # A column's registers are added up, if they go one way.
        registers = not own and not any(channel.origin == "namesake" for channel in found)
        if len({c.role in OUTWARD if registers else c.name for c in found}) > 1:
            fitting = quoted_list(channel.name for channel in found)
            raise report.refusal(f"{option} {name!r} fits several series. Name the right one of {fitting}.")
        return found
    known = quoted_list(channel.name for channel in channels)
    raise report.refusal(f"there is no series {name!r} for {option}. Those found are {known}.")
