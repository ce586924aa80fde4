"""Adds up the distributor's readings of each home's meters for one day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from common.readings import Quality
from operator_agent.ledger.meter_days import ALLOCATED, MEASURED, QUALITY, MeterDays
from operator_agent.ledger.meter_owners import Owner
from operator_agent.market.optimiser.day import Vector

DayReadings = list[int | None]  # net Wh in each slot of a day, or None where there is no reading


@dataclass(frozen=True)
class HomeEnergy:
    """One day of the distributor's readings, summed for each home.

    Each array has a row for each of `homes`. Energy is in Wh, and NaN where it is not known.
    """

    homes: Sequence[str]
    # The metered energy, indexed [home, direction, slot]. Direction 0 is import, and 1 is export. In any
    # slot, either both directions are known or both are NaN.
    measured_wh: Vector
    # The energy that the distributor says each home took from the community (direction 0) and gave to it
    # (direction 1). It is indexed like `measured_wh`.
    allocated_wh: Vector
    # True where the distributor marked a reading as provisional. Indexed [home, slot].
    is_provisional: NDArray[np.bool_]
    # True where only some of the home's meters have a reading. Indexed [home, slot].
    lacks_a_meter: NDArray[np.bool_]

    @property
    def net_wh(self) -> Vector:
        """Return each home's import less its export, after each is rounded to a whole Wh."""
        net: Vector = np.rint(self.measured_wh[:, 0]) - np.rint(self.measured_wh[:, 1])
        return net

    def net_readings(self) -> dict[str, DayReadings]:
        net_wh = self.net_wh
        is_missing = np.isnan(net_wh)
        rows = np.where(is_missing, 0, net_wh).astype(int).astype(object)
        rows[is_missing] = None
        return dict(zip(self.homes, rows.tolist(), strict=True))

    def of(self, homes: Sequence[str]) -> Self:
        """Return the rows of these homes, in this order. A home with no readings gets a row of unknowns."""
        indexes = {home: row for row, home in enumerate(self.homes)}
        rows = [indexes.get(home, -1) for home in homes]

        def select_rows(array: NDArray[Any], unknown: float) -> NDArray[Any]:
            return np.concatenate([array, np.full((1, *array.shape[1:]), unknown)])[rows]

        return type(self)(
            homes,
            select_rows(self.measured_wh, np.nan),
            select_rows(self.allocated_wh, np.nan),
            select_rows(self.is_provisional, False),
            select_rows(self.lacks_a_meter, False),
        )


def sum_by_home(
    meters: MeterDays, owners: Sequence[Owner], gateways: Mapping[str, DayReadings]
) -> HomeEnergy:
    """Sum the readings of each home's meters.

    `owners` gives the owner of each row of `meters`. `gateways` holds the readings from the homes' gateways.

    A row can hold readings for a whole home instead of one meter. In the slots where such a row has readings,
    the home's individual meters are ignored. This function modifies the arrays in `meters`.
    """
    homes = list(dict.fromkeys(str(owner.home) for owner in owners))
    indexes = {home: index for index, home in enumerate(homes)}
    home_of_row = np.array([indexes[str(owner.home)] for owner in owners], dtype=int)
    meter_counts = np.zeros(len(homes), dtype=int)
    meter_counts[home_of_row] = [owner.meter_count for owner in owners]
    is_whole_home = np.array([source.meter is None for source in meters.sources], dtype=bool)

    def sum_rows_by_home(array: NDArray[Any]) -> NDArray[Any]:
        """Sum the rows of each home. For booleans, this is a logical `or`."""
        if len(homes) == len(owners):
            return array
        sums = np.zeros((len(homes), *array.shape[1:]), array.dtype)
        for home, row in zip(home_of_row.tolist(), array, strict=True):
            sums[home] += row
        return sums

    has_whole_home_reading = sum_rows_by_home(meters.is_stated & is_whole_home[:, np.newaxis, np.newaxis])
    if is_whole_home.any() and len(homes) < len(owners):
        meters.values[:, has_whole_home_reading[home_of_row] & ~is_whole_home[:, np.newaxis, np.newaxis]] = (
            np.nan
        )
    measured, allocated = meters.values[MEASURED], meters.values[ALLOCATED]
    is_measured, is_allocated = ~np.isnan(measured), ~np.isnan(allocated)
    home_wh, home_is_measured = (
        sum_rows_by_home(np.where(is_measured, measured, 0)),
        sum_rows_by_home(is_measured),
    )
    is_known = _find_known_slots(
        homes, home_wh, home_is_measured, sum_rows_by_home(meters.has_direction), gateways
    )
    # A meter needs an allocation of shared energy from the distributor only where it measured some energy.
    # Where it measured none, a missing allocation counts as zero.
    awaits_allocation = sum_rows_by_home(~is_allocated & (measured > 0))
    has_allocation = (is_known[:, np.newaxis] | sum_rows_by_home(is_allocated)) & ~awaits_allocation
    meters_read = sum_rows_by_home(is_measured.any(axis=1).astype(int))
    return HomeEnergy(
        homes,
        np.where(is_known[:, np.newaxis], home_wh, np.nan),
        np.where(has_allocation, sum_rows_by_home(np.where(is_allocated, allocated, 0)), np.nan),
        sum_rows_by_home((meters.values[QUALITY] == Quality.PROVISIONAL.value).any(axis=1)),
        is_known & ~has_whole_home_reading.any(axis=1) & (meters_read < meter_counts[:, np.newaxis]),
    )


def _find_known_slots(
    homes: Sequence[str],
    wh: Vector,
    is_measured: NDArray[np.bool_],
    has_direction: NDArray[np.bool_],
    gateways: Mapping[str, DayReadings],
) -> NDArray[np.bool_]:
    """Return, for each home and slot, whether both import and export are known from the files.

    A slot may have a reading for only one direction (import or export). If that reading is not zero, the
    missing direction is taken as zero, because energy seldom flows both ways in a slot. If that reading is
    zero, the slot is normally unknown. It counts as known only if the home's files never include the missing
    direction, and the home's gateway measured no energy in that direction.
    """
    is_known = is_measured.all(axis=1) | (wh != 0).any(axis=1)
    for row in np.flatnonzero(~has_direction.all(axis=1)).tolist():
        direction = int(has_direction[row, 1])
        net_wh = np.array(gateways.get(homes[row], [0]), dtype=float)
        is_known[row] |= is_measured[row, direction] & ~(net_wh * (-1 if direction else 1) < 0)
    return np.asarray(is_known)
