"""A battery whose controller takes set-points and reports its state over MQTT (docs/battery.md)."""

import json
from collections import deque
from collections.abc import Callable

from pydantic import BaseModel, ConfigDict, Field
from pydantic_core import from_json

from common.documents import validate_document
from common.errors import InputError
from common.mqtt.message import Message
from operator_agent.control.drivers.driver import BatteryError, BatteryState
from operator_agent.control.drivers.setpoint import Setpoint, require_finite
from operator_agent.settings.dispatch import DispatchSettings

MAX_STATE_BYTES = 4096
# The battery may send a report just before a new set-point reaches it, so the report still shows the old
# set-point. A report is therefore accepted if it shows any set-point that applied within this many seconds.
# This value and the tolerances below were set by judgement.
_IN_FLIGHT_SECONDS = 10
_READ_BACK_TOLERANCE_KW = 0.05
# A reported level of up to this multiple of the capacity counts as full. A higher level is an error.
_MAX_LEVEL_TO_CAPACITY_RATIO = 1.05


class _Report(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    level_kwh: float | None = Field(None, ge=0)
    level_percent: float | None = Field(None, ge=0, le=100)
    power_kw: float | None = None
    setpoint_kw: float | None
    measured_at: float | None = None


class MqttBattery:
    """A battery driver that publishes set-points and receives the battery's state over MQTT."""

    def __init__(
        self, settings: DispatchSettings, capacity_kwh: float, publish: Callable[[Message], None], prefix: str
    ) -> None:
        self._settings = settings
        self._capacity_kwh = capacity_kwh
        self._publish = publish
        self._setpoint_topic = settings.setpoint_topic or f"{prefix}/setpoint"
        self._state_topic = settings.state_topic or f"{prefix}/state"
        self._state: BatteryState | None = None
        self._fault: str | None = None
        self._sent: deque[Setpoint] = deque(maxlen=64)
        self._first_sent_at: float | None = None
        self._must_resend = False
        self._reported_kw = 0.0
        self._mismatch_count = 0

    def topics(self) -> list[str]:
        return [self._state_topic]

    def on_connect(self) -> None:
        self._must_resend = True

    def on_message(self, message: Message, now: float) -> None:
        if message.topic != self._state_topic or message.retained:
            return
        try:
            report = self._parse_report(message.payload)
            self._state, self._fault = self._state_from_report(report, now), None
        except InputError as error:
            self._fault = " ".join(str(error).split())
            return
        self._reported_kw = report.setpoint_kw or 0.0
        if not self._sent or any(
            abs(self._reported_kw - power_kw) <= _READ_BACK_TOLERANCE_KW
            for power_kw in self._recent_setpoints_kw(now)
        ):
            self._mismatch_count = 0
        else:
            self._mismatch_count += 1
            self._must_resend = True

    def read(self, now: float) -> BatteryState | None:
        is_fresh = self._state and self._state.is_fresh(now, self._settings.max_age_seconds)
        return self._state if is_fresh else None

    def why_no_state(self) -> str:
        advice = self._fault or "See docs/battery.md."
        return f"The battery sent no usable state on {self._state_topic}. {advice}"

    def command(self, power_kw: float, now: float) -> None:
        require_finite(power_kw)
        if self._must_resend or not self._sent or not self._sent[-1].is_current_for(power_kw, now):
            self._publish_setpoint(power_kw, now)
        if self._first_sent_at is None:
            self._first_sent_at = now
        if self.read(now) is None:
            if self._fault:
                raise BatteryError(f"The battery's state cannot be used. {self._fault}")
            if abs(now - self._first_sent_at) > self._settings.max_age_seconds:
                raise BatteryError(
                    f"The battery has sent no state on {self._state_topic} for over "
                    f"{self._settings.max_age_seconds:g} s. Check its controller and the broker."
                )
        elif self._mismatch_count > 1:  # The first mismatch only causes the set-point to be sent again.
            raise BatteryError(
                f"The battery reports a set-point of {self._reported_kw:g} kW, not {power_kw:g} kW. "
                f"Check that it follows {self._setpoint_topic} and that nothing else controls it."
            )

    def close(self, now: float) -> None:
        if self._sent:
            self._publish_setpoint(0.0, now)

    def _publish_setpoint(self, power_kw: float, now: float) -> None:
        setpoint = Setpoint(power_kw, now, self._settings.setpoint_seconds)
        fields = {
            "power_kw": round(power_kw, 3) + 0.0,  # Adding 0.0 turns -0.0 into 0.0.
            "valid_seconds": setpoint.valid_seconds,
            "expires_at": int(setpoint.expires_at),
        }
        self._publish(Message(self._setpoint_topic, json.dumps(fields).encode()))
        self._sent.append(setpoint)
        self._must_resend = False

    def _recent_setpoints_kw(self, now: float) -> list[float]:
        """Return the set-points that should have been in force during the last few seconds."""
        powers_kw = [0.0] if now >= self._sent[-1].expires_at else []
        for setpoint in reversed(self._sent):
            powers_kw.append(setpoint.power_kw)
            if setpoint.written_at <= now - _IN_FLIGHT_SECONDS:
                return powers_kw
        return [*powers_kw, 0.0]

    def _parse_report(self, payload: bytes) -> _Report:
        if len(payload) > MAX_STATE_BYTES:
            raise InputError(f"{self._state_topic} sent over {MAX_STATE_BYTES:,} bytes. Send fewer fields.")
        try:
            fields = from_json(payload)
        except ValueError:
            raise InputError(
                f"{self._state_topic} sent something that is not JSON. Check the topic."
            ) from None
        return validate_document(_Report, fields, self._state_topic)

    def _state_from_report(self, report: _Report, now: float) -> BatteryState:
        level_kwh = report.level_kwh
        if level_kwh is None:
            if report.level_percent is None:
                raise InputError(f"{self._state_topic} has no level. Send level_kwh or level_percent.")
            level_kwh = self._capacity_kwh * report.level_percent / 100
        if level_kwh > self._capacity_kwh * _MAX_LEVEL_TO_CAPACITY_RATIO:
            raise InputError(
                f"{self._state_topic} gives {level_kwh:g} kWh in a battery of {self._capacity_kwh:g} kWh. "
                "Check its unit, and capacity_kwh."
            )
        measured_at = now if report.measured_at is None else report.measured_at
        state = BatteryState(min(level_kwh, self._capacity_kwh), report.power_kw, measured_at)
        if not state.is_fresh(now, self._settings.max_age_seconds):
            raise InputError(
                f"{self._state_topic} has a measured_at that is {abs(now - measured_at):.0f} s from now. "
                "Check the controller's clock, and its link to the battery."
            )
        return state
