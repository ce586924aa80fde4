"""Selects the channels that options such as --import-column name."""

from dataclasses import replace

from common.readings.channel import OUTWARD_ROLES, Channel, Role
from common.readings.report import Report, quoted, quoted_list
from common.readings.text import words


def select_named_channels(
    channels: list[Channel], named: dict[Role, tuple[str, ...]], report: Report
) -> list[Channel]:
    """Return the channels that the options name, in file order, each with the role of its option."""
    roles: dict[Channel, Role] = {}
    for role, names in named.items():
        for name in names:
            for channel in _find_by_name(channels, name, f"--{role.name.lower()}-column", report):
                if roles.setdefault(channel, role) is not role:
                    raise report.input_error(
                        f"{quoted(channel.name)} is named by two options. Leave one out."
                    )
    for channel in channels:
        if channel not in roles:
            report.note_unused(channel.name)
    return [replace(channel, role=roles[channel]) for channel in channels if channel in roles]


def _find_by_name(channels: list[Channel], name: str, option: str, report: Report) -> list[Channel]:
    """Return the channels called `name`.

    An exact match is preferred to one that ignores case and punctuation, and a channel's own name is
    preferred to its aliases.
    """
    for canonical in (str.strip, words.normalise_unspaced):
        wanted = canonical(name)
        by_own_name = [channel for channel in channels if canonical(channel.name) == wanted]
        found = by_own_name or [channel for channel in channels if wanted in map(canonical, channel.aliases)]
        if not found:
            continue
        # An option that names a column may match several registers within that column. That is allowed if
        # they all measure the same direction of flow.
        registers = not by_own_name and not any(channel.origin == "duplicate_heading" for channel in found)
        if len({c.role in OUTWARD_ROLES if registers else c.name for c in found}) > 1:
            matches = quoted_list(channel.name for channel in found)
            raise report.input_error(
                f"{option} {name!r} fits several series. Name the right one of {matches}."
            )
        return found
    known = quoted_list(channel.name for channel in channels)
    raise report.input_error(f"there is no series {name!r} for {option}. Those found are {known}.")
