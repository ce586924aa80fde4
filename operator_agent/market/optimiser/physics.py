"""Checks a finished schedule against the battery's physics.

The check shares no arithmetic with the optimiser, so that one bug cannot both make and approve a bad plan.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from common.errors import SunpoolError
from operator_agent.market.optimiser.breaches import TOLERANCE_KWH, Breach
from operator_agent.market.optimiser.day import FeederDay, Vector


class UnsoundPlanError(SunpoolError):
    """A plan failed the physics check, and must not be used."""


def check_schedule(
    day: FeederDay,
    flows_kwh: Vector,
    levels_kwh: Vector,
    market_errors_kwh: Mapping[str, Vector] | None = None,
    undeclared_breaches: Sequence[Breach] = (),
) -> None:
    """Raise UnsoundPlanError if the battery could not follow the schedule, or the plan hides a breach.

    `flows_kwh` is the flow into the battery in each slot, or a matrix with a row for each party's flow.
    `market_errors_kwh` adds a market's own checks: it maps a fault's description to its size in each slot.
    """
    battery, parts = day.battery, np.atleast_2d(flows_kwh)
    net_flow = parts.sum(axis=0)
    converted = parts if battery.losses == "gross" else net_flow[np.newaxis]
    gain = np.where(converted > 0, battery.charge_factor, battery.discharge_factor) * converted
    levels_before = np.concatenate([[battery.initial_kwh], levels_kwh[:-1]])
    max_flow = np.inf if battery.max_power_kw is None else battery.max_power_kw * day.slot_hours
    errors_kwh = {
        "the level does not follow from the flows": abs(
            levels_kwh - day.retention_per_slot * levels_before - gain.sum(axis=0)
        ),
        "the level is outside the capacity": np.maximum(-levels_kwh, levels_kwh - battery.capacity_kwh),
        "the flow is above the battery's power": abs(net_flow) - max_flow,
        **(market_errors_kwh or {}),
    }
    faults = [
        f"in slot {np.argmin(error <= TOLERANCE_KWH) + 1} {fault}"
        for fault, error in errors_kwh.items()
        if not (error <= TOLERANCE_KWH).all()
    ]
    faults += [f"it does not say: {breach.sentence}" for breach in undeclared_breaches]
    if faults:
        raise UnsoundPlanError(
            f"The plan failed its physics check and was not used: {'; '.join(faults)}. "
            "This is a fault in Sunpool. Please report it with the day's inputs."
        )
