"""Finds the slots in which the feeder's actual load exceeded its import or export limit."""

from dataclasses import dataclass

import numpy as np

from operator_agent.market.optimiser.day import Vector
from operator_agent.settings.equipment import GridLimits

# A load that is over a limit by less than this is treated as measurement error. Set by judgement.
_TOLERANCE_KW = 0.05


@dataclass(frozen=True)
class LimitExcess:
    """A summary of the slots in which the feeder's load was over one of its limits."""

    name: str
    limit_kw: float
    slots: int
    worst_slot: int
    worst_kw: float


def find_limit_excesses(grid: GridLimits, load_kw: Vector) -> list[LimitExcess]:
    """Return a summary for each feeder limit (import or export) that the load exceeded.

    `load_kw` is the feeder's mean load in each slot, including the battery, or NaN where it was not measured.
    """
    excesses = []
    for name, limit_kw, kw in (
        ("import", grid.max_import_kw, load_kw),
        ("export", grid.max_export_kw, -load_kw),
    ):
        if limit_kw is not None and (slots := int((kw > limit_kw + _TOLERANCE_KW).sum())):
            excesses.append(LimitExcess(name, limit_kw, slots, int(np.nanargmax(kw)), float(np.nanmax(kw))))
    return excesses
