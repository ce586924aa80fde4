"""Where power is flowing at this moment, between the members, the battery and the grid."""

import numpy as np
from pydantic import BaseModel, Field

from common.days import TradingDay
from operator_agent.ledger import Ledger
from operator_agent.market.rules.exchange import Exchange

_GROSS_KWH = """
SELECT total(max(kwh, 0)), total(max(-kwh, 0)), count(read_wh), count(*) FROM (
    SELECT json_extract(net_wh, :before) AS read_wh,
        coalesce(json_extract(net_wh, :before) / 1000.0, json_extract(expected_kwh, :now)) AS kwh
    FROM places LEFT JOIN readings USING (day, home) WHERE day = :day LIMIT -1 OFFSET 0
)"""


class PowerFlow(BaseModel):
    """In kW. Each member is at its reading for the slot before this one or, without that, at its forecast."""

    homes: int
    homes_read: int
    live: bool = Field(description="The members' total is the one that the battery is following.")
    drawn_kw: float = Field(description="By the members that import.")
    spare_kw: float = Field(description="Of the members that export.")
    battery_kw: float = Field(description="Positive charges.")
    between_homes_kw: float
    homes_to_battery_kw: float
    battery_to_homes_kw: float
    grid_to_homes_kw: float
    homes_to_grid_kw: float
    grid_to_battery_kw: float = Field(description="Negative is from the battery.")

    @property
    def grid_kw(self) -> float:
        return self.drawn_kw - self.spare_kw + self.battery_kw


def read_power_flow(
    ledger: Ledger, day: TradingDay, now: float, battery_kw: float, members_kw: float | None
) -> PowerFlow | None:
    if (traded := ledger.days.get(day.date)) is None:
        return None
    slot = day.slot_at(now)
    # The day's first slot has none before it, and so looks past the end.
    paths = {"before": f"$[{slot - 1 if slot else day.slot_count}]", "now": f"$[{slot}]"}
    [(drawn, spare, read, homes)] = ledger.database.rows(_GROSS_KWH, paths | {"day": str(day.date)})
    if not homes:
        return None
    drawn, spare = (kwh * 3600 / day.slot_seconds for kwh in (drawn, spare))
    if members_kw is not None:
        # A live meter sees only the net. What passes between homes is taken to be as it was.
        between = min(drawn, spare)
        drawn, spare = between + max(members_kw, 0), between + max(-members_kw, 0)
    flow = Exchange.of(traded.market, np.array([[drawn], [-spare]]), np.array([battery_kw]))
    kw = {
        "drawn": flow.imports,
        "spare": flow.exports,
        "battery": flow.battery,
        "between_homes": flow.between_homes,
        "homes_to_battery": flow.stored,
        "battery_to_homes": flow.supplied,
        "grid_to_homes": flow.imports - flow.taken,
        "homes_to_grid": flow.exports - flow.given,
        "grid_to_battery": flow.battery - flow.stored + flow.supplied,
    }
    powers = {f"{name}_kw": round(power.item(), 3) + 0.0 for name, power in kw.items()}
    return PowerFlow(homes=homes, homes_read=read, live=members_kw is not None, **powers)
