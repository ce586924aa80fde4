import math
from itertools import groupby, product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from household_agent.loads.flexibility import Flexibility, Prices
from household_agent.loads.placing import Need, SlotCosts, place_load


def drawn_costs(chance, slots, penalty):
    def tiers():
        cheap = float(chance.choice([-4, 5, 5, 12]))
        return [(cheap, chance.uniform(-1, 2)), (cheap + chance.choice([0, 25]), math.inf)]

    return SlotCosts({slot: tiers() for slot in range(slots)}, penalty)


def cost_of(costs, placed):
    return sum(costs.cost_cents(slot, kwh) for slot, kwh in enumerate(placed))


def run_lengths(placed, least):
    return [len(list(run)) for is_on, run in groupby(kwh >= least - 1e-9 for kwh in placed) if is_on]


@pytest.mark.parametrize("penalty", [0, 0.5, 30])
def test_no_shift_between_two_slots_improves_a_variable_load(penalty):
    for seed in range(60):
        chance = np.random.default_rng(seed)
        most = chance.choice([0, 1.8, 3.5], 8).tolist()
        need, costs = Need(chance.uniform(0, sum(most)), most), drawn_costs(chance, 8, penalty)
        placed = place_load(need, costs)
        assert sum(placed) == approx(need.energy_kwh)
        assert all(0 <= kwh <= limit + 1e-9 for kwh, limit in zip(placed, most, strict=True))
        for source, target in product(range(8), repeat=2):
            shifted, step = placed[:], min(placed[source], most[target] - placed[target], 0.01)
            shifted[source] -= step
            shifted[target] += step
            assert cost_of(costs, shifted) >= cost_of(costs, placed) - 1e-7


def test_an_on_off_load_is_as_cheap_as_any_pattern_with_long_enough_runs():
    for seed in range(150):
        chance = np.random.default_rng(seed)
        count, run, rest = int(chance.integers(0, 8)), int(chance.integers(1, 5)), chance.choice([0, 0.7])
        costs = drawn_costs(chance, 8, chance.choice([0, 10]))
        allowed = []
        for pattern in product([0, 2], repeat=8):
            if sum(pattern) == 2 * count and min(run_lengths(pattern, 2), default=9) >= min(run, count):
                ends = [max(at for at in range(8) if pattern[at]) + 1] if count else range(8)
                allowed += [[*pattern[:at], rest, *pattern[at + 1 :]] for at in ends if rest and at < 8]
                allowed += [] if rest else [list(pattern)]
        placed = place_load(Need(2 * count + rest, [2] * 8, 2, run), costs)
        assert np.round(placed, 9).tolist() in allowed
        assert cost_of(costs, placed) == approx(min(cost_of(costs, each) for each in allowed), abs=1e-4)


def test_a_variable_load_keeps_its_least_power_and_its_least_run():
    for seed in range(400):
        chance = np.random.default_rng(seed)
        least, run = chance.uniform(0.3, 3.5), int(chance.integers(1, 5))
        need = Need(chance.uniform(least * run, 3.5 * 12), [3.5] * 12, least, run)
        placed = place_load(need, drawn_costs(chance, 12, chance.choice([0, 10])))
        assert sum(placed) == approx(need.energy_kwh) and max(placed) <= 3.5 + 1e-9
        assert min(run_lengths(placed, least)) >= run
        used = [slot for slot, kwh in enumerate(placed) if kwh]
        assert all(placed[slot] >= least - 1e-9 for slot in used[:-1])


def test_a_variable_load_follows_the_sun_down_to_its_least_power():
    home = Flexibility([0, 1, 1.5, 1, 0.2, 0], [Need(3.5, [3.5] * 6, 0.7)])
    assert home.with_standalone_schedule(Prices([30] * 6, [5] * 6)).first == [[0, 1, 1.5, 1, 0, 0]]


def test_two_loads_share_the_sun_and_do_not_overload_the_connection():
    needs = [Need(4, [2] * 4), Need(2, [0, 2, 2, 0])]
    base, buy = [-0.5, 2, -0.5, -0.5], [10, 30, 40, 20]
    home = Flexibility(base, needs, most_kwh=2).with_standalone_schedule(Prices(buy, [5] * 4))
    net = -np.array(home.surplus_kwh(home.first))
    assert net.sum() == approx(6 - sum(base))
    best = linprog(buy, A_eq=[[1] * 4], b_eq=[net.sum()], bounds=[(max(-kwh, 0), 2) for kwh in base])
    assert net @ buy == approx(best.fun)
