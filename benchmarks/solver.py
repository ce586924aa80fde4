"""Times one solve against the same problem in general-purpose solvers: `python -m benchmarks.solver`."""

import statistics
import time
from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np

from common.market_model import Model
from operator_agent.market.optimiser.optimiser import optimise, optimise_battery_only
from operator_agent.market.optimiser.totals import SurplusTotals
from sunpool.case.paper import Case
from sunpool.demo.community import demo_case
from tests.support.mixed_integer import cents, cornered_day, least_cents

REPEATS = 20
HIGHS_SECONDS = 10


def solve_with_cvxpy(day: Case, totals: SurplusTotals, baseline: np.ndarray) -> np.ndarray:
    """Build and solve the QP as a user of cvxpy would for each new day, and return the flows."""
    battery, slope, count = day.battery, np.array(day.price_slope), day.slot_count
    up, down = cp.Variable(count, nonneg=True), cp.Variable(count, nonneg=True)
    held, level = cp.Variable(count), cp.Variable(count + 1, nonneg=True)
    flow, per_home = up - down, slope / totals.home_count
    cost = slope @ cp.square(flow) + (slope * baseline + day.price_base) @ flow
    cost += per_home @ cp.square(held) - (per_home * totals.net_kwh) @ held
    gain = battery.charge_factor * up - battery.discharge_factor * down
    constraints = [
        level[1:] == day.retention_per_slot * level[:-1] + gain,
        level[[0, -1]] == battery.initial_kwh,
        level <= battery.capacity_kwh,
        cp.abs(flow) <= battery.max_power_kw * day.slot_hours,
        held >= totals.min_held_kwh,
        held <= totals.max_held_kwh,
    ]
    cp.Problem(cp.Minimize(cost), constraints).solve(solver="CLARABEL")
    return flow.value


def scaled_demo(home_count: int, slope_factor: float) -> tuple[Case, np.ndarray]:
    """Return the demo's day scaled to this many members, and a row of surpluses for each member."""
    case = demo_case()
    scale = home_count / len(case.homes)
    sizes = {
        name: getattr(case.battery, name) * scale for name in ("capacity_kwh", "initial_kwh", "max_power_kw")
    }
    scaled = {
        "price_slope": [slope_factor * slope / scale for slope in case.price_slope],
        "other_load_kwh": [load * scale for load in case.other_load_kwh],
        "battery": case.battery.model_copy(update=sizes),
    }
    surpluses = np.resize(list(case.surpluses_kwh.values()), (home_count, case.slot_count))
    return case.model_copy(update=scaled), surpluses


def median_ms(*tasks: Callable[[], object]) -> list[float]:
    """Return each task's median CPU time. Tasks take turns, so that a busy moment slows them all alike."""
    spans: list[list[float]] = [[] for _ in tasks]
    for _ in range(REPEATS):
        for task, seconds in zip(tasks, spans, strict=True):
            task()  # warm the CPU cache, which the previous task has filled with its own data
            began = time.process_time()
            task()
            seconds.append(time.process_time() - began)
    return [1000 * statistics.median(seconds) for seconds in spans]


def print_quadratic_days() -> None:
    print(
        "| Homes | Slope | Solver | Summing | Sunpool | cvxpy with Clarabel | Times faster | Cents dearer |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for homes, slope_factor in (
        (16, 1),
        (16, 0.3),
        (16, 0.1),
        (16, 0.05),
        (16, 0.03),
        (16, 1e-3),
        (16, 1e-6),
        (10_000, 1),
    ):
        day, surpluses = scaled_demo(homes, slope_factor)
        totals = SurplusTotals.of(surpluses)
        baseline = day.other_load_kwh - totals.net_kwh
        cost = day.market(Model.COMPETITIVE).flow_cost(None, -totals.net_kwh, baseline)
        ours = partial(optimise, day, cost, baseline, totals, gross=False)
        theirs = partial(solve_with_cvxpy, day, totals, baseline)
        dearer = cost.at(ours().flow_kwh).sum() - cost.at(theirs()).sum()
        summing_ms, our_ms, their_ms = median_ms(partial(SurplusTotals.of, surpluses), ours, theirs)
        print(
            f"| {homes:,} | × {slope_factor:g} | `{ours().solver}` | {summing_ms:.2f} ms | {our_ms:.1f} ms "
            f"| {their_ms:.1f} ms | {their_ms / our_ms:.1f} | {dearer:.1g} |"
        )


def print_piecewise_linear_days() -> None:
    print("| Cost | Slots | Sunpool | HiGHS | Sunpool's gain | HiGHS's gain |")
    print("|---|---|---|---|---|---|")
    for kind, slots in ("convex", 48), ("spot", 48), ("spot", 96), ("spot", 288):
        day, cost, baseline = cornered_day(1, kind, slots=slots, capacity_kwh=80, max_power_kw=40)
        began = time.process_time()
        flow = optimise_battery_only(day, cost, baseline).flow_kwh
        between = time.process_time()
        least = least_cents(day, cost, baseline, HIGHS_SECONDS)
        our_ms, their_ms = 1000 * (between - began), 1000 * (time.process_time() - between)
        print(
            f"| {kind} | {slots} | {our_ms:,.0f} ms | {their_ms:,.0f} ms "
            f"| {-cents(day, cost, flow):,.2f} | {-least:,.2f} |"
        )


if __name__ == "__main__":
    print_quadratic_days()
    print()
    print_piecewise_linear_days()
