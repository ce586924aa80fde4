"""Records a day for which no negotiation took place.

Either the daemon missed the day, or the day's readings come only from imported meter files.
"""

import logging
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from operator_agent.ledger import Ledger
from operator_agent.ledger.home_energy import HomeEnergy
from operator_agent.ledger.privacy import is_erased
from operator_agent.ledger.records import Participation, TradedDay
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member, members_on
from operator_agent.trading.contracts.recording import record_day
from operator_agent.trading.forecast.day_forecast import forecast_day

log = logging.getLogger(__name__)


class RecordedDay(NamedTuple):
    """A day as stored in the ledger, with each home's participation in it."""

    traded: TradedDay
    participations: dict[str, Participation]


def record_untraded_day(
    settings: OperatorSettings,
    ledger: Ledger,
    everyone: Mapping[str, Member],
    when: date,
    imported: HomeEnergy,
    now: float,
) -> RecordedDay | None:
    """Record an untraded day and return it, or return None if too little is known about it.

    Call this only for a day that has meter readings. Otherwise a system clock that runs ahead could cause
    future days to be recorded as missed.
    """
    day, members, known = settings.calendar.day(when), members_on(everyone, when), {}
    if is_covered_by_files(imported, members):
        shadow, known = is_shadow_on(settings, ledger, when), complete_loads_kwh(imported)
        unseen = find_unseen_members(ledger, members, when, imported)
        members = {home: member for home, member in members.items() if home not in unseen}
    elif (last := ledger.days.last_before(when)) and (
        not ledger.imports.has(when) or ledger.meters.readings(when)
    ):
        log.warning("%s was never traded. It is billed by the meters, with the battery idle.", when)
        # Take the member list, and whether the battery was simulated (shadow mode), from the last recorded
        # day before this one. The current settings may have changed since.
        homes = (home for home in ledger.days.absences(last.day) if not is_erased(home))
        members, shadow = {home: everyone.get(home, Member()) for home in homes}, last.shadow
    else:
        return None
    forecast = forecast_day(settings, ledger, members, day, day.start, known)
    participations = record_day(ledger, replace(forecast, shadow=shadow), None, now)
    traded = ledger.days.get(when)
    return RecordedDay(traded, participations) if traded else None


def is_covered_by_files(imported: HomeEnergy, members: Mapping[str, Member]) -> bool:
    """Return whether the imported meter files have enough data for this day to be billed.

    They do if any member has readings for at least half of the day, or was allocated shared energy on it.

    A few readings are not enough, because a file written in another time zone may extend an hour or two into
    a day that it is not meant to cover.
    """
    has_half = np.isnan(imported.measured_wh[:, 0]).mean(axis=1) <= 0.5
    is_covered = has_half | (imported.allocated_wh > 0).any(axis=(1, 2))
    return any(is_read and home in members for home, is_read in zip(imported.homes, is_covered, strict=True))


def complete_loads_kwh(imported: HomeEnergy) -> dict[str, list[float]]:
    """Return the net load of each home that has a reading in every slot."""
    net_kwh = imported.net_wh / 1000 + 0.0
    rows = zip(imported.homes, net_kwh.tolist(), np.isnan(net_kwh.sum(axis=1)), strict=True)
    return {home: kwh for home, kwh, has_gaps in rows if not has_gaps}


def find_unseen_members(
    ledger: Ledger, members: Mapping[str, Member], day: date, imported: HomeEnergy
) -> set[str]:
    """Return the members for which nothing shows that they had joined by this day.

    These members have no joining date, no meter reading up to this day, and no invitation to the latest
    negotiation before it. A member without a joining date is billed only from its first reading or
    invitation. Its bills are thus the same whether it was enrolled before or after the meter files were
    imported.
    """
    undated = {home for home, member in members.items() if not member.first_day} - set(imported.homes)
    unseen = {home for home in undated if not ledger.imports.last_day_before(home, day)}
    if unseen:
        last_negotiated, _ = ledger.days.nearest_negotiated_days(day)
        unseen -= {
            *ledger.meters.readings(day),
            *(ledger.days.absences(last_negotiated.day) if last_negotiated else ()),
        }
    return unseen


def is_shadow_on(settings: OperatorSettings, ledger: Ledger, day: date) -> bool:
    """Return whether an untraded day is in shadow mode, with a simulated battery and bills nobody pays.

    If no later day was negotiated, the current setting decides. Otherwise the mode is copied from the nearest
    earlier negotiated day or, if there is none, from the nearest later one. A gap in a past trial period is
    thus not billed as real after the community has gone live.
    """
    before, after = ledger.days.nearest_negotiated_days(day)
    return (before or after).shadow if after else settings.is_shadow
