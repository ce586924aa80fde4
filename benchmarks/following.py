"""Following the meter on the Ausgrid year, beside the plan, the plain rule and NREL's SAM, in money and time.

python -m benchmarks.following ausgrid-2012-13.csv.gz YEARS

YEARS is a folder of operator settings under `sharing`, with each one's hindsight optimum in expected.json.
"""

import argparse
import json
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from time import process_time

import numpy as np

from benchmarks.sam import sam_flows_kwh
from benchmarks.study import INDEPENDENT
from common.market_model import Model
from operator_agent.control.drivers.simulated import SimulatedBattery
from operator_agent.settings.feeder import FeederSettings
from sunpool.api import load_readings
from sunpool.study.dispatch import DispatchedDay, DispatchRun, dispatch
from sunpool.study.options import Dispatch, Foresight
from sunpool.study.period import StudyPeriod, choose_period
from sunpool.study.replay import Replay, Scenario
from sunpool.study.results import ModelResult
from sunpool.study.rules import StudyRules, read_rules
from sunpool.study.study_day import negotiate_day, settle
from sunpool.study.summary import summarise_model
from sunpool.study.workers import Workers

HOMES, PAPER_MEMBERS, LIMIT_KW = 40, 16, 110
FIRST, LAST = date(2012, 8, 1), date(2013, 6, 30)
Method = Callable[[DispatchRun], list[DispatchedDay]]


def plain_rule(run: DispatchRun) -> list[DispatchedDay]:
    """Store any surplus, and cover any deficit."""
    first = run.days[0].metered.day
    battery, days = SimulatedBattery(run.days[0].feeder.battery, first.start, first.slot_seconds), []
    for each in run.days:
        day, counts = each.metered.day, [battery.read(each.metered.day.start).net_kwh]
        for start, kwh in zip(day.slot_starts, each.metered.metered_kwh[0].tolist(), strict=True):
            battery.command(-kwh / each.feeder.slot_hours, start)
            counts.append(battery.read(start + day.slot_seconds).net_kwh)
        days.append(DispatchedDay(np.diff(counts), np.zeros(day.slot_count)))
    return days


def sam(dispatcher: str, grid_charging: bool, run: DispatchRun) -> list[DispatchedDay]:
    return [DispatchedDay(flow, 0 * flow) for flow in sam_flows_kwh(run, dispatcher, grid_charging)]


OURS: dict[str, Method] = {
    "The plan": lambda run: dispatch(DispatchRun(run.days, None)),
    "Following": dispatch,
}
RIVALS: dict[str, Method] = {
    "Store any surplus, cover any deficit": plain_rule,
    "SAM, self-consumption": partial(sam, "self-consumption", False),
    "SAM, peak shaving": partial(sam, "peak shaving", True),
    "SAM, retail rates": partial(sam, "retail rates", False),
    "SAM, retail rates, charging from the grid": partial(sam, "retail rates", True),
}


def compare(
    period: StudyPeriod, rules: StudyRules, members: int, methods: dict[str, Method]
) -> dict[str, tuple[ModelResult, float]]:
    """Every method's flows are settled by the same books. Only finding the flows is timed."""
    replay = Replay(period, rules, Workers())
    scenario = Scenario(
        rules.market.model, rules.battery, members, period.days, Foresight.HISTORY, dispatch=Dispatch.FOLLOW
    )
    study_days = replay.study_days(scenario)
    plans = list(map(negotiate_day, study_days))
    run, results = replay.build_dispatch_run(scenario, study_days, plans), {}
    for name, method in methods.items():
        started = process_time()
        days = method(run)
        seconds = process_time() - started
        results[name] = summarise_model(settle(study_days, plans, days), study_days[0].members), seconds
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("years", type=Path)
    arguments = parser.parse_args()
    readings = load_readings(arguments.file, timezone="Australia/Sydney")
    period = choose_period(readings, list(readings.homes)[:HOMES], HOMES, FIRST, LAST)
    years = json.loads((arguments.years / "expected.json").read_text(encoding="utf-8"))
    cells: dict[str, list[str]] = {name: [] for name in OURS | RIVALS}
    for year, expected in years.items():
        rules = read_rules(arguments.years / f"{year}.toml", readings.calendar)
        for name, (result, seconds) in compare(period, rules, HOMES, OURS | RIVALS).items():
            cells[name].append(
                f"{result.battery_benefit / expected['hindsight_battery_benefit']:.1%}, {seconds:.1f} s"
            )
    print(f"| | {' | '.join(years)} |\n|---|{'--:|' * len(years)}")
    for name, row in cells.items():
        print(f"| {name} | {' | '.join(row)} |")

    print("\n| Import limit | Dispatch | Kept | Peak | Days over the limit |\n|---|---|--:|--:|--:|")
    for limit in (None, LIMIT_KW):
        rules = replace(StudyRules(), feeder=FeederSettings(max_import_kw=limit))
        for name, (result, _) in compare(period, rules, PAPER_MEMBERS, OURS).items():
            kept = result.community_benefit / INDEPENDENT[Model.COMPETITIVE]
            label = f"{limit} kW" if limit else "None"
            print(f"| {label} | {name} | {kept:.1%} | {result.peak_kw:.1f} kW | {result.days_relaxed} |")


if __name__ == "__main__":
    main()
