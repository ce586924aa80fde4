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
# A steady report that is this close to the forecast does no harm, and may come from an empty home.
_HARMLESS_KW = 0.5
# The meter may differ from the reports by this much, and by a further amount for each home with no report.
_UNEXPLAINED_KW, _UNEXPLAINED_KW_PER_HOME = 3, 0.5
# When the feeder's meter and the reports disagree, one home's report is taken as the cause if using that
# home's forecast instead would leave less than this share of the disagreement.
_REMAINING_SHARE = 0.25
# A report is distrusted once the feeder's meter has contradicted it for this long. If the meter itself were
# faulty, its own check should have found that sooner.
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
        """Doubt each report that has long been steady and differs from its forecast, until it changes."""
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
        """Doubt the one report that has long accounted for a large difference from the feeder's meter.

        `unexplained_kw` is the metered load less the reports and the other homes' forecasts.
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
