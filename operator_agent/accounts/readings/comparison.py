"""Compares a gateway's readings with the distributor's, over the slots that both have."""

from dataclasses import dataclass

from operator_agent.ledger.home_energy import DayReadings

# Both tolerances were chosen by judgement. A gateway's current clamp is accurate to a few percent, and a
# difference of under 0.1 kWh is not worth a warning.
_RELATIVE_TOLERANCE = 0.05
_ABSOLUTE_TOLERANCE_WH = 100
# The gateway's current clamp is taken to be mounted backwards if negating its readings makes their difference
# from the meter this many times smaller. The factor was chosen by judgement.
_REVERSED_CLAMP_ERROR_RATIO = 5


@dataclass
class MeterComparison:
    """Running totals that compare one home's gateway readings with the distributor's meter readings."""

    # The net energy (imports less exports), as measured by the gateway and by the distributor's meter.
    gateway_wh: int = 0
    meter_wh: int = 0
    # The imports plus the exports, as measured by the distributor's meter.
    throughput_wh: int = 0
    # The absolute difference between the gateway's and the meter's reading, summed over the slots.
    difference_wh: int = 0
    difference_if_reversed_wh: int = 0

    def add(self, reported: DayReadings, imported: DayReadings) -> None:
        for gateway, meter in zip(reported, imported, strict=True):
            if gateway is not None and meter is not None:
                self.gateway_wh += gateway
                self.meter_wh += meter
                self.throughput_wh += abs(meter)
                self.difference_wh += abs(gateway - meter)
                self.difference_if_reversed_wh += abs(gateway + meter)

    @property
    def disagrees(self) -> bool:
        return self.difference_wh > max(_RELATIVE_TOLERANCE * self.throughput_wh, _ABSOLUTE_TOLERANCE_WH)

    @property
    def is_reversed(self) -> bool:
        return _REVERSED_CLAMP_ERROR_RATIO * self.difference_if_reversed_wh < self.difference_wh
