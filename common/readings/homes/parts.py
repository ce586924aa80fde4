"""Chooses which channels to sum when a home has several channels for one role."""

from collections.abc import Callable

from common.readings.channel import Channel
from common.readings.homes import evidence
from common.readings.homes.energy import is_power
from common.readings.text import words
from common.readings.text.role_words import unrecognised_words

# With more channels than this, the reader does not search for a channel that is the sum of the rest, because
# the search would be slow. The limit was chosen by judgement.
_MAX_CHANNELS_COMPARED = 12


def choose_parts_to_sum(channels: list[Channel], all_are_parts: bool) -> list[Channel] | None:
    """Return the channels to add up for one role, such as import, or None if the choice is unclear.

    Tariff registers and phases are added up. If another channel already holds their total, only that channel
    is used. A total is recognised by its name, or because it equals the sum of the others.
    """
    if len(channels) == 1:
        return channels
    channels = _drop_unless_all_match(channels, is_power)
    channels = _drop_unless_all_match(
        channels, lambda channel: words.RESETTING_COUNTER.found_in(channel.name)
    )
    channels = _drop_unless_all_match(
        channels, lambda c: c.origin != "state" and words.COUNTER.found_in(c.name)
    )
    if all_are_parts:
        return channels
    controlled_loads = [channel for channel in channels if words.CONTROLLED_LOAD.found_in(channel.name)]
    rest = [channel for channel in channels if channel not in controlled_loads]
    rest = _drop_unless_all_match(
        rest, lambda c: c.origin == "column" and not _is_register_or_phase(c) and evidence.is_zero_or_blank(c)
    )
    if len({channel.name for channel in rest}) <= 1:
        return rest + controlled_loads
    totals = [c for c in rest if words.TOTAL.found_in(c.name) and not words.PART.found_in(c.name)]
    if len(totals) == 1 and (totals[0].origin != "state" or not unrecognised_words(totals[0].name)):
        return totals if all(_may_include(totals[0], channel) for channel in rest) else None
    candidates = _drop_unless_all_match(rest, lambda channel: words.PART.found_in(channel.name))
    for whole in (
        candidates if len(rest) <= _MAX_CHANNELS_COMPARED and not _are_additive_registers(rest) else ()
    ):
        others = [channel for channel in rest if channel is not whole]
        # One phase or meter may equal another by chance, without being a total. So if all the channels are
        # phases or registers, accept one as the total only if it equals the sum of two or more others.
        needed = 2 if all(map(_is_register_or_phase, rest)) and len(candidates) > 1 else 1
        if sum(not evidence.is_zero_or_blank(c) for c in others) >= needed and evidence.is_sum(whole, others):
            return [whole, *controlled_loads]
    if all(map(_is_register_or_phase, rest)):
        return rest + controlled_loads
    if any(channel.origin == "duplicate_heading" for channel in rest):
        return None
    if evidence.are_mutually_exclusive(rest):
        return rest + controlled_loads
    wholes = [channel for channel in rest if not _is_register_or_phase(channel)]
    wholes = _drop_unless_all_match(wholes, lambda channel: bool(unrecognised_words(channel.name)))
    if len(wholes) == 1 and all(evidence.fits_within(channel, wholes[0]) is not False for channel in rest):
        return wholes + controlled_loads
    return None


def _drop_unless_all_match(channels: list[Channel], test: Callable[[Channel], bool]) -> list[Channel]:
    """Drop the channels for which `test` is true. If it is true for all of them, keep them all."""
    return [channel for channel in channels if not test(channel)] or channels


def _is_register_or_phase(channel: Channel) -> bool:
    """Return whether the channel is one of several that sum to a total, such as a tariff register."""
    return channel.origin == "register" or (
        channel.origin != "duplicate_heading" and words.PART.found_in(channel.name)
    )


def _are_additive_registers(channels: list[Channel]) -> bool:
    """Return whether all the channels come from a format, such as NEM12, whose registers are additive.

    None of those registers can be a total of the others.
    """
    return all(channel.origin == "register" and channel.revisable for channel in channels)


def _may_include(total: Channel, part: Channel) -> bool:
    """Return whether the values allow `part` to be one of the components that add up to `total`."""
    if total.origin == "state" or evidence.looks_cumulative(total):
        return True
    fits = evidence.fits_within(part, total)
    return evidence.row_step_seconds(total) <= evidence.row_step_seconds(part) if fits is None else fits
