"""A live meter, without I/O: messages and the wall time go in, one reading per slot comes out."""

from dataclasses import dataclass

from common.days import Calendar
from common.meter.counter_channel import CounterChannel
from common.meter.doubts import NOISE_KW, Doubt, Freezes
from common.meter.payload import PathError, PayloadError, has_path, number_in
from common.meter.power import PowerChannel
from common.meter.settings import MeterSettings, Source, Term
from common.meter.tally import Flow
from common.mqtt.message import Message

KEEP_ALIVE_SECONDS = 30
PROBLEM_SECONDS = 3600
# How long a power stands whose sender tells only of changes, and has a will to tell of its end.
UNCHANGED_SECONDS = 6 * 3600
# A fuse carries more than its rating for a while, and that energy is real.
OVERLOAD_FACTOR = 1.5


@dataclass(frozen=True, slots=True)
class Reading:
    """One slot. `demand_kwh - pv_kwh` is the net energy through the grid meter."""

    start: int
    demand_kwh: float
    pv_kwh: float
    doubt: Doubt | None = None


@dataclass(frozen=True, slots=True)
class MeterStatus:
    """Powers are None unless fresh, and import is positive. Age and staleness are the grid channel's."""

    grid_kw: float | None
    pv_kw: float | None
    age_seconds: float | None
    stale: bool
    problems: tuple[str, ...]
    # Now, or within the last day.
    is_frozen: bool = False
    # Whether the grid meter tells export from import. None until its messages show it.
    has_sign: bool | None = None


class Meter:
    def __init__(
        self, settings: MeterSettings, calendar: Calendar, rating_kw: float, *, is_home: bool = False
    ) -> None:
        """A feeder's power is neither held through silence nor doubted when still: a battery steers by it."""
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
        """Forgets everything that carries a time, so that nothing is filed under a wrong one."""
        self._freezes = Freezes()
        self._channels = {source.role: self._channel(source) for source in self._sources}
        self._latest: dict[Term, float | None] = {}
        self._heard_at: dict[Term, float] = {}
        self._problems: dict[Term | None, tuple[float, str]] = {}
        self._peak_kw = 0.0
        self._keep_alive_due = 0.0
        self._now = 0.0

    def topics(self) -> list[str]:
        values = [term.topic for source in self._sources for term in source.terms]
        return list(dict.fromkeys([*values, *filter(None, map(self._will_topic, self._sources))]))

    def lose_contact(self, now: float) -> None:
        """Changes would go unheard, so silence no longer means that there are none."""
        now = self._advance(now)
        for source in filter(self._will_topic, self._sources):
            for term in source.terms:
                self._latest[term] = None
                self._heard_at.pop(term, None)
                self._record(source, term, now)

    def tick(self, now: float) -> list[Message]:
        """What the device needs to hear in order to go on publishing."""
        now = self._advance(now)
        if now < self._keep_alive_due:
            return []
        self._keep_alive_due = now + KEEP_ALIVE_SECONDS
        topics = dict.fromkeys(source.keep_alive_topic for source in self._sources)
        return [Message(topic, b"") for topic in topics if topic]

    def on_message(self, message: Message, now: float) -> None:
        now = self._advance(now)
        if (
            message.topic in map(self._will_topic, self._sources)
            and message.payload == b"offline"
            and not message.retained
        ):
            self.lose_contact(now)
        for source in self._sources:
            terms = [term for term in source.terms if term.topic == message.topic]
            sent = [term for term in terms if self._read(source, term, message.payload, now)]
            if message.retained or not sent:
                continue
            if source.sent_on_change and any(self._latest[term] is not None for term in sent):
                sent = list(source.terms)  # The sender is alive, so its silent values have stood still.
            for term in sent:
                self._record(source, term, now)
        grid_kw = self._channels["grid"].power_kw(now) or 0
        self._peak_kw = max(self._peak_kw, abs(grid_kw))
        if not self._has_sign:
            self._learn_sign(message, grid_kw)

    def take_readings(self, now: float) -> list[Reading]:
        """Each finished slot, once and in order. A slot without enough fresh grid data is left out."""
        now = self._advance(now)
        until = min(channel.settled_until(now) for channel in self._channels.values())
        flows = {role: channel.take(until) for role, channel in self._channels.items()}
        readings = []
        for start, grid in sorted(flows["grid"].items()):
            if not grid.is_covered or not self._check_size(grid, now):
                continue
            # Whatever was exported was generated, also when the PV meter is absent or asleep.
            pv_kwh = max(flows.get("pv", {}).get(start, Flow()).forward_kwh, grid.reverse_kwh)
            demand_kwh = grid.forward_kwh + (pv_kwh - grid.reverse_kwh)
            is_frozen = self._freezes.overlap(start, start + self._calendar.slot_seconds)
            readings.append(Reading(start, demand_kwh, pv_kwh, "frozen" if is_frozen else None))
        return readings

    def status(self, now: float) -> MeterStatus:
        now = self._advance(now)
        heard = [self._heard_at[term] for term in self._grid.terms if term in self._heard_at]
        age_seconds = now - min(heard) if len(heard) == len(self._grid.terms) else None
        return MeterStatus(
            grid_kw=self._channels["grid"].power_kw(now),
            pv_kw=None if self.net_metered else self._channels["pv"].power_kw(now),
            age_seconds=age_seconds,
            stale=age_seconds is None or age_seconds >= self._standing_seconds(self._grid),
            problems=tuple(text for at, text in self._problems.values() if now - at < PROBLEM_SECONDS),
            is_frozen=self._freezes.is_recent(now),
            has_sign=self._has_sign,
        )

    def _channel(self, source: Source) -> PowerChannel | CounterChannel:
        is_watched = source.is_counter or (self._is_home and not source.sent_on_change)
        freezes = self._freezes if self._may_freeze and source.role == "grid" and is_watched else None
        kind = CounterChannel if source.is_counter else PowerChannel
        return kind(source, self._calendar, self._standing_seconds(source), self._limit_kw, freezes)

    def _will_topic(self, source: Source) -> str | None:
        return source.will_topic if self._is_home and not source.is_counter else None

    def _standing_seconds(self, source: Source) -> float:
        return UNCHANGED_SECONDS if self._will_topic(source) else self._max_age_seconds

    def _learn_sign(self, message: Message, grid_kw: float) -> None:
        paths = self._grid.counter_paths
        if grid_kw < -NOISE_KW:
            self._has_sign = True
        elif paths and message.topic == self._grid.terms[0].topic and has_path(message.payload, paths[0]):
            self._has_sign = has_path(message.payload, paths[1])

    def _advance(self, now: float) -> float:
        """Time never runs backwards here: a small step back is waited out, a large one starts afresh."""
        if now < self._now - self._max_age_seconds:
            self.reset()
        self._now = max(self._now, now)
        return self._now

    def _read(self, source: Source, term: Term, payload: bytes, now: float) -> bool:
        """Notes the term's latest value. False if the payload does not speak of it."""
        try:
            value = number_in(payload, term.json_path, source.phases)
        except PathError as error:
            if now - self._heard_at.get(term, 0) >= self._max_age_seconds:
                self._problems[term] = (now, f"{term.topic} {error}")
            return False
        except PayloadError as error:
            self._problems[term] = (now, f"{term.topic} {error}")
            value = None
        self._latest[term] = None if value is None else value * source.scale
        return True

    def _record(self, source: Source, term: Term, now: float) -> None:
        value = self._latest.get(term)
        if fault := self._channels[source.role].record(term, value, now):
            self._problems[term] = (now, f"{term.topic} {fault}")
        elif value is not None:
            self._heard_at[term] = now

    def _check_size(self, grid: Flow, now: float) -> bool:
        """Flags a slot whose size points to a wrong unit. False if it cannot be true."""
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
