"""Estimates the live load for battery dispatch.

For each slot in which the battery was controlled from the live load, that load is saved in the ledger.
"""

from collections import deque
from dataclasses import replace
from datetime import date

from common.clock import Clock
from common.days import TradingDay
from common.mqtt.message import Message
from common.protocol.messages import RunningSlot
from common.service import IntervalTimer
from operator_agent.control.dispatch.decision import LiveLoad
from operator_agent.control.dispatch.feeder_load import FeederLoad
from operator_agent.control.dispatch.members_load import MembersLoad
from operator_agent.control.dispatch.response_check import ResponseCheck
from operator_agent.control.dispatch.slot_accumulator import SlotAccumulator
from operator_agent.ledger import Ledger
from operator_agent.ledger.following import FollowedSlot
from operator_agent.settings import OperatorSettings

_SAVE_INTERVAL_SECONDS = 60
_MAX_QUEUED_MESSAGES = 20_000
_DOUBTED_METER_MESSAGE = (
    "The feeder's meter does not respond when the battery's power changes, so it is not trusted. Check that "
    "it is not stuck, that it reports export as negative, and that it measures the battery too."
)


class LoadEstimator:
    """Combines the feeder meter's readings and the gateways' reports into the live load.

    `on_message` and `on_home_report` may be called from another thread.
    """

    def __init__(self, settings: OperatorSettings, ledger: Ledger, clock: Clock) -> None:
        self._settings, self._ledger, self._clock, feeder = settings, ledger, clock, settings.feeder
        self._feeder = feeder.meter and FeederLoad(feeder.meter, settings.calendar, feeder.rating_kw)
        self._members = MembersLoad(feeder.other_homes)
        self.response_check = ResponseCheck(settings.battery.max_power_kw, feeder.limits)
        # The feeder meter's fresh reading at the last estimate, whether or not the meter is trusted.
        self.meter_kw: float | None = None
        self._messages: deque[tuple[Message, float]] = deque(maxlen=_MAX_QUEUED_MESSAGES)
        self._reports: deque[tuple[str, RunningSlot, float]] = deque(maxlen=_MAX_QUEUED_MESSAGES)
        self._expected: dict[date, tuple[dict[str, list[float]], list[float]]] = {}
        self._accumulator: SlotAccumulator | None = None
        self._followed_start: int | None = None
        self._unsaved: dict[int, FollowedSlot] = {}
        self._save_timer, self._started_at = IntervalTimer(_SAVE_INTERVAL_SECONDS, clock), clock.monotonic()

    def on_message(self, message: Message) -> None:
        if self._settings.dispatch.follow and self._feeder and message.topic in self._feeder.topics:
            self._messages.append((message, self._clock.now()))

    def on_home_report(self, home: str, report: RunningSlot, rating_kw: float) -> None:
        self._reports.append((home, report, rating_kw))

    def estimate(self, now: float, battery_kw: float) -> LiveLoad | None:
        """Return the live load, or None if it is unknown.

        `battery_kw` is the battery's power during the time since the last call.
        """
        while self._feeder and self._messages:
            self._feeder.on_message(*self._messages.popleft())
        while self._reports:
            self._members.on_report(*self._reports.popleft())
        # A simulated battery does not affect the meter, so nothing is subtracted for it.
        metered_battery_kw = battery_kw if self._settings.dispatch.controls_real_battery else 0
        feeder_kw = self._feeder.load_kw(now, metered_battery_kw) if self._feeder else None
        self.meter_kw = self._feeder.reading_kw(now) if self._feeder else None
        if self._feeder and self.response_check.is_doubted:
            self._feeder.forget_delay()
            feeder_kw = None
        day, loads_kw = self._settings.calendar.day_at(now), None
        if expected := self._expected_loads_on(day.date):
            (homes, baseline), slot, per_hour = expected, day.slot_at(now), 3600 / day.slot_seconds
            usual_kw = {home: kwh[slot] * per_hour for home, kwh in homes.items()}
            loads_kw = self._members.loads_kw(now, feeder_kw, usual_kw, baseline[slot] * per_hour)
        if self._accumulator is None or not self._accumulator.can_advance_to(now):
            self._accumulator = self._resume_slot(day, now)
        if (
            ended := self._accumulator.advance(now, battery_kw, loads_kw)
        ) and ended.start == self._followed_start:
            self._unsaved[ended.start] = ended
            self._save_timer.make_due()
        live_load = self._accumulator.live_load()
        return live_load and replace(live_load, homes_kw=self._members.reported_kw(now))

    @property
    def unknown_load_reason(self) -> str:
        """The explanation to show users when the live load is unknown."""
        if self.response_check.is_doubted:
            return "The feeder's meter is not trusted, so the battery keeps to the plan."
        if self._feeder:
            return "The feeder's meter has no fresh reading, so the battery keeps to the plan."
        return "No meter or gateway reports the live load, so the battery keeps to the plan."

    @property
    def meter_lag_seconds(self) -> float:
        return self._feeder.lag_seconds if self._feeder else 0

    @property
    def reported_range_kw(self) -> tuple[float, float] | None:
        """The (lowest, highest) load that the feeder could have if any one gateway's report is wrong."""
        return self._members.reported_range_kw

    def meter_fault(self, live_load: LiveLoad | None) -> str | None:
        """Return a fault message if the feeder's meter is not trusted or its readings are overdue."""
        if self.response_check.is_doubted:
            return _DOUBTED_METER_MESSAGE
        meter = self._settings.feeder.meter
        is_overdue = meter is not None and self._clock.monotonic() - self._started_at >= meter.max_age_seconds
        return self.unknown_load_reason if is_overdue and not live_load else None

    @property
    def gateway_fault(self) -> str | None:
        """A message that names the homes whose reports are doubted, if there are any."""
        return self._members.report_check.fault

    def forecast_peak_kw(self, now: float) -> float:
        """Return today's highest forecast load on the feeder, or zero if that is negative or unknown."""
        day = self._settings.calendar.day_at(now)
        expected = self._expected_loads_on(day.date)
        return max(0, *expected[1]) * 3600 / day.slot_seconds if expected else 0

    def mark_slot_followed(self) -> None:
        """Record that the battery followed the meter in the current slot, so that its load is saved."""
        assert self._accumulator
        self._followed_start = self._accumulator.totals.start
        self._unsaved[self._followed_start] = self._accumulator.totals

    def save(self, *, only_if_due: bool = False) -> None:
        if self._unsaved and (not only_if_due or self._save_timer.is_due()):
            with self._ledger.database.transaction():
                for slot in self._unsaved.values():
                    self._ledger.following.record(slot)
            self._unsaved.clear()

    def _resume_slot(self, day: TradingDay, now: float) -> SlotAccumulator:
        """Return an accumulator for the current slot, starting from the totals that the ledger has for it."""
        start, slot = self._settings.calendar.slot_start(now), day.slot_at(now)
        (totals,) = self._ledger.following.between(start, start + 1) or [FollowedSlot(start)]
        battery_kwh = self._ledger.meters.battery_flows(day, self._settings.is_shadow)[slot]
        return SlotAccumulator(now, totals, battery_kwh, day.slot_seconds)

    def _expected_loads_on(self, day: date) -> tuple[dict[str, list[float]], list[float]] | None:
        """Return the forecast kWh per slot as (by home, for the feeder), or None if the day has no plan."""
        if day not in self._expected and (traded := self._ledger.days.get(day)):
            homes = {
                home: participation.expected_kwh
                for home, participation in self._ledger.days.participations(day).items()
            }
            self._expected = {day: (homes, traded.plan.baseline_load_kwh)}
        return self._expected.get(day)
