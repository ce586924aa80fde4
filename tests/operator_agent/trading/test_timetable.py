from datetime import datetime, time

from operator_agent.trading.timetable import start_timers
from tests.support.street import SYDNEY


def test_timers_fire_on_the_communitys_clock_and_forgive_lateness():
    scheduler = start_timers(SYDNEY, time(12), lambda: None, lambda: None)
    jobs = {job.name: job for job in scheduler.get_jobs()}
    scheduler.shutdown()
    morning = datetime(2025, 10, 5, 9, 10, 5, tzinfo=SYDNEY.zone)
    fires = {
        name: job.trigger.get_next_fire_time(None, morning).isoformat()[11:] for name, job in jobs.items()
    }
    assert fires == {
        "gate closure": "12:00:00+11:00",
        "dispatch": "09:30:00+11:00",
        "retries and settlement": "09:11:00+11:00",
    }
    assert all(job.misfire_grace_time is None for job in jobs.values())
