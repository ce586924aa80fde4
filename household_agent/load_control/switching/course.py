"""The power that gets a load the rest of its energy in one window: on schedule, or making up for a lapse."""

from common.clock import Clock
from common.service import Faults, IntervalTimer
from household_agent.load_control.schedule.scheduler import Scheduler
from household_agent.loads.schedule import LoadSchedule
from household_agent.loads.windows import Window

MET_KWH = 0.001
_CONSULT_SECONDS = 60
_RESCHEDULE_SECONDS = 300
_DRIFT_SECONDS = 60  # at full power
_FINISH_SECONDS = 300


class LoadCourse:
    """It holds for one wish and one reserve: how long before the window closes all must be done."""

    def __init__(
        self, window: Window, wanted_kwh: float, reserve_seconds: float, scheduler: Scheduler, clock: Clock
    ) -> None:
        self.terms = window, wanted_kwh, reserve_seconds
        self._window, self._deadline, self._scheduler = window, window.end - reserve_seconds, scheduler
        self._consult, self._reschedule = (
            IntervalTimer(_CONSULT_SECONDS, clock),
            IntervalTimer(_RESCHEDULE_SECONDS, clock),
        )
        self._agreed: LoadSchedule | None = None
        self.schedule: LoadSchedule | None = None  # the agreed one, or what has replaced it
        self._is_last_call = False

    def power_kw(self, remaining_kwh: float, now: float, present_kw: float, faults: Faults) -> float:
        load = self._window.load
        if remaining_kwh <= MET_KWH:
            return 0.0
        # This needs no schedule, so it holds whatever else fails.
        self._is_last_call |= now + remaining_kwh / load.power_kw * 3600 >= self._deadline
        if self._is_last_call:
            return load.power_kw
        with faults.during(f"scheduling {load.name}"):
            self._keep_up(remaining_kwh, now, present_kw)
        if planned_kw := self.schedule.power_kw(now) if self.schedule else 0.0:
            return planned_kw
        # A few minutes more are better than another start.
        return present_kw if remaining_kwh <= present_kw * _FINISH_SECONDS / 3600 else 0.0

    def next_start(self, remaining_kwh: float, now: float) -> float:
        latest = self._deadline - remaining_kwh / self._window.load.power_kw * 3600
        runs = self.schedule.runs if self.schedule else []
        return max(min([latest, *(run.start for run in runs if run.end > now)]), now)

    def _keep_up(self, remaining_kwh: float, now: float, present_kw: float) -> None:
        if self.schedule is None or self._consult.is_due():
            agreed = self._scheduler.schedule(self._window)
            if agreed != self._agreed:
                self._agreed = self.schedule = agreed
                self._reschedule.hasten()
        assert self.schedule is not None
        planned_kwh = self.schedule.energy_kwh(now)
        drift_seconds = abs(planned_kwh - remaining_kwh) / self._window.load.power_kw * 3600
        # It costs a forecast, so it waits its turn unless the device is about to be switched.
        if (drift_seconds > _DRIFT_SECONDS or not (planned_kwh or present_kw)) and (
            self.schedule.power_kw(now) != present_kw or self._reschedule.is_due()
        ):
            self.schedule = self._scheduler.reschedule(self._window, remaining_kwh, now)
            self._reschedule.postpone()
