"""Generated meter history that follows a rule."""

from datetime import datetime, time, timedelta

from common.series import Series

NO_HISTORY = Series(0, 1800, ())


def history_before(day, rule, days=50, beyond=0):
    """`rule` maps a local time to a value. It runs `beyond` days past the start of `day`."""
    starts = range(day.start - days * 86_400, day.start + beyond * 86_400, day.slot_seconds)
    return Series(starts[0], day.slot_seconds, [rule(datetime.fromtimestamp(s, day.zone)) for s in starts])


def gate_closure(day):
    return datetime.combine(day.date - timedelta(days=1), time(12), day.zone).timestamp()
