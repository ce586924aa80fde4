"""A check of a finished schedule that shares no arithmetic with the optimiser."""

from collections.abc import Mapping

import numpy as np

from common.errors import SunpoolError
from operator_agent.market.optimiser.day import FeederDay, Vector

_TOLERANCE_KWH = 1e-4


class UnsoundPlanError(SunpoolError):
    """A plan that no battery could follow. It is never acted on."""


def check(
    day: FeederDay,
    parts_kwh: Vector,
    levels: Vector,
    load: Vector,
    relaxed: list[str],
    others: Mapping[str, Vector],
) -> None:
    """Each row of `parts_kwh` is a flow into the battery. `others` are a market's own excesses, by fault."""
    battery, flow = day.battery, parts_kwh.sum(axis=0)
    converted = parts_kwh if battery.losses == "gross" else flow[np.newaxis]
    gain = np.where(converted > 0, battery.charge_factor, battery.discharge_factor) * converted
    before = np.concatenate([[battery.initial_kwh], levels[:-1]])
    most_flow = np.inf if battery.max_power_kw is None else battery.max_power_kw * day.slot_hours
    excesses = {
        "the level does not follow from the flows": abs(
            levels - day.retention_per_slot * before - gain.sum(axis=0)
        ),
        "the level is outside the capacity": np.maximum(-levels, levels - battery.capacity_kwh),
        "the flow is above the battery's power": abs(flow) - most_flow,
        **others,
    }
    faults = [
        f"in slot {np.argmin(excess <= _TOLERANCE_KWH) + 1} {fault}"
        for fault, excess in excesses.items()
        if not (excess <= _TOLERANCE_KWH).all()
    ]
    faults += [
        f"it does not say: {gave}" for gave in limits_exceeded(day, load, levels) if gave not in relaxed
    ]
    if faults:
        raise UnsoundPlanError(
            f"The plan failed its physics check and was not used: {'; '.join(faults)}. "
            "This is a fault in Sunpool. Please report it with the day's inputs."
        )


def limits_exceeded(day: FeederDay, load_kwh: Vector, levels_kwh: Vector) -> list[str]:
    """One sentence for each soft limit that a schedule does not keep."""
    battery, sentences = day.battery, []
    for name, limit_kw, sign in (
        ("import", day.grid.max_import_kw, 1),
        ("export", day.grid.max_export_kw, -1),
    ):
        if limit_kw is not None and (over := _beyond(sign * load_kwh - limit_kw * day.slot_hours)).size:
            sentences.append(
                f"The {name} limit of {limit_kw:g} kW is exceeded in {_slots(over.size)}, "
                f"by up to {over.max() / day.slot_hours:.3g} kW: the battery cannot do more."
            )
    if (under := _beyond(battery.reserve_kwh - levels_kwh)).size:
        sentences.append(
            f"The charge is below the reserve of {battery.reserve_kwh:g} kWh in {_slots(under.size)}, "
            f"by up to {under.max():.3g} kWh."
        )
    if abs(levels_kwh[-1] - battery.end_level_kwh) > _TOLERANCE_KWH:
        sentences.append(
            f"The end level is {levels_kwh[-1]:.2f} kWh, not {battery.end_level_kwh:.2f} kWh: "
            "that is the nearest the other limits allow."
        )
    return sentences


def _beyond(excess_kwh: Vector) -> Vector:
    return excess_kwh[excess_kwh > _TOLERANCE_KWH]


def _slots(count: int) -> str:
    return "1 slot" if count == 1 else f"{count} slots"
