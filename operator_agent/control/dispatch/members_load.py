"""Estimates the members' live load from gateways' reports, the feeder's meter and the forecast."""

from collections.abc import Mapping, Sequence

from common.protocol.messages import RUNNING_SLOT_SECONDS, RunningSlot
from operator_agent.control.dispatch.report_check import ReportCheck

# A gateway's report is used for three reporting intervals, so that losing one or two does no harm.
_REPORT_MAX_AGE_SECONDS = 3 * RUNNING_SLOT_SECONDS


class MembersLoad:
    """Estimates the members' total live load, using forecasts for homes with no trusted live report."""

    def __init__(self, other_homes: int) -> None:
        self._other_homes = other_homes
        self._latest: dict[str, tuple[RunningSlot, float]] = {}
        self.report_check = ReportCheck()
        # The lowest and highest load that the feeder could have if any one gateway's report is wrong, and
        # that home is really drawing its forecast load. It is updated only when the load is estimated without
        # the feeder's meter.
        self.reported_range_kw: tuple[float, float] | None = None

    def on_report(self, home: str, report: RunningSlot, rating_kw: float) -> None:
        """Store the home's mean power since its previous report in this slot, clamped to its rating."""
        seconds, net_wh = report.seconds, report.net_wh
        if (last := self._latest.get(home)) and last[0].start == report.start:
            seconds, net_wh = seconds - last[0].seconds, net_wh - last[0].net_wh
        if seconds > 0:
            self._latest[home] = report, min(max(3.6 * net_wh / seconds, -rating_kw), rating_kw)

    def reported_kw(self, now: float) -> dict[str, float]:
        """Return the power of each home whose report is fresh and is not doubted."""
        doubted = self.report_check.doubted
        return {home: kw for home, kw in self._fresh_power_by_home_kw(now).items() if home not in doubted}

    def _fresh_power_by_home_kw(self, now: float) -> dict[str, float]:
        return {
            home: kw
            for home, (report, kw) in self._latest.items()
            if abs(now - report.start - report.seconds) <= _REPORT_MAX_AGE_SECONDS
        }

    def loads_kw(
        self, now: float, feeder_kw: float | None, usual_kw: Mapping[str, float], planned_kw: float
    ) -> Sequence[float] | None:
        """Return the members' load and the feeder's load, or None if there is no live measurement."""
        reported_kw, check = self._fresh_power_by_home_kw(now), self.report_check
        deviations_kw = {home: kw - usual_kw[home] for home, kw in reported_kw.items() if home in usual_kw}
        check.check_for_frozen(now, reported_kw, deviations_kw)
        check.check_against_meter(
            now,
            deviations_kw,
            0 if feeder_kw is None else feeder_kw - planned_kw - sum(deviations_kw.values()),
            len(usual_kw) - len(deviations_kw) + self._other_homes,
        )
        if feeder_kw is not None and not self._other_homes:
            return feeder_kw, feeder_kw
        doubted_kw = [deviations_kw.pop(home) for home in check.doubted]
        trusted_kw = list(deviations_kw.values())
        members_kw, baseline_kw = sum(usual_kw.values()) + sum(trusted_kw), planned_kw + sum(trusted_kw)
        if feeder_kw is None:
            if not trusted_kw:
                return None
            # A distrusted report may still be right: a car that charges at a steady power looks like a frozen
            # report. So widen the range of possible loads to include the distrusted reports.
            self.reported_range_kw = (
                baseline_kw - max(0, *trusted_kw) + sum(min(kw, 0) for kw in doubted_kw),
                baseline_kw - min(0, *trusted_kw) + sum(max(kw, 0) for kw in doubted_kw),
            )
            return members_kw, baseline_kw
        # Share the load that the reports do not explain equally among all homes with no trusted report.
        unreported_count = len(usual_kw) - len(trusted_kw)
        members_share = unreported_count / (unreported_count + self._other_homes)
        return members_kw + members_share * (feeder_kw - baseline_kw), feeder_kw
