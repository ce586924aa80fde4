"""Each window's schedule: as contracted, or else in the home's own cheapest hours.

A window's own hours are worked out once, and kept. They divide its energy between the days that it spans,
and a day's negotiation then moves that day's part.
"""

from collections.abc import Callable, Sequence

from common.days import TradingDay, dates_between
from common.protocol.messages import AnyOffer
from household_agent.load_control.schedule.expectations import Expectations
from household_agent.loads.flexibility import Flexibility, Prices
from household_agent.loads.schedule import LoadSchedule
from household_agent.loads.windows import Window, windows_between
from household_agent.records import Records
from household_agent.settings import HomeSettings

_Expected = tuple[Prices, Sequence[float]]  # and the surplus, in each slot


class Scheduler:
    """For the main thread. It knows only the loads that are enabled."""

    def __init__(self, settings: HomeSettings, records: Records, expectations: Expectations) -> None:
        self._settings, self._records, self._expectations = settings, records, expectations
        self._most_kwh = settings.rating_kw * settings.slot_minutes / 60

    def windows(self, start: float, end: float) -> list[Window]:
        """Those that are open at some time from `start` to `end`."""
        return windows_between(start, end, self._settings.enabled_loads, self._settings.calendar)

    def schedule(self, window: Window) -> LoadSchedule:
        """For all the energy that is wanted. It changes when a day is traded, or the wish changes."""
        by_start = dict(zip(window.slot_starts, self._own(window, self._forecast).slot_kwh, strict=True))
        label, trades, is_contracted = self._label(window), self._records.trades, False
        for day in dates_between(window.day, self._settings.calendar.day_at(window.end - 1).date):
            position = trades.position(day)
            if position and position.loads and label in position.loads.labels:
                agreed = position.contracted(trades.verdict(day))
                slot_kwh = (agreed or position.loads.first)[position.loads.labels.index(label)]
                by_start |= zip(_starts(position.offer), slot_kwh, strict=True)
                is_contracted |= agreed is not None
        return LoadSchedule(window, [by_start[start] for start in window.slot_starts], is_contracted)

    def reschedule(self, window: Window, remaining_kwh: float, now: float) -> LoadSchedule:
        """The rest of the window, for that energy. It stores nothing."""
        return self.schedule(window).rest(remaining_kwh, now, *self._expected(window, self._forecast))

    def flexibility(self, offer: AnyOffer, surplus_kwh: list[float]) -> Flexibility | None:
        """The loads' parts in the offer's slots, with their first schedule."""
        starts = _starts(offer)
        if not (windows := self.windows(starts.start, starts.stop)):
            return None
        day = self._settings.calendar.day(offer.day)
        by_minute = dict(zip(day.wall_minutes()[-len(starts) :], surplus_kwh, strict=True))

        def like_this_day(other: TradingDay) -> _Expected:
            """An offer is waiting, so the days on either side get no forecast of their own."""
            return self._expectations.prices(other, offer), [
                by_minute.get(at, 0) for at in other.wall_minutes()
            ]

        with self._records.database.transaction():
            needs = [self._own(window, like_this_day).part(starts) for window in windows]
        prices = self._expectations.prices(day, offer)
        labels = list(map(self._label, windows))
        loads = Flexibility(surplus_kwh, needs, self._most_kwh, f"{self._settings.home} {offer.day}", labels)
        return loads.at_own_prices(Prices(*(series[-len(starts) :] for series in prices)))

    def _label(self, window: Window) -> str:
        """Hours that were made for other settings, or another wish, no longer hold."""
        load = window.load
        terms = window.start, window.end, load.power_kw, load.least_power_kw, load.min_run_minutes
        return " ".join(
            [load.name, *(repr(float(n)) for n in (*terms, self._records.loads.wanted_kwh(window)))]
        )

    def _forecast(self, day: TradingDay) -> _Expected:
        return self._expectations.prices(day), self._expectations.forecast(day).surplus_kwh

    def _own(self, window: Window, expect: Callable[[TradingDay], _Expected]) -> LoadSchedule:
        book, label = self._records.loads, self._label(window)
        if (slot_kwh := book.own_hours(window, label)) is None:
            prices, spare = self._expected(window, expect)
            need = window.need(book.wanted_kwh(window), window.slot_starts)
            slot_kwh = Flexibility(list(spare), [need], self._most_kwh).at_own_prices(prices).first[0]
            book.set_own_hours(window, label, slot_kwh)
        return LoadSchedule(window, slot_kwh)

    def _expected(self, window: Window, expect: Callable[[TradingDay], _Expected]) -> _Expected:
        """In the window's slots: the prices, and the surplus that the other loads' own hours leave."""
        calendar = self._settings.calendar
        slots: dict[int, tuple[float, ...]] = {}
        for day in map(calendar.day, dates_between(window.day, calendar.day_at(window.end - 1).date)):
            prices, surplus_kwh = expect(day)
            slots |= dict(zip(day.slot_starts, zip(*prices, surplus_kwh, strict=True), strict=True))
        taken = dict.fromkeys(window.slot_starts, 0.0)
        for other in self.windows(window.start, window.end):
            hours = self._records.loads.own_hours(other, self._label(other)) if other != window else None
            for start, kwh in zip(other.slot_starts, hours or (), strict=False):
                taken[start] = taken.get(start, 0) + kwh
        buy, sell = ([slots[start][side] for start in window.slot_starts] for side in (0, 1))
        return Prices(buy, sell), [slots[start][2] - taken[start] for start in window.slot_starts]


def _starts(offer: AnyOffer) -> range:
    step = offer.slot_minutes * 60
    return range(offer.start, offer.start + step * offer.slot_count, step)
