"""Works out which days are due for trading and settlement.

What is due is always computed from the current time and the ledger, never from whether a timer has fired. A
late start, a restart or a clock change therefore cannot skip or repeat a day. The constants below were chosen
by judgement.
"""

import math
from collections.abc import Callable
from datetime import date, time

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.cron import CronTrigger

from common.days import ONE_DAY, Calendar, TradingDay

# When a day starts in less than this many seconds, the operator stops waiting for missing prices or homes,
# and trades the day with those that are available.
LAST_CALL_SECONDS = 3600
# A day is settled this long after it ends, so that its last readings can arrive. This is also the minimum
# time between two corrections of the same day's bills.
SETTLE_AFTER_SECONDS = 3600
# A slot can be traded only if it starts at least this many seconds from now. This leaves time to finish the
# negotiation when a day is traded late.
_LEAD_SECONDS = 120


def first_open_slot(day: TradingDay, now: float) -> int | None:
    """Return the first slot that can still be traded, or None if there is none."""
    slot = max(math.ceil((now + _LEAD_SECONDS - day.start) / day.slot_seconds), 0)
    return slot if slot < day.slot_count else None


def days_to_trade(
    calendar: Calendar, gate_closure: time, now: float, is_traded: Callable[[date], bool]
) -> list[date]:
    """Return the untraded days that are due: today, and also tomorrow once gate closure has passed."""
    today = calendar.day_at(now)
    days = [today.date] if first_open_slot(today, now) is not None else []
    if now >= calendar.instant(today.date, gate_closure):
        days.append(today.date + ONE_DAY)
    return [day for day in days if not is_traded(day)]


def is_last_call(day: TradingDay, now: float) -> bool:
    """Return whether the day has started or is about to, so that it must be traded without further delay."""
    return now >= day.start - LAST_CALL_SECONDS


def first_day_too_recent_to_settle(calendar: Calendar, now: float) -> date:
    """Return the earliest day that is not yet ready to be settled."""
    return calendar.day_at(now - SETTLE_AFTER_SECONDS).date


def start_timers(
    calendar: Calendar, gate_closure: time, review: Callable[[], None], dispatch: Callable[[], None]
) -> BackgroundScheduler:
    """Start timers that wake the main loop and the dispatcher when work is due. Callbacks must not block.

    APScheduler's timers stall if the system clock is set back. The main loop and the dispatcher therefore
    also wake at regular intervals, without relying on these timers.
    """
    zone = calendar.zone
    scheduler = BackgroundScheduler(
        timezone=zone,
        executors={"default": DebugExecutor()},
        job_defaults={"coalesce": True, "misfire_grace_time": None},
    )
    slot_starts = CronTrigger(minute=",".join(map(str, range(0, 60, calendar.slot_minutes))), timezone=zone)
    gate = CronTrigger(
        hour=gate_closure.hour, minute=gate_closure.minute, second=gate_closure.second, timezone=zone
    )
    scheduler.add_job(review, gate, name="gate closure")
    scheduler.add_job(review, CronTrigger(minute="*", timezone=zone), name="retries and settlement")
    scheduler.add_job(dispatch, slot_starts, name="dispatch")
    scheduler.start()
    return scheduler
