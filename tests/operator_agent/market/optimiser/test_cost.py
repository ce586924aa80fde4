import numpy as np

from operator_agent.market.optimiser.cost import FlowCost


def test_a_cost_bends_at_its_corners_and_is_nothing_when_idle():
    cost = FlowCost(np.zeros(1), np.array([5.0]), np.array([[2.0, -1.0]]), np.array([[-3.0, 10.0]]))
    flows = np.array([[-2.0], [-1.0], [0.0], [2.0], [3.0]])
    assert cost.at(flows).ravel().tolist() == [-20, -15, 0, 30, 42]


def test_the_rest_of_a_day_keeps_every_possible_load():
    rng = np.random.default_rng(0)
    smooth, flows = rng.normal(size=(2, 3, 6)), rng.normal(size=6)
    for cost in FlowCost(*smooth), FlowCost(*smooth, *rng.normal(size=(2, 3, 6, 4))):
        assert np.array_equal(cost.from_slot(2).at(flows[2:]), cost.at(flows)[:, 2:])
