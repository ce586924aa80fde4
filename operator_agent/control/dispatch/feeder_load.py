"""Estimates the feeder's live load without the battery, compensating for the meter's delay.

The meter's readings arrive late. Subtracting the battery's present power from a late reading would make each
change of set-point look like a change of load, and the control loop would oscillate. So the power that the
battery had when the reading was taken is subtracted instead. To find the meter's delay, the load is computed
for each of several candidate delays. The candidate that gives the smoothest load is used: the one with the
smallest exponentially weighted sum of squared changes.

The constants were set by judgement, and have not been tried with a real meter.
"""

from collections import deque

import numpy as np

from common.days import Calendar
from common.meter.meter import Meter
from common.meter.settings import MeterSettings
from common.mqtt.message import Message
from operator_agent.market.optimiser.day import Vector

_CANDIDATE_DELAYS_SECONDS = np.arange(0, 185, 5)
# Until the meter's delay has been estimated, the candidate at this index (15 s) is assumed.
_INITIAL_DELAY_INDEX = 3
# The time constant with which old samples lose their influence on the choice of delay.
_ROUGHNESS_DECAY_SECONDS = 1800
# A candidate delay's roughness is the sum of squared changes in the load computed with that delay. Another
# candidate replaces the current delay only if its roughness is below this share of the current delay's.
_SWITCH_RATIO = 0.85
_HISTORY_SECONDS = 1800
# For a meter that reports cumulative energy, the power is an average over at least this long.
_MIN_COUNTER_AVERAGING_SECONDS = 60


class FeederLoad:
    """The feeder's live load without the battery, estimated from the feeder's meter."""

    def __init__(self, settings: MeterSettings, calendar: Calendar, rating_kw: float) -> None:
        self._meter, self._is_counter = Meter(settings, calendar, rating_kw), settings.sources()[0].is_counter
        self.topics = self._meter.topics()
        # The meter readings that have not been processed yet, each as (start time, end time, mean kW).
        self._samples: list[tuple[float, float, float]] = []
        self._last: tuple[float, float] | None = None
        self._interval_seconds = 0.0
        # Pairs of a time and the battery's cumulative energy at that time, in kW·s.
        self._battery_history: deque[tuple[float, float]] = deque()
        # The latest load without the battery, computed once for each candidate delay.
        self._loads_kw: Vector | None = None
        self._delay_index, self._roughness, self._updated_at = (
            _INITIAL_DELAY_INDEX,
            np.zeros(len(_CANDIDATE_DELAYS_SECONDS)),
            0.0,
        )

    def on_message(self, message: Message, now: float) -> None:
        self._meter.on_message(message, now)
        status = self._meter.status(now)
        if status.grid_kw is None or status.age_seconds is None:
            return
        at = now - status.age_seconds
        last_at, last_kw = self._last or (at - _MIN_COUNTER_AVERAGING_SECONDS, None)
        is_same_slope = status.grid_kw == last_kw and abs(at - last_at) < 2 * _MIN_COUNTER_AVERAGING_SECONDS
        if is_same_slope if self._is_counter else at == last_at:
            return
        self._interval_seconds = min(abs(at - last_at), _CANDIDATE_DELAYS_SECONDS[-1])
        self._last = at, status.grid_kw
        since = min(last_at, at - _MIN_COUNTER_AVERAGING_SECONDS) if self._is_counter else at - 1
        self._samples.append((since, at, status.grid_kw))

    def load_kw(self, now: float, battery_kw: float) -> float | None:
        """Return the load without the battery, or None if the meter has no fresh reading.

        `battery_kw` is the battery's power since the last call, or zero if the battery is simulated.
        """
        history = self._battery_history
        if not history or now < history[-1][0]:
            history = self._battery_history = deque([(now - _HISTORY_SECONDS, 0)])
        history.append((now, history[-1][1] + battery_kw * (now - history[-1][0])))
        while history[1][0] < now - _HISTORY_SECONDS:
            history.popleft()
        if self._samples:
            since, until, kw = np.array(self._samples).T[..., np.newaxis]
            instants, flowed = np.array(history).T
            before, after = (
                np.interp(at - _CANDIDATE_DELAYS_SECONDS, instants, flowed) for at in (since, until)
            )
            self._update_delay(now, (kw - (after - before) / (until - since)).mean(axis=0))
            self._samples.clear()
        if self._loads_kw is None or self.reading_kw(now) is None:
            return None
        return float(self._loads_kw[self._delay_index])

    @property
    def lag_seconds(self) -> float:
        """How long a change of load may take to appear: the meter's delay plus the time between readings."""
        return float(_CANDIDATE_DELAYS_SECONDS[self._delay_index] + self._interval_seconds)

    def reading_kw(self, now: float) -> float | None:
        """Return the meter's own reading, which includes the battery, or None if it is not fresh."""
        return self._meter.status(now).grid_kw

    def forget_delay(self) -> None:
        """Discard the estimated delay, because it was learnt from wrong readings."""
        self._delay_index = _INITIAL_DELAY_INDEX
        self._roughness[:] = 0

    def _update_delay(self, now: float, loads_kw: Vector) -> None:
        """Score how jumpy the load is under each candidate delay, and switch to a clearly smoother one."""
        if self._loads_kw is not None:
            self._roughness *= np.exp(-abs(now - self._updated_at) / _ROUGHNESS_DECAY_SECONDS)
            self._roughness += (loads_kw - self._loads_kw) ** 2
        self._loads_kw, self._updated_at = loads_kw, now
        if self._roughness.min() < _SWITCH_RATIO * self._roughness[self._delay_index]:
            self._delay_index = int(self._roughness.argmin())
