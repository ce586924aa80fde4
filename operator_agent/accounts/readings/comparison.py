"""A gateway's readings beside its meter's, over the slots that both have."""

from dataclasses import dataclass

from operator_agent.ledger.imports import DayReadings

# A clamp is good to a few percent, and its clock to a few seconds.
_AGREES_WITHIN = 0.05
_LEAST_WH = 100


@dataclass
class Comparison:
    gateway_wh: int = 0  # net
    meter_wh: int = 0
    turnover_wh: int = 0  # through the meter, either way
    apart_wh: int = 0  # slot by slot
    apart_if_reversed_wh: int = 0

    def add(self, reported: DayReadings, imported: DayReadings) -> None:
        for gateway, meter in zip(reported, imported, strict=True):
            if gateway is not None and meter is not None:
                self.gateway_wh += gateway
                self.meter_wh += meter
                self.turnover_wh += abs(meter)
                self.apart_wh += abs(gateway - meter)
                self.apart_if_reversed_wh += abs(gateway + meter)

    @property
    def disagrees(self) -> bool:
        return self.apart_wh > max(_AGREES_WITHIN * self.turnover_wh, _LEAST_WH)

    @property
    def is_reversed(self) -> bool:
        return 5 * self.apart_if_reversed_wh < self.apart_wh
