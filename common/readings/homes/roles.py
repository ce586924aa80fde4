"""Decides which channels make up which home's demand and PV."""

from collections import defaultdict
from dataclasses import replace

from common.errors import InputError
from common.readings.channel import Channel, Role
from common.readings.homes.energy import is_power
from common.readings.options import ReadOptions
from common.readings.report import Report, listed
from common.readings.text import words

Chosen = dict[Role, list[Channel]]

_OPTIONS = "--demand-column, --pv-column, --import-column, --export-column or --net-column"


def choose_channels(channels: list[Channel], options: ReadOptions, report: Report) -> dict[str, Chosen]:
    """The channels to add up for each role of each home, homes in file order."""
    named = options.named_columns
    if named:
        channels = _as_named(channels, named, report)
    elif not any(channel.home for channel in channels):
        channels = _split_into_homes(channels, report)
    by_home: dict[str, list[Channel]] = defaultdict(list)
    for channel in channels:
        by_home[channel.home].append(channel)
    homes = {}
    for home, own in by_home.items():
        roles = _by_role(own, report)
        chosen = {role: roles[role] if named else _parts(roles[role], role, report) for role in _pair(roles)}
        for channel in own:
            if not any(channel is used for group in chosen.values() for used in group):
                report.leave_out(channel.name)
        homes[home] = chosen
    return homes


def _as_named(channels: list[Channel], named: dict[Role, tuple[str, ...]], report: Report) -> list[Channel]:
    chosen = []
    for role, names in named.items():
        for name in names:
            matching = [c for c in channels if words.squashed(name) == words.squashed(c.name)]
            matching = matching or [
                c for c in channels if name in c.aliases or words.squashed(name) in c.aliases
            ]
            if not matching:
                known = listed(channel.name for channel in channels)
                raise report.refusal(
                    f"there is no series {name!r} for --{role.name.lower()}-column. Those found are {known}."
                )
            chosen += [replace(channel, role=role) for channel in matching]
    used = {channel.name for channel in chosen}
    for channel in channels:
        if channel.name not in used:
            report.leave_out(channel.name)
    order = {home: place for place, home in enumerate(dict.fromkeys(channel.home for channel in channels))}
    return sorted(chosen, key=lambda channel: order[channel.home])


def _is_part(channel: Channel) -> bool:
    return (
        channel.origin == "register"
        or words.PART.within(channel.name)
        or words.EXTRA_LOAD.within(channel.name)
    )


def _split_into_homes(channels: list[Channel], report: Report) -> list[Channel]:
    """Columns such as 'anna_demand_kwh' and 'ben_demand_kwh', or just 'anna' and 'ben', are two homes."""
    if any(channel.origin != "column" for channel in channels):
        return channels
    owners: dict[Role | None, set[str]] = defaultdict(set)
    for channel in channels:
        if not _is_part(channel):
            owners[channel.role].add(words.owner_in(channel.name))
    if len(owners) > 1:
        owners.pop(None, None)
    if not any(len(names) > 1 and "" not in names for names in owners.values()):
        return channels
    report.note(
        "Each column is taken to belong to the home that it names. "
        f"If they are parts of one home, name each with {_OPTIONS}."
    )
    homes = []
    for channel in channels:
        if channel.role in owners and (owner := words.owner_in(channel.name)):
            homes.append(replace(channel, home=owner))
        else:
            report.leave_out(channel.name)
    return homes


def _by_role(channels: list[Channel], report: Report) -> Chosen:
    roles: Chosen = defaultdict(list)
    channels = _without_billed_demand(channels)
    for channel in channels:
        if channel.role:
            roles[channel.role].append(channel)
    if not roles:
        return _unnamed(channels, report)
    inward = (channel for role in (Role.DEMAND, Role.IMPORT, Role.NET) for channel in roles.get(role, ()))
    unknown = [c for c in channels if not c.role and (c.unit or words.PART.within(c.name))]
    if unknown and all(words.EXTRA_LOAD.within(channel.name) for channel in inward):
        # A bare 'kWh' beside 'Export kWh' is the other direction. Anything else only might be.
        if any(words.owner_in(channel.name) for channel in unknown):
            raise _unknown_role(unknown, report)
        roles[Role.DEMAND] += _unnamed(unknown, report)[Role.DEMAND]
    return roles


def _without_billed_demand(channels: list[Channel]) -> list[Channel]:
    """Beside the energy that a utility bills, its 'Demand kW' is each interval's peak."""
    billed = any(c.unit and not is_power(c) and c.role in (None, Role.IMPORT, Role.NET) for c in channels)
    if not billed or any(channel.role is Role.PV for channel in channels):
        return channels
    return [c for c in channels if not (is_power(c) and words.BILLED_DEMAND.within(c.name))]


def _unknown_role(channels: list[Channel], report: Report) -> InputError:
    names = listed(channel.name for channel in channels)
    return report.refusal(f"nothing says what is measured by {names}. Name what to read with {_OPTIONS}.")


def _unnamed(channels: list[Channel], report: Report) -> Chosen:
    channels = _energy_before_power(channels)
    tariffs = all(words.PART.within(channel.name) for channel in channels)
    if len({channel.name for channel in channels}) > 1 and not tariffs:
        raise _unknown_role(channels, report)
    report.note(
        "The file does not say what its values measure, so they are taken as demand. "
        "If not, name them with --pv-column, --import-column, --export-column or --net-column."
    )
    return {Role.DEMAND: channels}


def _pair(roles: Chosen) -> list[Role]:
    """The roles to read: demand and PV if the file has both, or else what the grid meter saw."""
    for pair in (
        [Role.DEMAND, Role.PV],
        [Role.IMPORT, Role.EXPORT],
        [Role.NET],
        [Role.DEMAND, Role.EXPORT],
        [Role.IMPORT, Role.PV],
    ):
        if roles.keys() >= set(pair):
            return pair
    return [next(role for role in Role if role in roles)]


def _energy_before_power(channels: list[Channel]) -> list[Channel]:
    return [channel for channel in channels if not is_power(channel)] or channels


def _parts(channels: list[Channel], role: Role, report: Report) -> list[Channel]:
    """Tariffs and phases are added up, unless their total is there too."""
    channels = _energy_before_power(channels)
    channels = [channel for channel in channels if not words.RESTARTS.within(channel.name)] or channels
    extra = [channel for channel in channels if words.EXTRA_LOAD.within(channel.name)]
    rest = [channel for channel in channels if not words.EXTRA_LOAD.within(channel.name)]
    totals = [c for c in rest if words.TOTAL.within(c.name) and not words.PART.within(c.name)]
    if (
        len(totals) == 1
        and len(rest) > 1
        and (totals[0].origin != "state" or not words.owner_in(totals[0].name))
    ):
        return totals
    wholes = [channel for channel in rest if not _is_part(channel)]
    if len({channel.name for channel in wholes}) > 1:
        wholes = [channel for channel in wholes if not words.owner_in(channel.name)]
        if len(wholes) != 1:
            raise report.refusal(
                f"{listed(channel.name for channel in rest)} could each be the {role.value}. Name the "
                f"right one with --{role.name.lower()}-column, or repeat that option to add them up."
            )
    return (wholes or rest) + extra
