"""What the ledger holds. Series cover the whole day unless they say otherwise."""

from dataclasses import dataclass
from datetime import date

from pydantic import AliasChoices, Field

from common.frozen_model import FrozenModel
from common.protocol.messages import AnyContract
from common.protocol.paper import Contract
from operator_agent.market.roster import Absence, Round
from operator_agent.market.rules.choice import AnyDetails, AnyMarket, AnyPlan
from operator_agent.market.rules.exchange import Exchange
from operator_agent.market.rules.market import SiteMonth


class TradedDay(FrozenModel):
    day: date
    negotiation: int
    committed_at: float
    # Above zero for a day that was traded late, and the slot count for one that was missed.
    # Until this slot the battery is idle and nobody trades.
    first_slot: int
    shadow: bool
    initial_kwh: float
    market: AnyMarket
    plan: AnyPlan  # without its homes, which are the day's places
    rounds: list[Round]
    notes: list[str]  # where the inputs fell back on something cruder


@dataclass(frozen=True)
class Participation:
    """A home's part in a day."""

    expected_kwh: list[float]  # its net load: as it declared, or else its usual one
    contract: AnyContract | None
    absence: Absence | None
    guessed: bool = False  # it has no usual load, so a typical home's stands in

    @property
    def battery_trade(self) -> tuple[list[float], list[float]]:
        """What it contracted to sell to the battery, in kWh, and the prices. Both are empty if nothing."""
        contract = self.contract
        return (contract.trade_kwh, contract.battery_price) if isinstance(contract, Contract) else ([], [])


class MembersEnergy(FrozenModel):
    import_kwh: float
    export_kwh: float
    taken_kwh: float  # of the import: from other members, or the battery
    given_kwh: float  # of the export: to them

    @classmethod
    def of(cls, exchange: Exchange) -> "MembersEnergy":
        series = exchange.imports, exchange.exports, exchange.taken, exchange.given
        return cls(**{name: round(kwh.sum(), 3) for name, kwh in zip(cls.model_fields, series, strict=True)})


class Settlement(FrozenModel):
    """A day's books. What the homes pay is what the operator and the grid receive, to the millicent."""

    day: date
    revision: int
    settled_at: float
    estimated: bool
    load_kwh: list[float]
    baseline_load_kwh: list[float]
    details: AnyDetails
    energy: MembersEnergy | None = None  # 1.0 did not record it
    homes_millicents: int
    homes_baseline_millicents: int
    operator_millicents: int
    grid_millicents: int
    month: SiteMonth = SiteMonth()
    forecast_error_kwh: float | None  # of the members' net load: the mean absolute error of a metered slot


class DaemonStatus(FrozenModel):
    """The running daemon's last word on itself."""

    updated_at: float
    started_at: float = 0
    broker_problem: str | None
    negotiating: date | None
    level_kwh: float | None
    setpoint_kw: float
    idle_reason: str | None
    # Releases 1.0 and 1.1 stored this field as "troubles".
    faults: list[str] = Field(validation_alias=AliasChoices("faults", "troubles"))
    following: bool = False
    # The live load, smoothed, while the battery follows it. The feeder's is without the battery.
    members_kw: float | None = None
    baseline_kw: float | None = None
    reason: str | None = None  # for the present power, where the plan does not explain it
