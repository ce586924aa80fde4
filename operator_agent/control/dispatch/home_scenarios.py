"""Provides per-home loads, for each scenario and live, to markets that need more than the total load."""

from collections.abc import Mapping

import numpy as np

from operator_agent.control.dispatch.load_scenarios import LoadScenarios
from operator_agent.market.rules.home_loads import HomeLoads


class HomeScenarios:
    """Provides each home's load to the market.

    The market rescales these loads to match the members' total, so only their relative sizes matter.

    `expected` is None if the market needs only the total. Both methods then return None.
    """

    def __init__(self, expected: HomeLoads | None, scenarios: LoadScenarios, slot_hours: float) -> None:
        self._expected, self._scenarios, self._slot_hours = expected, scenarios, slot_hours

    def by_scenario(self) -> HomeLoads | None:
        """Return each home's load in each scenario, indexed [home, scenario, slot].

        A scenario that is based on a past day uses that day's meter readings. Forecasts are used only where a
        reading is missing, and for the synthetic scenarios. Forecasts are avoided because they are smoother
        than real loads, and so overstate how much energy the homes can share under fixed allocation shares.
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
        """Return each home's forecast load, but use its live power for `slot` if it is in `homes_kw`."""
        expected = self._expected
        if expected is None:
            return None
        net_kwh = expected.net_kwh.copy()
        for row, home in enumerate(expected.homes):
            if home in homes_kw:
                net_kwh[row, slot] = homes_kw[home] * self._slot_hours
        return HomeLoads(expected.homes, net_kwh, only_slot=slot)
