"""The records that the ledger stores. Each series covers the whole day unless its comment says otherwise."""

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
    """The stored record of one day's trading: its market, its plan and its negotiation rounds."""

    day: date
    negotiation: int
    committed_at: float
    # The first slot of trading. Before it the battery is idle and nobody trades. It is normally zero, above
    # zero for a day that was traded late, and equal to the slot count for a day that was missed.
    first_slot: int
    # True if the battery was simulated, so that the day's amounts are not owed.
    shadow: bool
    initial_kwh: float
    market: AnyMarket
    # The day's plan. Its `homes` field is empty here, because each home's part is stored separately.
    plan: AnyPlan
    rounds: list[Round]
    notes: list[str]  # sentences that say which inputs were missing, and what was used instead


@dataclass(frozen=True)
class Participation:
    """One invited home's record for a traded day: its expected load, and its contract or why it has none."""

    expected_kwh: list[float]  # the net load that the home declared, or else its usual load
    contract: AnyContract | None
    absence: Absence | None
    # True if the home has no history, so that `expected_kwh` is a typical home's load.
    guessed: bool = False

    @property
    def battery_trade(self) -> tuple[list[float], list[float]]:
        """Return the kWh that the home contracted to sell to the battery, and the prices, or empty lists."""
        contract = self.contract
        return (contract.trade_kwh, contract.battery_price) if isinstance(contract, Contract) else ([], [])


class MembersEnergy(FrozenModel):
    """The members' total energy for one day: imported, exported, and shared within the community."""

    import_kwh: float
    export_kwh: float
    taken_kwh: float  # the part of the import that came from other members or the battery
    given_kwh: float  # the part of the export that went to other members or the battery

    @classmethod
    def of(cls, exchange: Exchange) -> "MembersEnergy":
        series = exchange.imports, exchange.exports, exchange.taken, exchange.given
        return cls(**{name: round(kwh.sum(), 3) for name, kwh in zip(cls.model_fields, series, strict=True)})


class Settlement(FrozenModel):
    """A settled day's totals. The homes pay exactly what the operator and the grid receive together."""

    day: date
    revision: int
    settled_at: float
    estimated: bool
    load_kwh: list[float]
    baseline_load_kwh: list[float]
    details: AnyDetails
    # The members' total energy, or None for a day that was settled by release 1.0.
    energy: MembersEnergy | None = None
    homes_millicents: int
    homes_baseline_millicents: int
    operator_millicents: int
    grid_millicents: int
    month: SiteMonth = SiteMonth()
    # The mean absolute error of a home's expected net load, over all metered slots.
    forecast_error_kwh: float | None


class DaemonStatus(FrozenModel):
    """The status that the daemon last wrote to the ledger."""

    updated_at: float
    started_at: float = 0
    broker_problem: str | None
    negotiating: date | None
    level_kwh: float | None
    setpoint_kw: float
    idle_reason: str | None
    # Releases 1.0 and 1.1 stored this field as "troubles".
    faults: list[str] = Field(validation_alias=AliasChoices("faults", "troubles"))
    # True while the battery's power is set from the live load, rather than from the plan.
    following: bool = False
    # The members' and the feeder's smoothed live load, without the battery. Set only while `following`.
    members_kw: float | None = None
    baseline_kw: float | None = None
    reason: str | None = None  # why the battery's present power differs from the plan, if it does
