"""Checks the distributor's split of shared energy against the community's own rule (its allocation key).

A difference can mean that a member's share is wrongly registered with the distributor.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from common.findings import Finding
from common.text.formatting import count_of, format_list
from operator_agent.ledger import Ledger
from operator_agent.ledger.privacy import is_erased
from operator_agent.market.rules.sharing.terms import SharingTerms
from operator_agent.settings import OperatorSettings

# Differences within these tolerances are not reported. Both were chosen by judgement, to be larger than the
# distributor's rounding errors.
_RELATIVE_TOLERANCE = 0.01
_ABSOLUTE_TOLERANCE_KWH = 0.05
_MAX_HOMES_SHOWN = 10


@dataclass
class KeyComparison:
    """Compares the distributor's allocation of shared energy with that of the community's own key.

    Only slots in which the distributor has allocated energy to every member are compared.
    """

    # The shared energy that each home took, according to the distributor and according to the community's own
    # allocation key.
    distributor_kwh: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    key_kwh: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    # The shared energy that members supplied minus the shared energy that they received, which should be
    # zero. It is summed over the days that are billed from the distributor's allocation.
    imbalance_kwh: float = 0
    days_billed_by_key: int = 0

    def add_day(self, settings: OperatorSettings, ledger: Ledger, day: date) -> None:
        traded = ledger.days.get(day)
        if traded is None or not isinstance(market := traded.market, SharingTerms):
            return
        self.days_billed_by_key += market.allocation == "own"
        if settlement := ledger.settlements.settlement(day):
            self.imbalance_kwh += getattr(settlement.details, "imbalance_kwh", 0)
        homes = ledger.settlements.billed_homes(day) + ([market.site_home] if market.site_home else [])
        if any(map(is_erased, homes)):
            return
        energy = ledger.meters.distributor_energy(day).of(homes)
        is_stated = ~np.isnan(energy.allocated_wh + energy.measured_wh).any(axis=(0, 1))
        measured_kwh, allocated_kwh = (
            np.where(is_stated, wh, 0) / 1000 for wh in (energy.measured_wh, energy.allocated_wh)
        )
        battery_kwh = np.array(ledger.meters.battery_flows(settings.calendar.day(day), simulated=False))
        by_key = market.allocate(
            homes, measured_kwh[:, 0] - measured_kwh[:, 1], battery_kwh * is_stated, measured_kwh.min(axis=1)
        )
        for home, stated, own in zip(
            homes, allocated_kwh[:, 0].sum(axis=1), by_key.taken_kwh.sum(axis=1), strict=True
        ):
            self.distributor_kwh[home] += stated
            self.key_kwh[home] += own

    def report(self) -> Iterator[Finding]:
        if self.days_billed_by_key:
            yield Finding(
                None,
                "The files have the distributor's allocation, but the community's own key is billed on "
                f"{count_of(self.days_billed_by_key, 'day')}. To bill the distributor's figures, set "
                'sharing.allocation = "distributor", and run `sunpool operator settle --reprice`.',
            )
        if abs(self.imbalance_kwh) >= 0.001:
            more = "gave more than they took" if self.imbalance_kwh > 0 else "took more than they gave"
            yield Finding(
                None,
                f"The distributor's figures do not balance: members {more}, "
                f"by {abs(self.imbalance_kwh):,.3f} kWh. "
                "Each member is billed its own figure, and the difference is booked to the operator.",
            )
        if not (taken_kwh := sum(self.distributor_kwh.values())) + sum(self.key_kwh.values()):
            return
        gaps = {home: abs(kwh - self.key_kwh[home]) for home, kwh in self.distributor_kwh.items()}
        far = [
            f"{home} ({self.distributor_kwh[home]:,.1f} kWh, by the key {self.key_kwh[home]:,.1f})"
            for home in sorted(gaps, key=lambda home: -gaps[home])
            if gaps[home] > max(_RELATIVE_TOLERANCE * self.key_kwh[home], _ABSOLUTE_TOLERANCE_KWH)
        ]
        summary = (
            f"The distributor allocated {taken_kwh:,.1f} kWh to members, which is "
            f"{sum(gaps.values()):,.1f} kWh from the community's key, member by member."
        )
        if far:
            yield Finding(
                None,
                f"{summary} It differs for {format_list(far, _MAX_HOMES_SHOWN)}. Check that sharing.key, "
                "sharing.rounds and the members' shares are those that the distributor has registered.",
            )
        else:
            yield Finding(True, summary)
