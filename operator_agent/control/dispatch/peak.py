"""Chooses the peak import that the battery should hold the site to under a demand charge.

The constants were tuned together with the other constants of the battery controller. See "Following the
meter" in docs/performance.md.
"""

import numpy as np

from operator_agent.control.dispatch.cost_to_go import daily_cost_by_scenario
from operator_agent.control.dispatch.dispatch_cost import DispatchCostModel
from operator_agent.control.dispatch.load_scenarios import MEMBERS, LoadScenarios
from operator_agent.market.optimiser.day import FeederDay
from operator_agent.market.rules.market import Market

# The battery tries to keep the site's import below a target for the rest of the month. The target is set high
# enough that the probability of succeeding is at least this.
_HOLD_PROBABILITY = 0.1
_BISECTION_STEPS = 12
# The candidate targets for the month's peak import are the lowest achievable peak plus each of these shares
# of the battery's rated power.
_TARGET_INCREASES = np.linspace(0, 1, 17)


def target_peak_kwh(
    feeder: FeederDay,
    market: Market,
    cost_model: DispatchCostModel,
    scenarios: LoadScenarios,
    days_left: int,
    reached_kwh: float,
) -> float:
    """Return the target for the site's highest import in one slot.

    The target is at least the peak that the month has reached or is likely to reach anyway, because shaving
    below that would use the battery without lowering the charge.
    """
    lowest_kwh = max(reached_kwh, _unavoidable_peak_kwh(feeder, market, cost_model, scenarios, days_left))
    # Try higher targets too: charging faster in cheap hours may save more than the higher peak costs.
    peaks = lowest_kwh + _TARGET_INCREASES * cost_model.max_flow_kwh
    mean_days = np.repeat(scenarios.mean_kwh[:, np.newaxis], len(peaks), axis=1)
    daily_cents = daily_cost_by_scenario(feeder, cost_model.dispatch_cost(mean_days, peaks[:, np.newaxis]))
    return float(peaks[np.argmin(days_left * daily_cents + cost_model.peak_cents_per_kwh * peaks)])


def _unavoidable_peak_kwh(
    feeder: FeederDay, market: Market, cost_model: DispatchCostModel, scenarios: LoadScenarios, days_left: int
) -> float:
    """Estimate the peak that the rest of the month will reach despite the battery.

    For each recent day, bisection finds the lowest level to which a full battery could have shaved that day's
    peak import. The estimate is a weighted quantile of those levels.
    """
    battery, weights = feeder.battery, scenarios.historical_weights
    members = scenarios.loads_kwh[MEMBERS, : len(weights)]
    imports = market.site_import_kwh(members, 0 * members)
    stored_kwh = (battery.capacity_kwh - battery.reserve_kwh) / battery.discharge_factor
    held, step = imports.max(axis=1), cost_model.max_flow_kwh
    for _ in range(_BISECTION_STEPS):
        step /= 2
        held -= step * (np.maximum(imports - (held - step)[:, np.newaxis], 0).sum(axis=1) <= stored_kwh)
    held = np.maximum(held, imports.mean(axis=1))
    order = np.argsort(held)
    ranks = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(_HOLD_PROBABILITY ** (1 / days_left), ranks, held[order]))
