"""Runs one phase of the commissioning test at a time, and records the measurements.

The constants were set by judgement, and have not been tried on a real battery.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from common.clock import Clock
from common.errors import SunpoolError
from common.findings import Finding
from operator_agent.control.commissioning.installation import Installation
from operator_agent.control.dispatch.flow_log import FlowLog
from operator_agent.control.drivers.driver import BatteryError, BatteryState
from operator_agent.settings import OperatorSettings

# A function that waits for the given number of seconds, and returns True if the user has asked to stop.
Wait = Callable[[float], bool]
# Measurements, keyed by seconds since the start of the phase.
Samples = dict[float, float]

# The first _QUICK_STEPS steps of each phase last _QUICK_SECONDS, to measure how fast the battery responds.
# Later steps last _STEP_SECONDS, like the daemon's control steps.
_QUICK_STEPS, _QUICK_SECONDS, _STEP_SECONDS = 15, 1, 5
# This many consecutive bad reports or refused commands end the test, so that a single glitch does not.
CONSECUTIVE_SAMPLES = 3
# The test aborts if the battery runs at more than _RUNAWAY_FACTOR times the set-point. When the power is
# judged from the charge level, an extra _RUNAWAY_SHARE of the capacity is allowed for rounding.
_RUNAWAY_FACTOR = 2
_RUNAWAY_SHARE = 0.02


class InconclusiveError(SunpoolError):
    """The test ended without showing whether the battery works correctly."""


@dataclass
class Phase:
    """The measurements from one phase of the test, such as a rest or a charge."""

    seconds: float = 0.0
    level_kwh: Samples = field(default_factory=dict)
    reported_kw: Samples = field(default_factory=dict)
    feeder_kw: Samples = field(default_factory=dict)


class PhaseRunner:
    """Drives and measures the battery during each phase of the commissioning test."""

    def __init__(
        self, settings: OperatorSettings, installation: Installation, flows: FlowLog, clock: Clock, wait: Wait
    ) -> None:
        self._settings, self._installation, self._flows = settings, installation, flows
        self._clock, self._wait = clock, wait
        self._commanded_kw = 0.0
        self._measured_at: float | None = None

    def first_state(self) -> BatteryState:
        """Wait for the battery's first state and return it, without sending any command."""
        for _ in self._step_through_phase(Phase(), self._settings.dispatch.max_age_seconds):
            try:
                return self._installation.read_state(self._clock.now())
            except BatteryError as error:
                last_error = error
        raise last_error

    def hold_power(self, power_kw: float, seconds: float) -> Phase:
        """Send this set-point repeatedly for `seconds`, and return what was measured meanwhile."""
        phase, refusals = Phase(), 0
        for _ in self._step_through_phase(phase, seconds):
            self._take_sample(phase)
            if power_kw:
                self._require_no_runaway(phase, power_kw)
            try:
                self._installation.battery.command(power_kw, self._clock.now())
                self._commanded_kw, refusals = power_kw, 0
            except BatteryError:
                if (refusals := refusals + 1) == CONSECUTIVE_SAMPLES:
                    raise
        return phase

    def keep_silent(self, seconds: float) -> None:
        """Do not communicate with the battery for `seconds`, so that its set-point should time out.

        The battery is not even read, because on some inverters a read restarts the timeout.
        """
        phase = Phase()
        for _ in self._step_through_phase(phase, seconds):
            if phase.seconds > self._settings.dispatch.expiry_seconds:
                self._commanded_kw = 0.0
            self._flows.observe(self._clock.now(), None, self._commanded_kw)

    def measure_only(self, seconds: float) -> Phase:
        """Measure the battery for `seconds` without sending it a set-point."""
        phase = Phase()
        for _ in self._step_through_phase(phase, seconds):
            self._take_sample(phase)
        return phase

    def leave_idle(self) -> Finding:
        """Set the battery to zero power and disconnect. Return a finding on whether that worked."""
        now = self._clock.now()
        try:
            self._installation.battery.command(0.0, now)
        except BatteryError as error:
            return Finding(False, f"The battery may still be running: look at it, and switch it off. {error}")
        finally:
            self._installation.battery.close(now)
            self._flows.observe(now, None, self._commanded_kw)
            self._flows.save()
        return Finding(True, "The battery is set to zero.")

    def _step_through_phase(self, phase: Phase, seconds: float) -> Iterator[None]:
        """Yield once per time step until the phase has lasted `seconds`, recording the feeder's power."""
        began, count = self._clock.monotonic(), 0
        while phase.seconds < seconds:
            self._installation.process_messages(self._clock.now())
            if (feeder_kw := self._installation.feeder_kw(self._clock.now())) is not None:
                phase.feeder_kw[phase.seconds] = feeder_kw
            yield
            count += 1
            if self._wait(_QUICK_SECONDS if count <= _QUICK_STEPS else _STEP_SECONDS):
                raise InconclusiveError("The trial was stopped before its end.")
            phase.seconds = self._clock.monotonic() - began

    def _take_sample(self, phase: Phase) -> None:
        now, dispatch = self._clock.now(), self._settings.dispatch
        try:
            state = self._installation.read_state(now)
        except BatteryError:
            if phase.seconds - max(phase.level_kwh, default=0) > min(dispatch.max_age_seconds, 60):
                raise
            return
        # The battery's reported power is still under test, so do not pass it to the flow log. The flow log
        # then estimates the energy from the set-point and the charge level.
        self._flows.observe(now, BatteryState(state.level_kwh, None, state.measured_at), self._commanded_kw)
        if state.measured_at != self._measured_at:
            self._measured_at = state.measured_at
            phase.level_kwh[phase.seconds] = state.level_kwh
            if state.power_kw is not None and dispatch.use_measured_power:
                phase.reported_kw[phase.seconds] = state.power_kw

    def _require_no_runaway(self, phase: Phase, power_kw: float) -> None:
        """Raise BatteryError if the battery is running at far more power than it was asked for."""
        max_kw = _RUNAWAY_FACTOR * abs(power_kw)
        max_kwh = max_kw * phase.seconds / 3600 + _RUNAWAY_SHARE * self._settings.battery.capacity_kwh
        levels, powers = list(phase.level_kwh.values()), list(phase.reported_kw.values())
        moves = [
            abs(last - first)
            for first in levels[:CONSECUTIVE_SAMPLES]
            for last in levels[-CONSECUTIVE_SAMPLES:]
        ]
        if len(powers) >= CONSECUTIVE_SAMPLES and min(map(abs, powers[-CONSECUTIVE_SAMPLES:])) > max_kw:
            seen = f"reports {abs(powers[-1]):g} kW"
        elif min(moves, default=0) > max_kwh:
            seen = f"has moved {min(moves):.1f} kWh in {phase.seconds:.0f} s"
        else:
            return
        raise BatteryError(
            f"Asked for {abs(power_kw):g} kW, the battery {seen}, so the trial is cut short. "
            "Check its controller's units, and capacity_kwh."
        )
