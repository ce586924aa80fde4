"""Accumulates the energy of the current slot, and smooths the live load."""

import math
from collections.abc import Sequence
from dataclasses import replace

from operator_agent.control.dispatch.decision import LiveLoad
from operator_agent.ledger.following import FollowedSlot

# The time constant of the low-pass filter on the live load, set by judgement. The filter removes noise and
# the effects of meter delay. It makes the battery react late, but the battery makes up the missed energy
# later in the same slot.
_SMOOTHING_SECONDS = 40


class SlotAccumulator:
    """Running totals for the current slot. After a restart, they start from the ledger's values."""

    def __init__(self, now: float, totals: FollowedSlot, battery_kwh: float, slot_seconds: int) -> None:
        self.totals, self._battery_kwh, self._slot_seconds, self._at = totals, battery_kwh, slot_seconds, now
        self._loads_kw: Sequence[float] | None = None
        self._smoothed_kw: Sequence[float] | None = None

    def can_advance_to(self, now: float) -> bool:
        """Return whether accumulation can continue: the clock has not gone back or skipped a whole slot."""
        return self._at <= now < self.totals.start + 2 * self._slot_seconds

    def advance(self, now: float, battery_kw: float, loads_kw: Sequence[float] | None) -> FollowedSlot | None:
        """Accumulate up to `now`, and return the previous slot's totals if that slot has just ended.

        `battery_kw` is the power since the last call. `loads_kw` applies from now on.
        """
        ended, weight = None, 1 - math.exp((self._at - now) / _SMOOTHING_SECONDS)
        if now >= (end := self.totals.start + self._slot_seconds):
            self._accumulate_until(end, battery_kw)
            ended, self.totals, self._battery_kwh = self.totals, FollowedSlot(end), 0
        self._accumulate_until(now, battery_kw)
        self._loads_kw, before = loads_kw, self._smoothed_kw or loads_kw
        self._smoothed_kw = (
            [old + weight * (new - old) for old, new in zip(before, loads_kw, strict=True)]
            if before and loads_kw
            else None
        )
        return ended

    def live_load(self) -> LiveLoad | None:
        """Return the smoothed load and the slot's energy so far, or None if the load is unknown.

        For any part of the slot without measurements, the mean load of the measured part is assumed.
        """
        if self._smoothed_kw is None or self._loads_kw is None:
            return None
        totals, (members_kw, baseline_kw) = self.totals, self._smoothed_kw
        unmeasured_ratio = max(self._at - totals.start - totals.seconds, 0) / (
            totals.seconds + _SMOOTHING_SECONDS
        )
        members_kwh, baseline_kwh = (
            kwh + unmeasured_ratio * (kwh + kw * _SMOOTHING_SECONDS / 3600)
            for kwh, kw in ((totals.members_kwh, members_kw), (totals.baseline_kwh, baseline_kw))
        )
        jump_kw = self._loads_kw[1] - baseline_kw
        return LiveLoad(members_kw, baseline_kw, members_kwh, baseline_kwh, self._battery_kwh, jump_kw)

    def _accumulate_until(self, until: float, battery_kw: float) -> None:
        seconds, totals, self._at = until - self._at, self.totals, until
        self._battery_kwh += battery_kw * seconds / 3600
        if self._loads_kw:
            members_kwh, baseline_kwh = (kw * seconds / 3600 for kw in self._loads_kw)
            self.totals = replace(
                totals,
                seconds=totals.seconds + seconds,
                members_kwh=totals.members_kwh + members_kwh,
                baseline_kwh=totals.baseline_kwh + baseline_kwh,
            )
