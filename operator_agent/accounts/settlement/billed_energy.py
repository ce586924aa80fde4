"""Chooses the energy that each home is billed for in each slot of a day.

The distributor's reading is used if there is one, otherwise the gateway's reading, and otherwise the home's
expected load. Metered energy is rounded to whole Wh for the statement. The shared energy that the distributor
allocated is never rounded.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from operator_agent.ledger.home_energy import DayReadings, HomeEnergy
from operator_agent.ledger.records import Participation
from operator_agent.market.optimiser.day import as_matrix


class BilledEnergy:
    """The energy that each home is billed for in each slot of one day.

    Each matrix has a row for each participating home. Energy is zero before `first_slot`.
    """

    def __init__(
        self,
        participations: Mapping[str, Participation],
        reported: Mapping[str, DayReadings],
        imported: HomeEnergy,
        slot_count: int,
        first_slot: int,
    ) -> None:
        homes = list(participations)
        self._first_slot, self._imported = first_slot, imported.of(homes)
        self.is_billed = np.arange(slot_count) >= first_slot
        expected_kwh = as_matrix([each.expected_kwh for each in participations.values()], slot_count)
        metered_wh = self._imported.net_wh
        self._is_imported = ~np.isnan(metered_wh)
        is_typical = np.zeros(metered_wh.shape, dtype=bool)
        for row, (home, participation) in enumerate(participations.items()):
            if home in reported:
                metered_wh[row] = np.where(
                    self._is_imported[row], metered_wh[row], np.array(reported[home], float)
                )
            if participation.guessed:
                declared_slots = participation.contract.slot_count if participation.contract else 0
                is_typical[row, : slot_count - declared_slots] = True
        is_missing = np.isnan(metered_wh)
        net_wh = np.rint(np.where(is_missing, expected_kwh * 1000, metered_wh)).astype(int)
        errors_kwh = np.abs(metered_wh / 1000 - expected_kwh)[~is_missing]
        self.forecast_error_kwh = float(errors_kwh.mean()) if errors_kwh.size else None
        # How much more the homes drew together than was expected, in each slot.
        self.unexpected_kwh = (net_wh / 1000 - expected_kwh).sum(axis=0)
        # For a home that has sent no forecast, the expected load is only that of a typical home. That guess
        # is good enough for estimating the feeder's load, but not for billing. So if such a home has no
        # reading for a slot, its energy counts as zero for billing and for sharing.
        self.net_wh = net_wh * (self.is_billed & ~(is_missing & is_typical))
        self.two_way_wh = np.where(
            self._is_imported & self.is_billed, np.rint(self._imported.measured_wh.min(axis=1)), 0
        )
        self.allocated_wh = np.where(self.is_billed, self._imported.allocated_wh, 0)
        self.is_estimated = is_missing | self._imported.lacks_a_meter
        self.unread_homes = {
            homes[row] for row in np.flatnonzero(self.is_estimated[:, first_slot:].any(axis=1))
        }

    def statement_fields(self) -> Iterator[dict[str, Any]]:
        """Yield, for each home, the fields of its statement that describe its readings."""
        netted_wh = np.maximum(np.stack([self.net_wh, -self.net_wh], axis=1), 0)
        is_imported = (self._is_imported & self.is_billed)[:, np.newaxis]
        metered_wh = np.where(is_imported, self._imported.measured_wh, netted_wh).sum(axis=2).round(3)
        differs = (metered_wh != netted_wh.sum(axis=2)).any(axis=1).tolist()
        metered_kwh = (metered_wh / 1000).round(6).tolist()
        estimated, imported, provisional = map(
            self._slot_indexes, (self.is_estimated, self._is_imported, self._imported.is_provisional)
        )
        for row, net_wh in enumerate(self.net_wh[:, self._first_slot :].tolist()):
            yield {
                "net_wh": net_wh,
                "estimated_slots": estimated[row],
                "distributor_slots": imported[row],
                "provisional_slots": provisional[row],
                "metered_kwh": tuple(metered_kwh[row]) if differs[row] else None,
            }

    def _slot_indexes(self, flags: NDArray[np.bool_]) -> list[list[int]]:
        return [row.nonzero()[0].tolist() for row in flags[:, self._first_slot :]]
