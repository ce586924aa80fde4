"""Where power is flowing at this moment, between the members, the battery and the grid."""

import numpy as np
from pydantic import BaseModel, Field

from common.days import TradingDay
from common.text.formatting import format_quantity
from operator_agent.ledger import Ledger
from operator_agent.market.rules.exchange import Exchange
from operator_agent.market.rules.home_loads import HomeLoads
from operator_agent.market.rules.sharing.terms import SharingTerms

# This query returns three columns for each home: its name, its meter reading for the previous slot in Wh, and
# an estimate of its energy in the current slot in kWh. The estimate equals the previous slot's reading. If
# that reading is missing, the estimate is the home's forecast for the current slot.
_HOME_ENERGY_SQL = """
SELECT home, json_extract(net_wh, :before) AS read_wh,
    coalesce(json_extract(net_wh, :before) / 1000.0, json_extract(expected_kwh, :now), 0) AS kwh
FROM places LEFT JOIN readings USING (day, home) WHERE day = :day"""
# This query returns the members' total import and export, the number of homes with a reading, and the number
# of homes. `LIMIT -1 OFFSET 0` stops SQLite from flattening the subquery, which would repeat the JSON
# extraction.
_GROSS_ENERGY_SQL = f"""
SELECT total(max(kwh, 0)), total(max(-kwh, 0)), count(read_wh), count(*)
FROM ({_HOME_ENERGY_SQL} LIMIT -1 OFFSET 0)"""
MIN_SHOWN_KW = 0.05  # A smaller flow would be shown as 0.0 kW.


class PowerFlow(BaseModel):
    """Power flows in kW. Each member counts at its previous slot's reading, or else at its forecast."""

    homes: int
    homes_read: int
    live: bool = Field(
        description="True if the members' net load is the live value that the battery is following."
    )
    drawn_kw: float = Field(description="The total power of the members that import.")
    spare_kw: float = Field(description="The total power of the members that export.")
    battery_kw: float = Field(description="Positive means charging.")
    between_homes_kw: float
    homes_to_battery_kw: float
    battery_to_homes_kw: float
    grid_to_homes_kw: float
    homes_to_grid_kw: float
    grid_to_battery_kw: float = Field(description="Negative means from the battery to the grid.")

    @property
    def grid_kw(self) -> float:
        return self.drawn_kw - self.spare_kw + self.battery_kw

    @property
    def battery_sentence(self) -> str:
        """Say where the battery's power comes from or goes to. Empty if the battery is idle."""
        if self.battery_kw > 0:
            parts = {
                "comes from members' spare solar": self.homes_to_battery_kw,
                "comes from the grid": self.grid_to_battery_kw,
            }
        else:
            parts = {
                "goes to members": self.battery_to_homes_kw,
                "goes to the grid": -self.grid_to_battery_kw,
            }
        flowing = {words: kw for words, kw in parts.items() if kw >= MIN_SHOWN_KW}
        phrases = [
            f"{format_quantity(kw, 'kW') if len(flowing) > 1 else 'All of it'} {words}"
            for words, kw in flowing.items()
        ]
        return f"{' and '.join(phrases)}." if phrases else ""


def read_power_flow(
    ledger: Ledger, day: TradingDay, now: float, battery_kw: float, members_kw: float | None
) -> PowerFlow | None:
    if (traded := ledger.days.get(day.date)) is None:
        return None
    slot = day.slot_at(now)
    # These are JSON paths into each home's per-slot arrays. The day's first slot has no previous slot, so
    # "before" then points past the end of the array. SQLite returns NULL for that path, and the query falls
    # back on the forecast.
    paths = {"before": f"$[{slot - 1 if slot else day.slot_count}]", "now": f"$[{slot}]"}
    paths["day"], per_hour = str(day.date), 3600 / day.slot_seconds
    [(drawn, spare, read, homes)] = ledger.database.rows(_GROSS_ENERGY_SQL, paths)
    if not homes:
        return None
    drawn, spare = (kwh * per_hour for kwh in (drawn, spare))
    if members_kw is not None:
        # The live meter gives the members' net load, but not their separate import and export. Keep the
        # estimated power that flows between homes, which is the smaller of import and export. Then add the
        # measured net load to the import if it is positive, or to the export if it is negative.
        between = min(drawn, spare)
        drawn, spare = between + max(members_kw, 0), between + max(-members_kw, 0)
    if isinstance(market := traded.market, SharingTerms) and market.needs_home_loads:
        rows = ledger.database.rows(_HOME_ENERGY_SQL, paths)
        loads = HomeLoads.of({home: [kwh * per_hour] for home, _, kwh in rows}, 1)
        loads = HomeLoads(loads.homes, loads.scaled_to(np.array([drawn - spare])))
        flow = Exchange.of_homes(market, loads, np.array([battery_kw]))
    else:
        flow = Exchange.of(market, np.array([[drawn], [-spare]]), np.array([battery_kw]))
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
