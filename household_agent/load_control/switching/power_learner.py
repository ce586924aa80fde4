"""Learns a load's real power from its meter. A car often draws less power than its charger can supply."""

import math

from common.clock import Clock
from household_agent.loads.settings import Load
from household_agent.loads.windows import Window
from household_agent.records.loads import LoadRepository

# A measured power within this fraction of the expected power counts as equal to it, because the mains voltage
# varies by about as much. This and the next two constants were chosen by judgement.
_POWER_TOLERANCE_FRACTION = 0.1
# When a load draws less power than expected, the lower power is only stored after this long. The wait is
# needed because a car takes time to reach its full charging power.
_SETTLE_SECONDS = 300
# If a load draws less than this fraction of its configured `power_kw`, the measurement is ignored. A car that
# draws so little is assumed to be heating or balancing its battery cells, not charging.
_MIN_CHARGING_POWER_SHARE = 0.2


class PowerLearner:
    def __init__(self, load: Load, repository: LoadRepository, clock: Clock) -> None:
        self._load, self._repository, self._clock = load, repository, clock
        self._window: Window | None = None
        # The highest power measured in the current window. The peak is used because a nearly full car charges
        # more slowly, and that lower power must not be stored as its usual power.
        self._peak_kw = 0.0
        self._below_expected_power_since = math.inf

    def observe(self, window: Window, commanded_kw: float, sample_kw: float | None) -> None:
        """Update the load's stored real power from a meter sample.

        The stored power is raised if the load draws clearly more. It is lowered if the load keeps drawing
        clearly less than both the stored power and the commanded power.
        """
        load, now = self._load, self._clock.monotonic()
        if window != self._window:
            self._window, self._peak_kw = window, 0.0
        if not (commanded_kw and sample_kw and sample_kw >= _MIN_CHARGING_POWER_SHARE * load.power_kw):
            self._below_expected_power_since = math.inf
            return
        self._peak_kw = min(max(self._peak_kw, sample_kw, load.min_power_kw), load.power_kw)
        known_kw = self._repository.real_power_kw(load)
        is_short = self._peak_kw < (1 - _POWER_TOLERANCE_FRACTION) * min(commanded_kw, known_kw)
        self._below_expected_power_since = (
            min(self._below_expected_power_since, now) if is_short else math.inf
        )
        if (
            now - self._below_expected_power_since >= _SETTLE_SECONDS
            or self._peak_kw > (1 + _POWER_TOLERANCE_FRACTION) * known_kw
        ):
            is_as_configured = self._peak_kw >= (1 - _POWER_TOLERANCE_FRACTION) * load.power_kw
            self._repository.set_real_power_kw(load, load.power_kw if is_as_configured else self._peak_kw)
