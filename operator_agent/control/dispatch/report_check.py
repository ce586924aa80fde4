"""Finds gateways whose reports are frozen, or are contradicted by the feeder's meter.

The constants were set by judgement, and have not been tried with real homes.
"""

from collections.abc import Mapping

# A reported power that changes by no more than this counts as steady. Gateways report whole Wh each minute,
# so rounding alone can make a constant power vary by 0.06 kW.
_STEADY_KW = 0.07
# A report that stays steady for this long counts as frozen, because in a real home at least a fridge would
# have switched on or off.
_FROZEN_SECONDS = 3600
# A constant report is not treated as frozen if it is within this many kW of the home's forecast. It may come
# from an empty home, and even if it is wrong, the error is small.
_HARMLESS_KW = 0.5
# The feeder's meter may differ from the load estimated from the gateways' reports by _UNEXPLAINED_KW, plus
# _UNEXPLAINED_KW_PER_HOME for each home that sends no report. A larger difference is suspicious.
_UNEXPLAINED_KW, _UNEXPLAINED_KW_PER_HOME = 3, 0.5
# When the feeder's meter and the reports disagree, one home's report is taken as the cause if using that
# home's forecast instead would leave less than this share of the disagreement.
_REMAINING_SHARE = 0.25
# A gateway's report is distrusted once the feeder's meter has contradicted it for this long. The wait gives
# the separate test of the feeder's meter time to show whether the meter is the faulty one.
_CONTRADICTED_SECONDS = 600


class ReportCheck:
    """Tracks the homes whose live reports cannot be trusted."""

    def __init__(self) -> None:
        self.frozen: set[str] = set()
        self.contradicted: set[str] = set()
        self._steady: dict[str, tuple[float, float]] = {}  # Each home's power, and when it last changed.
        self._blamed: tuple[str, float] | None = None  # The home that the meter contradicts, and since when.

    @property
    def doubted(self) -> set[str]:
        """The homes whose reports are not trusted at present."""
        return self.frozen | self.contradicted

    def check_for_frozen(
        self, now: float, reported_kw: Mapping[str, float], deviations_kw: Mapping[str, float]
    ) -> None:
        """Mark a home's report as frozen if it has been constant for an hour and is far from the forecast.

        The report stays marked until its power changes.
        """
        steady, frozen = {}, set()
        for home, deviation_kw in deviations_kw.items():
            kw, since = self._steady.get(home, (reported_kw[home], now))
            if abs(reported_kw[home] - kw) > _STEADY_KW:
                kw, since = reported_kw[home], now
            steady[home] = kw, since
            if now - since >= _FROZEN_SECONDS and (home in self.frozen or abs(deviation_kw) > _HARMLESS_KW):
                frozen.add(home)
        self._steady, self.frozen = steady, frozen

    def check_against_meter(
        self, now: float, deviations_kw: Mapping[str, float], unexplained_kw: float, unreported_count: int
    ) -> None:
        """Distrust a home's report if it alone explains a large, lasting mismatch with the feeder's meter.

        `deviations_kw` is each home's reported power minus its forecast. `unexplained_kw` is the feeder's
        metered load, minus the reported powers, minus the forecasts of the homes that do not report.
        """
        remaining_kw = {home: abs(unexplained_kw + kw) for home, kw in deviations_kw.items()}
        home = min(remaining_kw, key=remaining_kw.__getitem__, default=None)
        is_large = abs(unexplained_kw) > _UNEXPLAINED_KW + _UNEXPLAINED_KW_PER_HOME * unreported_count
        if home is None or not is_large or remaining_kw[home] > _REMAINING_SHARE * abs(unexplained_kw):
            self._blamed, self.contradicted = None, set()
            return
        if self._blamed is None or self._blamed[0] != home:
            self._blamed = home, now
        self.contradicted = {home} if now - self._blamed[1] >= _CONTRADICTED_SECONDS else set()

    @property
    def fault(self) -> str | None:
        """The message for users, or None if no report is doubted."""
        causes = {
            "have not changed for an hour": self.frozen,
            "disagree with the feeder's meter": self.contradicted - self.frozen,
        }
        sentences = [
            f"The live reports from {', '.join(sorted(homes))} {cause}."
            for cause, homes in causes.items()
            if homes
        ]
        mend = "The battery uses the forecast instead. Ask the household to check its gateway's meter."
        return " ".join([*sentences, mend]) if sentences else None
