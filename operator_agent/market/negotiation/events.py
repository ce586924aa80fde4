"""What goes into a negotiation, and what comes out of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from common.protocol.messages import AnyContract, AnyOffer, NoContract
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.roster import Absence, Invitee, Round
from operator_agent.market.rules.choice import AnyPlan
from operator_agent.market.rules.market import Market


@dataclass(frozen=True)
class NegotiationInput:
    negotiation: int
    day: date
    start: int
    feeder: FeederDay  # its other load is that of the homes never invited
    market: Market
    invitees: Mapping[str, Invitee]
    round_seconds: float = 20.0


@dataclass(frozen=True)
class Broadcast:
    """A round opens."""

    offer: AnyOffer
    homes: Sequence[str] | None = None  # where it is not for all


@dataclass(frozen=True)
class Remind:
    """The same offer again, to the homes that have not answered it."""

    offer: AnyOffer
    homes: list[str]


@dataclass(frozen=True)
class Outcome:
    agenda: NegotiationInput
    plan: AnyPlan
    rounds: list[Round]
    absences: dict[str, Absence]
    contracts: dict[str, AnyContract]
    surpluses_kwh: dict[str, Vector]  # as the homes declared them, with their loads as contracted

    def verdict(self, home: str) -> AnyContract | NoContract:
        if home in self.contracts:
            return self.contracts[home]
        reason = self.absences.get(home, Absence.NOT_INVITED).sentence
        return NoContract(day=self.agenda.day, negotiation=self.agenda.negotiation, reason=reason)


Event = Broadcast | Remind | Round | Outcome
