"""Estimates the members' live load from gateways' reports, the feeder's meter and the forecast."""

from collections.abc import Mapping, Sequence

from common.protocol.messages import RUNNING_SLOT_SECONDS, RunningSlot

# A gateway's report is used for three reporting intervals, so that losing one or two does no harm.
_REPORT_MAX_AGE_SECONDS = 3 * RUNNING_SLOT_SECONDS


class MembersLoad:
    def __init__(self, other_homes: int) -> None:
        self._other_homes = other_homes
        self._latest: dict[str, tuple[RunningSlot, float]] = {}
        # The feeder's lowest and highest load, from the last estimate without a meter, if any one report is
        # replaced by that home's forecast.
        self.reported_range_kw: tuple[float, float] | None = None

    def on_report(self, home: str, report: RunningSlot, rating_kw: float) -> None:
        """Store the home's mean power since its previous report in this slot, clamped to its rating."""
        seconds, net_wh = report.seconds, report.net_wh
        if (last := self._latest.get(home)) and last[0].start == report.start:
            seconds, net_wh = seconds - last[0].seconds, net_wh - last[0].net_wh
        if seconds > 0:
            self._latest[home] = report, min(max(3.6 * net_wh / seconds, -rating_kw), rating_kw)

    def reported_kw(self, now: float) -> dict[str, float]:
        """Return the power of each home whose report is fresh."""
        return {
            home: kw
            for home, (report, kw) in self._latest.items()
            if abs(now - report.start - report.seconds) <= _REPORT_MAX_AGE_SECONDS
        }

    def loads_kw(
        self, now: float, feeder_kw: float | None, usual_kw: Mapping[str, float], planned_kw: float
    ) -> Sequence[float] | None:
        """Return the members' load and the feeder's load, or None if there is no live measurement."""
        if feeder_kw is not None and not self._other_homes:
            return feeder_kw, feeder_kw
        deviations_kw = [
            kw - usual_kw[home] for home, kw in self.reported_kw(now).items() if home in usual_kw
        ]
        members_kw = sum(usual_kw.values()) + sum(deviations_kw)
        if feeder_kw is None:
            if not deviations_kw:
                return None
            reported_kw = planned_kw + sum(deviations_kw)
            self.reported_range_kw = (
                reported_kw - max(0, *deviations_kw),
                reported_kw - min(0, *deviations_kw),
            )
            return members_kw, reported_kw
        # Share the load that the reports do not explain equally among all homes that sent no report.
        unreported_count = len(usual_kw) - len(deviations_kw)
        unexplained_kw = feeder_kw - planned_kw - sum(deviations_kw)
        return members_kw + unexplained_kw * unreported_count / (
            unreported_count + self._other_homes
        ), feeder_kw
