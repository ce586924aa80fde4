"""One solve beside the same problem in cvxpy with Clarabel: `python -m benchmarks.solver`."""

import statistics
import time
from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np

from common.market_model import Model
from operator_agent.plan.optimiser import optimise
from operator_agent.plan.totals import Totals
from sunpool.case import Case
from sunpool.neighbourhood import demo_case

REPEATS = 40


def with_cvxpy(day: Case, totals: Totals, baseline: np.ndarray) -> np.ndarray:
    """The same sparse formulation, built and solved as a user of cvxpy would for each new day."""
    battery, slope, count = day.battery, np.array(day.price_slope), day.slot_count
    up, down = cp.Variable(count, nonneg=True), cp.Variable(count, nonneg=True)
    held, level = cp.Variable(count), cp.Variable(count + 1, nonneg=True)
    flow, per_home = up - down, slope / totals.home_count
    cost = slope @ cp.square(flow) + day.grid_price(baseline) @ flow
    cost += per_home @ cp.square(held) - (per_home * totals.net_kwh) @ held
    gain = battery.charge_factor * up - battery.discharge_factor * down
    rules = [
        level[1:] == day.retention_per_slot * level[:-1] + gain,
        level[[0, -1]] == battery.initial_kwh,
        level <= battery.capacity_kwh,
        cp.abs(flow) <= battery.max_power_kw * day.slot_hours,
        held >= totals.least_held_kwh,
        held <= totals.most_held_kwh,
    ]
    cp.Problem(cp.Minimize(cost), rules).solve(solver="CLARABEL")
    return flow.value


def community(home_count: int) -> tuple[Case, np.ndarray]:
    """The demo's day, with everything scaled to this many members."""
    case = demo_case()
    scale = home_count / len(case.homes)
    sizes = {
        name: getattr(case.battery, name) * scale for name in ("capacity_kwh", "initial_kwh", "max_power_kw")
    }
    scaled = {
        "price_slope": [slope / scale for slope in case.price_slope],
        "other_load_kwh": [load * scale for load in case.other_load_kwh],
        "battery": case.battery.model_copy(update=sizes),
    }
    surpluses = np.resize(list(case.surpluses_kwh.values()), (home_count, case.slot_count))
    return case.model_copy(update=scaled), surpluses


def median_ms(tasks: dict[object, Callable[[], object]]) -> dict[object, float]:
    """Interleaved, so that a busy moment costs every task alike."""
    spans: dict[object, list[float]] = {name: [] for name in tasks}
    for _ in range(REPEATS):
        for name, task in tasks.items():
            task()  # so that none pays for the cache that the one before it left
            began = time.perf_counter()
            task()
            spans[name].append(time.perf_counter() - began)
    return {name: 1000 * statistics.median(seconds) for name, seconds in spans.items()}


def main() -> None:
    tasks, differences = {}, {}
    for homes in (16, 10_000):
        day, surpluses = community(homes)
        totals = Totals.of(surpluses)
        baseline = day.other_load_kwh - totals.net_kwh
        cost = day.market(Model.COMPETITIVE).flow_cost(None, -totals.net_kwh, baseline)
        tasks[homes, "sum"] = partial(Totals.of, surpluses)
        tasks[homes, "ours"] = partial(optimise, day, cost, baseline, totals, gross=False)
        tasks[homes, "cvxpy"] = partial(with_cvxpy, day, totals, baseline)
        differences[homes] = np.abs(tasks[homes, "ours"]().flow_kwh - tasks[homes, "cvxpy"]()).max()
    ms = median_ms(tasks)
    print("| Homes | Summing answers | Sunpool | cvxpy with Clarabel | Times faster | Flows differ by |")
    print("|---|---|---|---|---|---|")
    for homes, difference in differences.items():
        summing, ours, theirs = (ms[homes, name] for name in ("sum", "ours", "cvxpy"))
        print(
            f"| {homes:,} | {summing:.2f} ms | {ours:.2f} ms | {theirs:.1f} ms | {theirs / ours:.1f} "
            f"| {difference:.1g} kWh |"
        )


if __name__ == "__main__":
    main()
