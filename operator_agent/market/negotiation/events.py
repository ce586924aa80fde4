"""The input of a negotiation, and the events that it produces."""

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
    negotiation: int  # the negotiation's id
    day: date
    start: int  # the start of the first slot, in Unix seconds
    # The day's battery and feeder limits. Its `other_load_kwh` covers only the homes that are not invited.
    feeder: FeederDay
    market: Market
    invitees: Mapping[str, Invitee]
    round_seconds: float = 20.0


@dataclass(frozen=True)
class Broadcast:
    """An event: send this offer to open a round."""

    offer: AnyOffer
    # The homes to send the offer to, or None to send it to all homes.
    homes: Sequence[str] | None = None


@dataclass(frozen=True)
class Remind:
    """An event: send the current offer again, to homes that have not answered it."""

    offer: AnyOffer
    homes: list[str]


@dataclass(frozen=True)
class Outcome:
    """The final event of a negotiation: the plan, the contracts, and why other homes have none."""

    inputs: NegotiationInput
    plan: AnyPlan
    rounds: list[Round]
    absences: dict[str, Absence]
    contracts: dict[str, AnyContract]
    surpluses_kwh: dict[str, Vector]  # each home's declared surplus, after any contracted load shifting

    def contract_message(self, home: str) -> AnyContract | NoContract:
        """Return the home's contract, or a message that says why it has none."""
        if home in self.contracts:
            return self.contracts[home]
        reason = self.absences.get(home, Absence.NOT_INVITED).sentence
        return NoContract(day=self.inputs.day, negotiation=self.inputs.negotiation, reason=reason)


Event = Broadcast | Remind | Round | Outcome
