"""Find the hours of the day in which one member's demand was met by local energy.

Only the member's own statements are used. They reflect the member's share under any allocation, and they
reveal nothing about the neighbours' consumption.
"""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from statistics import fmean

from common.days import ONE_DAY, Calendar
from common.protocol.sharing import SharingStatement
from operator_agent.ledger import Ledger
from operator_agent.web.views.savings import home_billed_date_range

# The hourly averages cover this many days. Four weeks weight each weekday equally, and are short enough to
# reflect the current season.
_AVERAGING_DAYS = 28


@dataclass(frozen=True)
class LocalHours:
    first_day: date
    last_day: date
    # This list has one value for each hour from midnight: the mean fraction of the member's demand that local
    # energy met, from 0 to 1. The value is None for an hour with no data.
    shares: list[float | None]

    @property
    def best_hours(self) -> tuple[int, int] | None:
        """The (start hour, end hour) of the time of day in which the member gets the most local energy.

        The period contains the hour with the highest value in `shares`. It extends in both directions for as
        long as the value is at least half of that highest value.

        The period may cross midnight. Its start equals its end if it lasts all day. The result is None if the
        member received no local energy.
        """
        shares = [share or 0 for share in self.shares]
        if not (best := max(shares)):
            return None
        peak = shares.index(best)
        weak = [offset for offset in range(24) if shares[(peak + offset) % 24] < best / 2]
        return ((peak + weak[-1] + 1) % 24, (peak + weak[0]) % 24) if weak else (0, 0)


def read_local_hours(ledger: Ledger, calendar: Calendar, home: str) -> LocalHours | None:
    """Return the mean share of the home's demand that local energy met in each hour of the day.

    The mean covers the home's most recently billed days. Return None if those days have no data on sharing.
    """
    if (billed := home_billed_date_range(ledger, home)) is None:
        return None
    revisions = ledger.settlements.statements(billed[1] - ONE_DAY * (_AVERAGING_DAYS - 1), billed[1], home)
    statements = [
        each
        for each in {statement.day: statement for _, statement in revisions}.values()
        if isinstance(each, SharingStatement) and not (each.void or each.shadow or each.totals_only)
    ]
    by_hour = defaultdict(list)
    for statement in statements:
        minutes = calendar.day(statement.day).wall_minutes()[-len(statement.net_wh) :]
        for minute, share in zip(minutes, _local_shares(statement), strict=True):
            if share is not None:
                by_hour[minute // 60].append(share)
    if not by_hour:
        return None
    shares = [fmean(by_hour[hour]) if hour in by_hour else None for hour in range(24)]
    return LocalHours(statements[0].day, statements[-1].day, shares)


def _local_shares(statement: SharingStatement) -> list[float | None]:
    """Return, for each slot, the fraction of the home's import that was covered by local energy.

    The fraction is 1 if the home was a net exporter in the slot. It is None if the reading was estimated, or
    if the home neither imported nor exported.
    """
    two_way_wh, estimated = (
        statement.two_way_wh or [0] * len(statement.net_wh),
        set(statement.estimated_slots),
    )
    shares: list[float | None] = []
    for slot, (net_wh, taken_kwh) in enumerate(zip(statement.net_wh, statement.taken_kwh, strict=True)):
        import_wh = max(net_wh, 0) + two_way_wh[slot]
        if slot in estimated or not (net_wh or import_wh):
            shares.append(None)
        else:
            shares.append(1 if net_wh < 0 else min(1, 1000 * taken_kwh / import_wh))
    return shares
