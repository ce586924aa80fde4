"""Sensitivity sweeps: replays the same days while varying one parameter."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from common.market_model import Model
from sunpool.study.options import Dispatch, Foresight, StudyOptions, Sweep
from sunpool.study.period import StudyPeriod, sample_days
from sunpool.study.replay import Replay, Scenario
from sunpool.study.results import SweepPoint, Sweeps
from sunpool.study.rules import resize_battery
from sunpool.study.study_day import SettledDay
from sunpool.study.summary import total_gains

# The participation and forecast-error sweeps only need to show a trend, so they replay at most this many days
# (about an eighth of a year). The capacity and price sweeps replay every day, because the decision to buy a
# battery depends on them.
MAX_SAMPLED_DAYS = 46
# The mean forecast errors that the error sweep tries.
ERRORS_PERCENT = (0, 10, 20, 30, 40, 50)
PRICE_CHANGES_PERCENT = (-20, 0, 20)
_CAPACITY_MULTIPLES = (0.25, 0.5, 0.75, 1, 1.5, 2)
# A shorter list of battery sizes to try, as multiples of a typical size. It saves time when the battery
# follows the meter, which is slow to simulate. It is used only if the user gave no battery price.
_FEWER_CAPACITY_MULTIPLES = (0.25, 0.5, 1, 2)
_PARTICIPATION_SHARES = (0, 0.2, 0.4, 0.6, 0.8, 1)
_PROGRESS_LABELS = {
    Sweep.CAPACITY: "Trying other sizes",
    Sweep.PARTICIPATION: "Trying more and fewer members",
    Sweep.ERROR: "Trying worse forecasts",
    Sweep.PRICE: "Trying other prices",
}


def sweep_scenarios(
    period: StudyPeriod, base: Scenario, options: StudyOptions
) -> dict[Sweep, list[Scenario]]:
    """Return the scenarios of each sweep that the options ask for."""
    wanted, scenarios = options.sweeps_under(base.model), {}
    if Sweep.CAPACITY in wanted:
        sizes = {
            base.battery.capacity_kwh,
            *(options.sizes_kwh or _default_capacities_kwh(period, base, options)),
        }
        batteries = [resize_battery(base.battery, size) for size in sorted(sizes)]
        scenarios[Sweep.CAPACITY] = [replace(base, battery=battery) for battery in batteries]
    homes = len(period.homes)
    if Sweep.PARTICIPATION in wanted and (known := period.days_with_complete_readings(homes)):
        counts = {base.members, *(round(share * homes) for share in _PARTICIPATION_SHARES)}
        days = sample_days(known, MAX_SAMPLED_DAYS)
        scenarios[Sweep.PARTICIPATION] = [replace(base, members=count, days=days) for count in sorted(counts)]
    if Sweep.ERROR in wanted:
        sample = replace(base, days=sample_days(base.days, MAX_SAMPLED_DAYS))
        scenarios[Sweep.ERROR] = [
            *(replace(sample, forecast=Foresight.PERFECT, error_percent=error) for error in ERRORS_PERCENT),
            replace(sample, forecast=Foresight.HISTORY),
        ]
    if Sweep.PRICE in wanted:
        scenarios[Sweep.PRICE] = [replace(base, price_change_percent=each) for each in PRICE_CHANGES_PERCENT]
    return scenarios


def run_sweeps(replay: Replay, scenarios: Mapping[Sweep, Sequence[Scenario]]) -> Sweeps:
    points = {
        sweep.value: _run_sweep(replay, scenarios.get(sweep, []), label)
        for sweep, label in _PROGRESS_LABELS.items()
    }
    return Sweeps(**points)


def _default_capacities_kwh(period: StudyPeriod, base: Scenario, options: StudyOptions) -> list[float]:
    """Return the battery capacities to compare when the user gives none.

    The capacities are multiples of a middle size. By a rule of thumb, that size is an eighth of the energy
    that the homes import plus export on an average day, rounded to 5, 10, 20, 40, … kWh. Under `sharing`,
    only the members' imports and exports count.
    """
    includes_other_homes = base.model is not Model.SHARING
    days = (period.metered_loads(base.members, day) for day in base.days)
    daily_kwh = np.mean(
        [includes_other_homes * np.abs(day.other_kwh).sum() + np.abs(day.surpluses_kwh).sum() for day in days]
    )
    middle_kwh = 10 * 2.0 ** round(math.log2(max(float(daily_kwh) / 8, 5) / 10))
    is_rough = base.dispatch is Dispatch.FOLLOW and options.cost_per_kwh is None
    return [
        middle_kwh * multiple for multiple in (_FEWER_CAPACITY_MULTIPLES if is_rough else _CAPACITY_MULTIPLES)
    ]


def _run_sweep(replay: Replay, scenarios: Sequence[Scenario], label: str) -> list[SweepPoint]:
    return list(map(sweep_point, scenarios, replay.run(scenarios, label)))


def sweep_point(scenario: Scenario, days: Sequence[SettledDay]) -> SweepPoint:
    """Sum one scenario's settled days, and return the gains with the parameters that produced them."""
    return SweepPoint(
        **total_gains(days).model_dump(),
        days=len(days),
        capacity_kwh=scenario.battery.capacity_kwh,
        power_kw=scenario.battery.max_power_kw,
        members=scenario.members,
        forecast=scenario.forecast,
        error_percent=scenario.error_percent,
        price_change_percent=scenario.price_change_percent,
        wear_cost=math.fsum(day.wear_cost for day in days),
    )
