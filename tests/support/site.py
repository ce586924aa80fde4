"""The real dispatcher in a closed loop with an imperfect inverter and meter."""

import math
from collections import deque
from datetime import date

import numpy as np

from common.days import ONE_DAY, dates_between
from common.mqtt.message import Message
from common.service import Faults
from operator_agent.control.dispatch.dispatcher import Dispatcher
from operator_agent.control.drivers.driver import BatteryState
from operator_agent.settings import OperatorSettings
from tests.support.ledgers import Street
from tests.support.street import at

DAY = date(2025, 11, 12)
STEP_SECONDS = 5
FLAT = {
    "market": {"model": "sharing"},
    "sharing": {"plan": "home", "connection": "single"},
    "plans": {"home": {"import": 32, "export": 5}},
    "battery": {"capacity_kwh": 80, "max_power_kw": 40, "retention_per_day": 0.995},
    "feeder": {"meter": {"grid": {"topic": "meter", "unit": "kW"}}},
    "dispatch": {"follow": True, "mode": "mqtt"},
}


def turns(powers_kw, least_kw):
    """How often the power changes direction by at least so much."""
    count, extreme, sign = 0, powers_kw[0], 0
    for kw in powers_kw:
        if (kw - extreme) * sign > 0:
            extreme = kw
        elif abs(kw - extreme) >= least_kw:
            count, extreme, sign = count + abs(sign), kw, 1 if kw > extreme else -1
    return count


class Inverter:
    """A driver. It takes `lag_seconds` to come most of the way to a set-point, and reports whole percents."""

    def __init__(self, level_kwh, lag_seconds, measures_power):
        self.level_kwh, self._lag_seconds, self._measures_power = level_kwh, lag_seconds, measures_power
        self.power_kw = self._setpoint_kw = 0.0
        self.report_seconds, self._report = STEP_SECONDS, None

    def run(self, seconds):
        self.power_kw += (self._setpoint_kw - self.power_kw) * (1 - math.exp(-seconds / self._lag_seconds))
        self.level_kwh += self.power_kw * seconds / 3600 * (0.95 if self.power_kw > 0 else 1.05)

    def read(self, now):
        if (
            self._report is None
            or abs(now - self._report.measured_at) >= self.report_seconds
            or self.report_seconds == STEP_SECONDS
        ):
            power_kw = self.power_kw if self._measures_power else None
            self._report = BatteryState(round(self.level_kwh / 0.8) * 0.8, power_kw, now)
        return self._report

    def command(self, power_kw, _now):
        self._setpoint_kw = power_kw

    def close(self, _now):
        self._setpoint_kw = 0.0


class Site:
    """A street of 40 members with a few days behind it. `tables` replace those of FLAT."""

    def __init__(self, folder, hour, level_kwh=40, lag_seconds=0.1, measures_power=True, **tables):
        self._folder, self._tables = folder, FLAT | tables
        self.street = street = Street(folder, 40, **self._tables)
        for day in dates_between(DAY - 3 * ONE_DAY, DAY - ONE_DAY):
            loads = street.net_kwh(street.calendar.day(day)).sum(axis=0).tolist()
            street.ledger.meters.add_feeder(
                dict(zip(street.calendar.day(day).slot_starts, loads, strict=True)), overrule=False
            )
        street.trade(DAY)
        self.clock, self.ledger, self.faults = street.clock, street.ledger, Faults()
        self.clock.jump_to(at(DAY, hour))
        self.inverter = Inverter(level_kwh, lag_seconds, measures_power)
        self.delay_seconds, self.noise_kw, self.every_seconds, self.is_counter = 0, 0, STEP_SECONDS, False
        # What the meter reads, given the feeder's power and the battery's. Replace it to inject a fault.
        self.reading = lambda feeder_kw, _battery_kw: feeder_kw
        self._chance, self._on_the_way, self._counted_kwh = (
            np.random.default_rng(7),
            deque(),
            np.full(2, 1000.0),
        )
        self.restart()

    def restart(self, **tables):
        self._tables |= tables
        settings = dict(self.street.settings) | self._tables
        self.settings = OperatorSettings.model_validate(settings, context=self._folder)
        self.dispatcher = Dispatcher(self.settings, self.ledger, self.inverter, self.clock, self.faults)

    def run(self, minutes, load_kw):
        """The power at each step. `load_kw` is a number, a function of the minute, or None for silence."""
        powers = []
        for step in range(round(minutes * 60 / STEP_SECONDS)):
            if (kw := load_kw(step * STEP_SECONDS / 60) if callable(load_kw) else load_kw) is not None:
                battery_kw = self.inverter.power_kw * self.settings.dispatch.controls_real_battery
                self._meter(self.reading(kw + battery_kw, battery_kw))
            self.dispatcher.step()
            self.inverter.run(STEP_SECONDS)
            self.clock.advance(STEP_SECONDS)
            is_real = self.settings.dispatch.controls_real_battery
            powers.append(self.inverter.power_kw if is_real else self.dispatcher.decision.power_kw)
        return np.array(powers)

    def _meter(self, kw):
        now, payload = self.clock.now(), str(kw + self._chance.normal(0, self.noise_kw))
        if self.is_counter:
            self._counted_kwh += np.maximum([kw, -kw], 0) * STEP_SECONDS / 3600
            payload = '{{"in": {:.2f}, "out": {:.2f}}}'.format(*self._counted_kwh)
        if now % self.every_seconds == 0:
            self._on_the_way.append((now + self.delay_seconds, payload))
        while self._on_the_way and self._on_the_way[0][0] <= now:
            self.dispatcher.load_estimator.on_message(
                Message("meter", self._on_the_way.popleft()[1].encode())
            )
