"""Decides when each flexible load runs within its window (the period in which it is allowed to run).

A load follows the schedule in the day's contract, if there is one. Otherwise it follows its standalone
schedule: the cheapest at the home's own retail prices, which is computed once and stored. If a window spans
two days, the standalone schedule fixes how much energy falls on each day. A day's negotiation can only move
energy within that day.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from common.days import TradingDay, dates_between
from common.protocol.messages import AnyOffer
from household_agent.load_control.schedule.day_forecaster import DayForecaster
from household_agent.loads.flexibility import Flexibility, Prices
from household_agent.loads.schedule import LoadSchedule
from household_agent.loads.windows import Window, windows_between
from household_agent.records import Records
from household_agent.settings import HomeSettings

_PricesAndSurplus = tuple[Prices, Sequence[float]]  # the prices and the surplus kWh in each slot


class Scheduler:
    """Schedules the enabled loads. Use it from the main thread only."""

    def __init__(self, settings: HomeSettings, records: Records, day_forecaster: DayForecaster) -> None:
        self._settings, self._records, self._day_forecaster = settings, records, day_forecaster
        self._connection_limit_kwh = settings.rating_kw * settings.slot_minutes / 60

    def windows(self, start: float, end: float) -> list[Window]:
        """Return the load windows that overlap the period from `start` to `end`."""
        return windows_between(start, end, self._settings.enabled_loads, self._settings.calendar)

    def schedule(self, window: Window) -> LoadSchedule:
        """Return the schedule that delivers all the energy that the load needs in this window.

        A later call can give a different schedule, if a contract arrives or the user changes the energy
        needed.
        """
        by_start = dict(
            zip(
                window.slot_starts,
                self._standalone_schedule(window, self._prices_and_surplus).slot_kwh,
                strict=True,
            )
        )
        label, trades, is_contracted = self._schedule_key(window), self._records.trades, False
        for day in dates_between(window.day, self._settings.calendar.day_at(window.end - 1).date):
            position = trades.position(day)
            if position and position.loads and label in position.loads.labels:
                agreed = position.contracted_schedules(trades.verdict(day))
                slot_kwh = (agreed or position.loads.first)[position.loads.labels.index(label)]
                by_start |= zip(_offer_slot_starts(position.offer), slot_kwh, strict=True)
                is_contracted |= agreed is not None
        return LoadSchedule(
            self._with_learnt_power(window), [by_start[start] for start in window.slot_starts], is_contracted
        )

    def reschedule(self, window: Window, remaining_kwh: float, now: float) -> LoadSchedule:
        """Return a schedule that delivers `remaining_kwh` in the rest of the window, without storing it."""
        return self.schedule(window).reschedule(
            remaining_kwh, now, *self._prices_and_spare_kwh(window, self._prices_and_surplus)
        )

    def flexibility(self, offer: AnyOffer, surplus_kwh: list[float]) -> Flexibility | None:
        """Return the energy that each load needs during the offer's slots, and its schedule without trading.

        Return None if no load is allowed to run in those slots.
        """
        starts = _offer_slot_starts(offer)
        if not (windows := self.windows(starts.start, starts.stop)):
            return None
        day = self._settings.calendar.day(offer.day)
        by_minute = dict(zip(day.wall_minutes()[-len(starts) :], surplus_kwh, strict=True))

        def prices_and_surplus_from_offer(other: TradingDay) -> _PricesAndSurplus:
            """Return the prices and surplus for the day `other`, which a load's window may extend into.

            The surplus is copied from the offered day by time of day, which avoids making a second forecast.
            """
            return self._day_forecaster.prices(other, offer), [
                by_minute.get(at, 0) for at in other.wall_minutes()
            ]

        with self._records.database.transaction():
            needs = [
                self._standalone_schedule(window, prices_and_surplus_from_offer).need_within(starts)
                for window in windows
            ]
        prices = self._day_forecaster.prices(day, offer)
        labels = list(map(self._schedule_key, windows))
        loads = Flexibility(
            surplus_kwh, needs, self._connection_limit_kwh, f"{self._settings.home} {offer.day}", labels
        )
        return loads.with_standalone_schedule(Prices(*(series[-len(starts) :] for series in prices)))

    def _schedule_key(self, window: Window) -> str:
        """Return the storage key for the window's schedule, built from the settings and wanted energy.

        If the settings or the wanted energy change, the key changes too, so the outdated schedule is not
        found.
        """
        load = window.load
        terms = window.start, window.end, load.power_kw, load.lowest_power_kw, load.min_run_minutes
        return " ".join(
            [load.name, *(repr(float(n)) for n in (*terms, self._records.loads.wanted_kwh(window)))]
        )

    def _prices_and_surplus(self, day: TradingDay) -> _PricesAndSurplus:
        return self._day_forecaster.prices(day), self._day_forecaster.forecast(day).surplus_kwh

    def _standalone_schedule(
        self, window: Window, forecast_day: Callable[[TradingDay], _PricesAndSurplus]
    ) -> LoadSchedule:
        """Return the load's cheapest schedule at retail prices. Compute and store it on first use."""
        repository, label = self._records.loads, self._schedule_key(window)
        if (slot_kwh := repository.standalone_schedule(window, label)) is None:
            prices, spare = self._prices_and_spare_kwh(window, forecast_day)
            need = self._with_learnt_power(window).need(repository.wanted_kwh(window), window.slot_starts)
            seed = f"{self._settings.home} {window.load.name} {window.day}"
            alone = Flexibility(list(spare), [need], self._connection_limit_kwh, seed)
            slot_kwh = alone.with_standalone_schedule(prices).first[0]
            repository.set_standalone_schedule(window, label, slot_kwh)
        return LoadSchedule(self._with_learnt_power(window), slot_kwh)

    def _with_learnt_power(self, window: Window) -> Window:
        """Return the window with a variable load's `power_kw` replaced by the power that it was seen to draw.

        An on-off load keeps its configured `power_kw`. A lower value would put less energy in each slot of
        the stored schedule. If the device later returned to full power, it would use that energy before the
        slot ended, and so be switched off in every slot.
        """
        if window.load.kind == "on-off":
            return window
        power_kw = self._records.loads.real_power_kw(window.load)
        return replace(window, load=window.load.model_copy(update={"power_kw": power_kw}))

    def _prices_and_spare_kwh(
        self, window: Window, forecast_day: Callable[[TradingDay], _PricesAndSurplus]
    ) -> _PricesAndSurplus:
        """Return each slot's prices, and its PV surplus minus the energy scheduled for other loads."""
        calendar = self._settings.calendar
        slots: dict[int, tuple[float, ...]] = {}
        for day in map(calendar.day, dates_between(window.day, calendar.day_at(window.end - 1).date)):
            prices, surplus_kwh = forecast_day(day)
            slots |= dict(zip(day.slot_starts, zip(*prices, surplus_kwh, strict=True), strict=True))
        other_loads_kwh = dict.fromkeys(window.slot_starts, 0.0)
        for other in self.windows(window.start, window.end):
            other_kwh = (
                self._records.loads.standalone_schedule(other, self._schedule_key(other))
                if other != window
                else None
            )
            for start, kwh in zip(other.slot_starts, other_kwh or (), strict=False):
                other_loads_kwh[start] = other_loads_kwh.get(start, 0) + kwh
        buy, sell = ([slots[start][side] for start in window.slot_starts] for side in (0, 1))
        return Prices(buy, sell), [slots[start][2] - other_loads_kwh[start] for start in window.slot_starts]


def _offer_slot_starts(offer: AnyOffer) -> range:
    step = offer.slot_minutes * 60
    return range(offer.start, offer.start + step * offer.slot_count, step)
