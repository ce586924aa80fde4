"""Records a day that was never traded, because the daemon missed it or it is known only from files."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

from operator_agent.ledger import Ledger
from operator_agent.ledger.privacy import is_erased
from operator_agent.ledger.records import TradedDay
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member, members_on
from operator_agent.trading.contracts.recording import record_day
from operator_agent.trading.forecast.day_forecast import forecast_day

log = logging.getLogger(__name__)


def record_untraded_day(
    settings: OperatorSettings, ledger: Ledger, everyone: Mapping[str, Member], when: date, now: float
) -> TradedDay | None:
    """Record an untraded day and return it, or return None if too little is known about it.

    This is called only for days that have readings, so a clock that runs ahead cannot mark future days as
    missed.
    """
    day, members = settings.calendar.day(when), members_on(everyone, when)
    imported = ledger.imports.readings(when)
    read = [wh for home, wh in imported.items() if home in members]
    known = {}
    # Require half a day's readings from some member. A file in another time zone spills an hour or two into a
    # day that it does not otherwise cover.
    if any(2 * wh.count(None) <= day.slot_count for wh in read):
        shadow = is_shadow_on(settings, ledger, when)
        known = {home: [(x or 0) / 1000 for x in wh] for home, wh in imported.items() if None not in wh}
    elif (last := ledger.days.last_before(when)) and (not imported or ledger.meters.readings(when)):
        log.warning("%s was never traded. It is billed by the meters, with the battery idle.", when)
        # Use the members and shadow mode of the last recorded day before this one, not today's.
        homes = (home for home in ledger.days.absences(last.day) if not is_erased(home))
        members, shadow = {home: everyone.get(home, Member()) for home in homes}, last.shadow
    else:
        return None
    forecast = forecast_day(settings, ledger, members, day, day.start, known)
    record_day(ledger, replace(forecast, shadow=shadow), None, now)
    return ledger.days.get(when)


def is_shadow_on(settings: OperatorSettings, ledger: Ledger, day: date) -> bool:
    """Return whether an untraded day counts as a shadow day.

    A day before the latest negotiated day takes the mode of the negotiated day before it (or after it, if
    there is none), so that a trial period is never billed as real. Later days use the current setting.
    """
    before, after = ledger.days.nearest_negotiated_days(day)
    return (before or after).shadow if after else settings.is_shadow
