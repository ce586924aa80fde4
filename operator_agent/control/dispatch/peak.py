"""The site's import that is worth defending against a demand charge, until the month sets a higher one."""

import numpy as np

from operator_agent.control.dispatch.cost_to_go import cost_of_each_day
from operator_agent.control.dispatch.dispatch_cost import Pricing
from operator_agent.control.dispatch.load_scenarios import MEMBERS, LoadScenarios
from operator_agent.market.optimiser.day import FeederDay
from operator_agent.market.rules.market import Market

# The chance that no day left in the month will force a higher peak anyway.
_CHANCE_OF_HOLDING = 0.1
_HALVINGS = 12
_RISES = np.linspace(0, 1, 17)  # of the battery's power


def peak_to_defend_kwh(
    feeder: FeederDay,
    market: Market,
    pricing: Pricing,
    possible: LoadScenarios,
    days_left: int,
    reached_kwh: float,
) -> float:
    """Shaving below what the month will reach in any case only keeps the battery from other work."""
    least = max(reached_kwh, _unavoidable_kwh(feeder, market, pricing, possible, days_left))
    # Cheap hours may pay for a higher peak still, as they do for a battery on a connection of its own.
    peaks = least + _RISES * pricing.most_flow_kwh
    mean_days = np.repeat(possible.mean_kwh[:, np.newaxis], len(peaks), axis=1)
    daily_cents = cost_of_each_day(feeder, pricing.dispatch_cost(mean_days, peaks[:, np.newaxis]))
    return float(peaks[np.argmin(days_left * daily_cents + pricing.peak_cents_per_kwh * peaks)])


def _unavoidable_kwh(
    feeder: FeederDay, market: Market, pricing: Pricing, possible: LoadScenarios, days_left: int
) -> float:
    """From the peak that a full battery could have held on each recent day."""
    battery, weights = feeder.battery, possible.ordinary_weights
    members = possible.loads_kwh[MEMBERS, : len(weights)]
    imports = market.site_import_kwh(members, 0 * members)
    stored_kwh = (battery.capacity_kwh - battery.reserve_kwh) / battery.discharge_factor
    held, step = imports.max(axis=1), pricing.most_flow_kwh
    for _ in range(_HALVINGS):
        step /= 2
        held -= step * (np.maximum(imports - (held - step)[:, np.newaxis], 0).sum(axis=1) <= stored_kwh)
    held = np.maximum(held, imports.mean(axis=1))
    order = np.argsort(held)
    ranks = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(_CHANCE_OF_HOLDING ** (1 / days_left), ranks, held[order]))
