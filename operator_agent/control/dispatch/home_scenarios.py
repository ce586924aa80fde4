"""Gives each home's load, in every scenario and now, to a market that needs more than the members' total."""

from collections.abc import Mapping

import numpy as np

from operator_agent.control.dispatch.load_scenarios import LoadScenarios
from operator_agent.market.rules.home_loads import HomeLoads


class HomeScenarios:
    """Each home's load. The market scales these loads to the members' total, so only their pattern matters.

    `expected` is None if the market needs only the total. Both methods then return None.
    """

    def __init__(self, expected: HomeLoads | None, scenarios: LoadScenarios, slot_hours: float) -> None:
        self._expected, self._scenarios, self._slot_hours = expected, scenarios, slot_hours

    def by_scenario(self) -> HomeLoads | None:
        """Return the loads of the past day that each scenario was made from, indexed [home, scenario, slot].

        Forecasts are smoother than real loads, so they overstate how much a fixed key can share. They are
        used only where there is no reading, and for the synthetic days.
        """
        expected, scenarios = self._expected, self._scenarios
        if expected is None:
            return None
        net_kwh = np.repeat(expected.net_kwh[:, np.newaxis], len(scenarios.weights), axis=1)
        for index, past in enumerate(scenarios.past_days):
            metered = past.home_loads_aligned_to(scenarios.day, expected.homes)
            net_kwh[:, index] = np.where(np.isnan(metered), expected.net_kwh, metered)
        return HomeLoads(expected.homes, net_kwh)

    def with_live_power(self, slot: int, homes_kw: Mapping[str, float]) -> HomeLoads | None:
        """Return the expected loads, with this slot's replaced by the live power of the homes that report."""
        expected = self._expected
        if expected is None:
            return None
        net_kwh = expected.net_kwh.copy()
        for row, home in enumerate(expected.homes):
            if home in homes_kw:
                net_kwh[row, slot] = homes_kw[home] * self._slot_hours
        return HomeLoads(expected.homes, net_kwh, only_slot=slot)
