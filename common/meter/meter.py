"""Turns a meter's MQTT messages into one reading per slot. The caller does the I/O and passes in the time."""

from dataclasses import dataclass

from common.days import Calendar
from common.meter.counter_channel import CounterChannel
from common.meter.doubts import NOISE_KW, Doubt, FrozenPeriods
from common.meter.payload import PathError, PayloadError, has_path, parse_number
from common.meter.power import PowerChannel
from common.meter.settings import MeterSettings, Source, Term
from common.meter.tally import SlotEnergy
from common.mqtt.message import Message

# The time between keep-alive messages. Victron systems stop publishing a minute after the last one.
KEEP_ALIVE_SECONDS = 30
# How long a problem stays in the status after it last occurred. Chosen by judgement.
PROBLEM_DISPLAY_SECONDS = 3600
# How long a power sample stays valid when its device publishes only on a change. This long lifetime applies
# only if the device also announces going offline, through an MQTT last will. Chosen by judgement.
UNCHANGED_SAMPLE_LIFETIME_SECONDS = 6 * 3600
# Power up to this multiple of the connection's rating is accepted, because a fuse carries an overload for a
# while. Chosen by judgement.
OVERLOAD_FACTOR = 1.5


@dataclass(frozen=True, slots=True)
class Reading:
    """The energy in one slot. `demand_kwh - pv_kwh` is the net import through the grid meter."""

    start: int
    demand_kwh: float
    pv_kwh: float
    doubt: Doubt | None = None


@dataclass(frozen=True, slots=True)
class MeterStatus:
    """A meter's live state.

    Import is positive, and a power is None if its sample is too old. `age_seconds` and `stale` describe the
    grid channel.
    """

    grid_kw: float | None
    pv_kw: float | None
    age_seconds: float | None
    stale: bool
    problems: tuple[str, ...]
    # True if the meter is frozen now, or was within the last day.
    is_frozen: bool = False
    # True if the grid meter can tell export from import. It is None until the meter's messages show whether
    # it can.
    has_sign: bool | None = None


class Meter:
    """A live meter: its grid channel, and its PV channel if it has one."""

    def __init__(
        self, settings: MeterSettings, calendar: Calendar, rating_kw: float, *, is_home: bool = False
    ) -> None:
        """Pass `is_home=True` for a home's meter, and False for the meter of the neighbourhood's feeder.

        The feeder's power is used to control the battery. A feeder's sample therefore always expires after
        `max_age_seconds`, and a constant feeder power is never treated as a frozen meter.
        """
        self._is_home, self._may_freeze = is_home, "frozen" not in settings.overrule
        self._has_sign = True if settings.grid.has_export_counter else None
        self.net_metered = settings.pv is None
        self._sources = settings.sources()
        self._grid = self._sources[0]
        self._max_age_seconds = settings.max_age_seconds
        self._calendar = calendar
        self._limit_kw = rating_kw * OVERLOAD_FACTOR
        self.reset()

    def reset(self) -> None:
        """Discard all timestamped state, so that no energy is put in the wrong slot after a clock jump."""
        self._freezes = FrozenPeriods()
        self._channels = {source.role: self._build_channel(source) for source in self._sources}
        self._latest_values: dict[Term, float | None] = {}
        self._received_at: dict[Term, float] = {}
        self._problems: dict[Term | None, tuple[float, str]] = {}
        self._peak_kw = 0.0
        self._keep_alive_due = 0.0
        self._now = 0.0

    def topics(self) -> list[str]:
        """Return the MQTT topics to subscribe to for this meter."""
        values = [term.topic for source in self._sources for term in source.terms]
        return list(dict.fromkeys([*values, *filter(None, map(self._will_topic, self._sources))]))

    def on_connection_lost(self, now: float) -> None:
        """Forget the latest values from devices that publish only when a value changes.

        While the connection is down a change could be missed, so those values can no longer be trusted.
        """
        now = self._non_decreasing_time(now)
        for source in filter(self._will_topic, self._sources):
            for term in source.terms:
                self._latest_values[term] = None
                self._received_at.pop(term, None)
                self._pass_value_to_channel(source, term, now)

    def tick(self, now: float) -> list[Message]:
        """Return the keep-alive messages that are due. Some devices stop publishing without them."""
        now = self._non_decreasing_time(now)
        if now < self._keep_alive_due:
            return []
        self._keep_alive_due = now + KEEP_ALIVE_SECONDS
        topics = dict.fromkeys(source.keep_alive_topic for source in self._sources)
        return [Message(topic, b"") for topic in topics if topic]

    def on_message(self, message: Message, now: float) -> None:
        now = self._non_decreasing_time(now)
        if (
            message.topic in map(self._will_topic, self._sources)
            and message.payload == b"offline"
            and not message.retained
        ):
            self.on_connection_lost(now)
        for source in self._sources:
            terms = [term for term in source.terms if term.topic == message.topic]
            sent = [
                term for term in terms if self._store_value_from_payload(source, term, message.payload, now)
            ]
            if message.retained or not sent:
                continue
            if source.sent_on_change and any(self._latest_values[term] is not None for term in sent):
                # The sender is online and publishes only changes, so its other values are still current.
                sent = list(source.terms)
            for term in sent:
                self._pass_value_to_channel(source, term, now)
        grid_kw = self._channels["grid"].power_kw(now) or 0
        self._peak_kw = max(self._peak_kw, abs(grid_kw))
        if not self._has_sign:
            self._learn_sign(message, grid_kw)

    def take_readings(self, now: float) -> list[Reading]:
        """Return a reading for each slot that has finished since the last call, oldest first.

        Slots with too little grid data are omitted.
        """
        now = self._non_decreasing_time(now)
        until = min(channel.final_until(now) for channel in self._channels.values())
        flows = {role: channel.pop_finished_slots(until) for role, channel in self._channels.items()}
        readings = []
        for start, grid in sorted(flows["grid"].items()):
            if not grid.is_covered or not self._check_energy_is_possible(grid, now):
                continue
            # Exported energy must have come from PV. So count at least that much PV, even if the PV meter is
            # missing or silent.
            pv_kwh = max(flows.get("pv", {}).get(start, SlotEnergy()).forward_kwh, grid.reverse_kwh)
            demand_kwh = grid.forward_kwh + (pv_kwh - grid.reverse_kwh)
            is_frozen = self._freezes.overlaps(start, start + self._calendar.slot_seconds)
            readings.append(Reading(start, demand_kwh, pv_kwh, "frozen" if is_frozen else None))
        return readings

    def status(self, now: float) -> MeterStatus:
        now = self._non_decreasing_time(now)
        received_at = [self._received_at[term] for term in self._grid.terms if term in self._received_at]
        age_seconds = now - min(received_at) if len(received_at) == len(self._grid.terms) else None
        return MeterStatus(
            grid_kw=self._channels["grid"].power_kw(now),
            pv_kw=None if self.net_metered else self._channels["pv"].power_kw(now),
            age_seconds=age_seconds,
            stale=age_seconds is None or age_seconds >= self._sample_lifetime_seconds(self._grid),
            problems=tuple(
                text for at, text in self._problems.values() if now - at < PROBLEM_DISPLAY_SECONDS
            ),
            is_frozen=self._freezes.is_recent(now),
            has_sign=self._has_sign,
        )

    def _build_channel(self, source: Source) -> PowerChannel | CounterChannel:
        """Return the object that turns this source's samples into energy per slot."""
        is_watched = source.is_counter or (self._is_home and not source.sent_on_change)
        freezes = self._freezes if self._may_freeze and source.role == "grid" and is_watched else None
        kind = CounterChannel if source.is_counter else PowerChannel
        return kind(source, self._calendar, self._sample_lifetime_seconds(source), self._limit_kw, freezes)

    def _will_topic(self, source: Source) -> str | None:
        """Return the topic on which the source announces going offline, or None if that is not used."""
        return source.will_topic if self._is_home and not source.is_counter else None

    def _sample_lifetime_seconds(self, source: Source) -> float:
        return UNCHANGED_SAMPLE_LIFETIME_SECONDS if self._will_topic(source) else self._max_age_seconds

    def _learn_sign(self, message: Message, grid_kw: float) -> None:
        """Work out whether the grid meter can tell export from import, and store the answer in `_has_sign`.

        It can if it reports a negative power, or if its messages include an export counter.
        """
        paths = self._grid.counter_paths
        if grid_kw < -NOISE_KW:
            self._has_sign = True
        elif paths and message.topic == self._grid.terms[0].topic and has_path(message.payload, paths[0]):
            self._has_sign = has_path(message.payload, paths[1])

    def _non_decreasing_time(self, now: float) -> float:
        """Return `now`, adjusted for a clock that has been set back.

        If the clock went back by up to `max_age_seconds`, return the latest time seen so far. If it went back
        further, discard the meter's state and continue from `now`.
        """
        if now < self._now - self._max_age_seconds:
            self.reset()
        self._now = max(self._now, now)
        return self._now

    def _store_value_from_payload(self, source: Source, term: Term, payload: bytes, now: float) -> bool:
        """Store the term's value from `payload`. Return False if the payload does not contain the term."""
        try:
            value = parse_number(payload, term.json_path, source.phases)
        except PathError as error:
            if now - self._received_at.get(term, 0) >= self._max_age_seconds:
                self._problems[term] = (now, f"{term.topic} {error}")
            return False
        except PayloadError as error:
            self._problems[term] = (now, f"{term.topic} {error}")
            value = None
        self._latest_values[term] = None if value is None else value * source.unit_factor
        return True

    def _pass_value_to_channel(self, source: Source, term: Term, now: float) -> None:
        value = self._latest_values.get(term)
        if fault := self._channels[source.role].record(term, value, now):
            self._problems[term] = (now, f"{term.topic} {fault}")
        elif value is not None:
            self._received_at[term] = now

    def _check_energy_is_possible(self, grid: SlotEnergy, now: float) -> bool:
        """Return False if the slot's energy is more than the grid connection could carry.

        Also record a problem if the values are so large or so small that the unit setting is probably wrong.
        """
        mean_kw = max(grid.forward_kwh, grid.reverse_kwh) * 3600 / self._calendar.slot_seconds
        is_possible = mean_kw <= self._limit_kw * 1.001
        unit = self._grid.unit
        if not is_possible:
            fault = f"averaged {mean_kw:.6g} kW, more than the connection can carry. Is its unit {unit}?"
        elif not unit.startswith("k") and self._peak_kw * 1000 <= self._limit_kw:
            fault = f"has never read more than {self._peak_kw * 1000:.3g} W. Is its unit k{unit}, not {unit}?"
        else:
            return True
        self._problems[None] = (now, f"The grid meter {fault}")
        return is_possible
