"""At which hours of the day local energy was to be had, for one member.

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

# Four of each weekday, and short enough to show the present season.
_DAYS = 28


@dataclass(frozen=True)
class LocalHours:
    first_day: date
    last_day: date
    # For each hour from midnight: the mean share of the member's need that was met locally, from 0 to 1.
    shares: list[float | None]

    @property
    def best_hours(self) -> tuple[int, int] | None:
        """The start and end of the hours around the best hour that have at least half of its share.

        They may pass midnight, and the ends are equal if they last all day. None without local energy.
        """
        shares = [share or 0 for share in self.shares]
        if not (best := max(shares)):
            return None
        peak = shares.index(best)
        weak = [offset for offset in range(24) if shares[(peak + offset) % 24] < best / 2]
        return ((peak + weak[-1] + 1) % 24, (peak + weak[0]) % 24) if weak else (0, 0)


def read_local_hours(ledger: Ledger, calendar: Calendar, home: str) -> LocalHours | None:
    """Return the hours of the member's latest billed days, or None if no energy is shared on them."""
    if (billed := home_billed_date_range(ledger, home)) is None:
        return None
    revisions = ledger.settlements.statements(billed[1] - ONE_DAY * (_DAYS - 1), billed[1], home)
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
    """Return each slot's share of the import that was local. A slot with energy to spare counts as 1."""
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
