"""The forecaster's error and speed on the Ausgrid year, beside three simple rules.

python -m benchmarks.forecast ausgrid-2012-13.csv.gz
"""

import argparse
import math
from collections.abc import Callable
from datetime import date, time
from pathlib import Path
from time import process_time
from zoneinfo import ZoneInfo

import numpy as np

from common.days import ONE_DAY, Calendar, TradingDay, dates_between
from common.errors import InputError
from common.forecast import forecast_from_history
from common.forecast.history import Follows
from common.readings import read_meter_file
from common.series import Series

CALENDAR = Calendar(ZoneInfo("Australia/Sydney"))
YEAR = [CALENDAR.day(day) for day in dates_between(date(2012, 7, 1), date(2013, 6, 30))]
SCORED = [day for day in YEAR if day.date >= date(2012, 8, 1)]
MEMBERS, HOMES = 16, 40
GATE_CLOSURE = time(12)

Method = Callable[[Series, Follows], list[float]]


def sunpool(series: Series, follows: Follows) -> list[float]:
    values = []
    for day in SCORED:
        known_until = CALENDAR.instant(day.date - ONE_DAY, GATE_CLOSURE)
        values += forecast_from_history(series, day, known_until, follows=follows) or []
    return values


def weighted_mean_day(weight: Callable[[int, bool], float]) -> Method:
    """`weight` takes a past day's age, and whether it is alike in being a weekday or not."""

    def method(series: Series, _follows: Follows) -> list[float]:
        table = np.full((len(YEAR), 48), np.nan)
        for row, day in zip(table, YEAR, strict=True):
            row[half_hours(day)] = series.on(day)
        values = []
        for today, day in enumerate(SCORED, len(YEAR) - len(SCORED)):
            weights = np.array([weight(today - i, alike(past, day)) for i, past in enumerate(YEAR[:today])])
            known = np.isfinite(table[:today])
            known[-1, GATE_CLOSURE.hour * 2 :] = False
            mean = weights @ np.where(known, table[:today], 0) / (weights @ known)
            values += mean[half_hours(day)].tolist()
        return values

    return method


def half_hours(day: TradingDay) -> list[int]:
    return [minute // 30 for minute in day.wall_minutes()]


def alike(one: TradingDay, other: TradingDay) -> bool:
    return (one.date.weekday() < 5) == (other.date.weekday() < 5)


def recorded(series: Series, _follows: Follows) -> list[float]:
    return [value for day in SCORED for value in series.on(day)]


METHODS: dict[str, Method] = {
    # The day before it stands in for the hour that a clock change skipped.
    "Same as two days ago": weighted_mean_day(lambda age, _: {2: 1, 3: 1e-9}.get(age, 0)),
    "Mean day, half-life 7 days": weighted_mean_day(lambda age, _: 0.5 ** (age / 7)),
    "The same, weekends apart": weighted_mean_day(
        lambda age, alike: 0.5 ** (age / 7) * (1 if alike else 0.3)
    ),
    "Sunpool": sunpool,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    try:
        homes = list(read_meter_file(parser.parse_args().file, CALENDAR).homes.values())[:HOMES]
    except InputError as error:
        parser.error(str(error))

    def surplus_and_load(method: Method) -> tuple[np.ndarray, np.ndarray]:
        demand = np.array([method(home.demand_kwh, "clock") for home in homes])
        pv = np.array([method(home.pv_kwh, "sun") for home in homes[:MEMBERS]])
        return pv - demand[:MEMBERS], demand.sum(axis=0) - pv.sum(axis=0)

    true_surplus, true_load = surplus_and_load(recorded)
    print("| Method | Home MAE | Home bias | Feeder RMSE | Feeder bias |\n|---|---|---|---|---|")
    for name, method in METHODS.items():
        surplus, load = surplus_and_load(method)
        home, feeder = surplus - true_surplus, load - true_load
        print(
            f"| {name} | {np.nanmean(abs(home)):.4f} | {np.nanmean(home):+.4f} "
            f"| {math.sqrt(np.nanmean(feeder**2)):.3f} | {np.nanmean(feeder):+.3f} |"
        )
    started = process_time()
    for home in homes:
        sunpool(home.demand_kwh, "clock")
    print(f"\nOne forecast: {(process_time() - started) / len(homes) / len(SCORED) * 1000:.2f} ms")


if __name__ == "__main__":
    main()
