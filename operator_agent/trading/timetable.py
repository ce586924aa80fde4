"""What is due. Every answer comes from the clock and the ledger, never from a timer having fired.

So a late start, a restart, a clock jump or a clock change can neither skip a day nor repeat one.
"""

import math
from collections.abc import Callable
from datetime import date, time

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.cron import CronTrigger

from common.days import ONE_DAY, Calendar, TradingDay

# From this long before a day begins, it is traded with whatever prices and homes there are.
LAST_CALL_SECONDS = 3600
# Time for a day's last readings to arrive. It is also the least time between a day's corrections.
SETTLE_AFTER_SECONDS = 3600
# A late negotiation covers only slots that begin at least this much later.
_LEAD_SECONDS = 120


def first_open_slot(day: TradingDay, now: float) -> int | None:
    """The first slot that can still be traded."""
    slot = max(math.ceil((now + _LEAD_SECONDS - day.start) / day.slot_seconds), 0)
    return slot if slot < day.slot_count else None


def days_to_trade(
    calendar: Calendar, gate_closure: time, now: float, is_traded: Callable[[date], bool]
) -> list[date]:
    today = calendar.day_at(now)
    days = [today.date] if first_open_slot(today, now) is not None else []
    if now >= calendar.instant(today.date, gate_closure):
        days.append(today.date + ONE_DAY)
    return [day for day in days if not is_traded(day)]


def is_last_call(day: TradingDay, now: float) -> bool:
    return now >= day.start - LAST_CALL_SECONDS


def first_open_day(calendar: Calendar, now: float) -> date:
    """Days before this one are ready to be settled."""
    return calendar.day_at(now - SETTLE_AFTER_SECONDS).date


def start_timers(
    calendar: Calendar, gate_closure: time, review: Callable[[], None], dispatch: Callable[[], None]
) -> BackgroundScheduler:
    """Asks what is due at the moments when something becomes so. Neither callback may block.

    APScheduler sleeps on the wall clock, and stalls if that is set back, so both loops also wake unasked.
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
