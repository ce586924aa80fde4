"""Follows a load's schedule through one window, and reschedules when the delivered energy drifts from it."""

from common.clock import Clock
from common.service import Faults, IntervalTimer
from household_agent.load_control.schedule.scheduler import Scheduler
from household_agent.loads.schedule import LoadSchedule
from household_agent.loads.windows import Window

# A load counts as finished when the energy that it still needs is no more than this.
DONE_TOLERANCE_KWH = 0.001
# How often to check for a new schedule, and to reschedule. These and the two times below were chosen by
# judgement, to limit processor time and switching.
_REFRESH_SECONDS = 60
_RESCHEDULE_SECONDS = 300
# Reschedule when the energy still needed differs from the energy still scheduled by more than the load uses
# in this many seconds at full power.
_MAX_DRIFT_SECONDS = 60
# A running load stays on past its schedule if it can finish within this time.
_MAX_OVERRUN_SECONDS = 300
# A load that stops drawing power is assumed to be full. It is switched off, and switched on again later in
# case it needs more energy. This is the shortest wait before switching it on again. Only the last attempt
# before the deadline may come sooner.
_MIN_RETRY_SECONDS = 3600


class ScheduleFollower:
    """Chooses a load's power so that it gets `wanted_kwh` by `margin_seconds` before its window closes.

    Create a new follower when the window, the wanted energy, the margin or the learnt power changes.
    """

    def __init__(
        self,
        window: Window,
        wanted_kwh: float,
        margin_seconds: float,
        learnt_kw: float,
        scheduler: Scheduler,
        clock: Clock,
    ) -> None:
        self.parameters = window, wanted_kwh, margin_seconds, learnt_kw
        self._learnt_kw = learnt_kw
        # After the load is found to be full, it stays off until this Unix time.
        self.paused_until = 0.0
        self._window, self._deadline, self._scheduler = window, window.end - margin_seconds, scheduler
        self._refresh_timer, self._reschedule_timer = (
            IntervalTimer(_REFRESH_SECONDS, clock),
            IntervalTimer(_RESCHEDULE_SECONDS, clock),
        )
        self._original_schedule: LoadSchedule | None = None
        # The schedule being followed: the scheduler's original, or a rescheduled one.
        self.schedule: LoadSchedule | None = None
        self._must_run_now = False

    def power_kw(self, remaining_kwh: float, now: float, present_kw: float, faults: Faults) -> float:
        load = self._window.load
        if remaining_kwh <= DONE_TOLERANCE_KWH or now < self.paused_until:
            return 0.0
        # Run at full power once that is the only way to meet the deadline. This works even if scheduling
        # fails.
        self._must_run_now |= now >= self._latest_start(remaining_kwh)
        if self._must_run_now:
            return load.power_kw
        with faults.during(f"scheduling {load.name}"):
            most_kw = self._learnt_kw if load.kind == "variable" else load.power_kw
            self._update_schedule(remaining_kwh, now, min(present_kw, most_kw))
        if planned_kw := self.schedule.power_kw(now) if self.schedule else 0.0:
            # If the schedule asks for the highest power measured so far (`_learnt_kw`), command the full
            # configured power instead. The load then has the chance to draw more than before, and its meter
            # can detect that.
            return load.power_kw if planned_kw >= self._learnt_kw - 1e-6 else planned_kw
        # The schedule says that the load should be off now. But if the load is running and can finish within
        # a few minutes, keep it on, so that it does not have to start again later.
        return present_kw if remaining_kwh <= present_kw * _MAX_OVERRUN_SECONDS / 3600 else 0.0

    def pause(self, remaining_kwh: float, now: float) -> None:
        """Keep a load that is full switched off for a while, after which it is tried again.

        A full load may need energy again, for example if hot water is drawn from a tank. The pause lasts half
        of the time until the latest start that still delivers `remaining_kwh`. If that latest start is near,
        the pause lasts until then. If it has passed, the pause lasts until the window closes.
        """
        spare_seconds = self._latest_start(remaining_kwh) - now
        wait_seconds = spare_seconds / 2 if spare_seconds >= 2 * _MIN_RETRY_SECONDS else spare_seconds
        self.paused_until = now + wait_seconds if wait_seconds > 0 else self._window.end

    def next_start(self, remaining_kwh: float, now: float) -> float:
        earliest, runs = max(now, self.paused_until), self.schedule.runs if self.schedule else []
        starts = (run.start for run in runs if run.end > earliest)
        return max(min([self._latest_start(remaining_kwh), *starts]), earliest)

    def _latest_start(self, remaining_kwh: float) -> float:
        """Return the last time at which the load can start and still get `remaining_kwh` by the deadline."""
        return self._deadline - remaining_kwh / self._learnt_kw * 3600

    def _update_schedule(self, remaining_kwh: float, now: float, present_kw: float) -> None:
        if self.schedule is None or self._refresh_timer.is_due():
            original = self._scheduler.schedule(self._window)
            if original != self._original_schedule:
                self._original_schedule = self.schedule = original
                self._reschedule_timer.make_due()
        assert self.schedule is not None
        planned_kwh = self.schedule.energy_kwh(now)
        drift_seconds = abs(planned_kwh - remaining_kwh) / self._window.load.power_kw * 3600
        # Rescheduling needs a new forecast, so it is rate-limited unless the device is about to be switched.
        if (drift_seconds > _MAX_DRIFT_SECONDS or not (planned_kwh or present_kw)) and (
            self.schedule.power_kw(now) != present_kw or self._reschedule_timer.is_due()
        ):
            self.schedule = self._scheduler.reschedule(self._window, remaining_kwh, now)
            self._reschedule_timer.postpone()
