"""Of the series that a home has for one role, chooses those to add up."""

from collections.abc import Callable

from common.readings.channel import Channel
from common.readings.homes import evidence
from common.readings.homes.energy import is_power
from common.readings.text import words
from common.readings.text.role_words import unexplained

_MOST_COMPARED = 12


def parts_of_one_whole(channels: list[Channel], all_are_parts: bool) -> list[Channel] | None:
    """Tariffs and phases are added up, unless their total is there too. None if nothing tells."""
    if len(channels) == 1:
        return channels
    channels = _without(channels, is_power)
    channels = _without(channels, lambda channel: words.RESTARTS.within(channel.name))
    channels = _without(channels, lambda c: c.origin != "state" and words.COUNTER.within(c.name))
    if all_are_parts:
        return channels
    extra = [channel for channel in channels if words.EXTRA_LOAD.within(channel.name)]
    rest = [channel for channel in channels if channel not in extra]
    rest = _without(rest, lambda c: c.origin == "column" and not _is_part(c) and evidence.is_idle(c))
    if len({channel.name for channel in rest}) <= 1:
        return rest + extra
    totals = [c for c in rest if words.TOTAL.within(c.name) and not words.PART.within(c.name)]
    if len(totals) == 1 and (totals[0].origin != "state" or not unexplained(totals[0].name)):
        return totals if all(_may_hold(totals[0], channel) for channel in rest) else None
    candidates = _without(rest, lambda channel: words.PART.within(channel.name))
    for whole in candidates if len(rest) <= _MOST_COMPARED and not _are_registers(rest) else ():
        others = [channel for channel in rest if channel is not whole]
        # Two phases or meters may well be equal, but hardly by chance the sum of several others.
        needed = 2 if all(map(_is_part, rest)) and len(candidates) > 1 else 1
        if sum(not evidence.is_idle(c) for c in others) >= needed and evidence.is_sum(whole, others):
            return [whole, *extra]
    if all(map(_is_part, rest)):
        return rest + extra
    if any(channel.origin == "namesake" for channel in rest):
        return None
    if evidence.take_turns(rest):
        return rest + extra
    wholes = [channel for channel in rest if not _is_part(channel)]
    wholes = _without(wholes, lambda channel: bool(unexplained(channel.name)))
    if len(wholes) == 1 and all(evidence.fits_within(channel, wholes[0]) is not False for channel in rest):
        return wholes + extra
    return None


def _without(channels: list[Channel], test: Callable[[Channel], bool]) -> list[Channel]:
    """All of them, if that would leave none."""
    return [channel for channel in channels if not test(channel)] or channels


def _is_part(channel: Channel) -> bool:
    return channel.origin == "register" or (channel.origin != "namesake" and words.PART.within(channel.name))


def _are_registers(channels: list[Channel]) -> bool:
    """Whether the format itself makes them parts, as NEM12 does."""
    return all(channel.origin == "register" and channel.revisable for channel in channels)


def _may_hold(total: Channel, part: Channel) -> bool:
    if total.origin == "state" or evidence.is_rising(total):
        return True
    fits = evidence.fits_within(part, total)
    return evidence.step_of(total) <= evidence.step_of(part) if fits is None else fits
