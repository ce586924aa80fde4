"""The members' live load: from the gateways that report it, the feeder's meter, and what was expected."""

from collections.abc import Mapping, Sequence

from common.protocol.messages import RUNNING_SLOT_SECONDS, RunningSlot

_STANDS_SECONDS = 3 * RUNNING_SLOT_SECONDS


class MembersLoad:
    def __init__(self, other_homes: int) -> None:
        self._other_homes = other_homes
        self._latest: dict[str, tuple[RunningSlot, float]] = {}

    def hear(self, home: str, report: RunningSlot, rating_kw: float) -> None:
        """A home's power is its mean since its last report in the same slot, and no more than its rating."""
        seconds, net_wh = report.seconds, report.net_wh
        if (last := self._latest.get(home)) and last[0].start == report.start:
            seconds, net_wh = seconds - last[0].seconds, net_wh - last[0].net_wh
        if seconds > 0:
            self._latest[home] = report, min(max(3.6 * net_wh / seconds, -rating_kw), rating_kw)

    def loads_kw(
        self, now: float, feeder_kw: float | None, usual_kw: Mapping[str, float], planned_kw: float
    ) -> Sequence[float] | None:
        """The members' and the feeder's, given what each was expected to be. None if nothing is measured."""
        if feeder_kw is not None and not self._other_homes:
            return feeder_kw, feeder_kw
        surprises = [
            kw - usual_kw[home]
            for home, (report, kw) in self._latest.items()
            if home in usual_kw and abs(now - report.start - report.seconds) <= _STANDS_SECONDS
        ]
        members_kw = sum(usual_kw.values()) + sum(surprises)
        if feeder_kw is None:
            return (members_kw, planned_kw + sum(surprises)) if surprises else None
        # What the reports do not explain is shared evenly among all the homes that sent none.
        silent = len(usual_kw) - len(surprises)
        unexplained_kw = feeder_kw - planned_kw - sum(surprises)
        return members_kw + unexplained_kw * silent / (silent + self._other_homes), feeder_kw
