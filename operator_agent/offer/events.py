"""What goes into a negotiation, and what comes out of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum

from common.market_model import DEFAULT_OPERATOR_SHARE, Model
from common.protocol.messages import Contract, NoContract, Offer
from operator_agent.plan.day import MarketDay, Record, Vector
from operator_agent.plan.plan import Plan


@dataclass(frozen=True)
class Invitee:
    """All that the operator knows of a home beforehand."""

    # Stands in for the home on the feeder if it does not take part. Unset, its first answer does.
    usual_load_kwh: Sequence[float] | None = None
    rating_kw: float | None = None


@dataclass(frozen=True)
class Agenda:
    negotiation: int
    day: date
    start: int
    market: MarketDay  # its other load is that of the homes never invited
    model: Model
    invitees: Mapping[str, Invitee]
    operator_share: float = DEFAULT_OPERATOR_SHARE
    round_seconds: float = 20.0


class Absence(StrEnum):
    """Why a home has no contract."""

    SILENT = "silent"
    DECLINED = "declined"
    FELL_SILENT = "fell-silent"
    MALFORMED = "malformed"
    BEYOND_RATING = "beyond-rating"
    INCONSISTENT = "inconsistent"
    NOT_NEEDED = "not-needed"
    NOT_INVITED = "not-invited"

    @property
    def sentence(self) -> str:
        return _SENTENCES[self]


_SENTENCES = {
    Absence.SILENT: "It did not answer the opening offer in time.",
    Absence.DECLINED: "It declined: its trading is paused, or its settings do not match the community's.",
    Absence.FELL_SILENT: "It stopped answering after the first round.",
    Absence.MALFORMED: "Its answer had the wrong number of slots.",
    Absence.BEYOND_RATING: "It offered more than its connection can carry.",
    Absence.INCONSISTENT: "Its answer was not the best response for the surplus that it had declared.",
    Absence.NOT_NEEDED: "The battery trades with no home on this day.",
    Absence.NOT_INVITED: "It was not invited to this day's negotiation.",
}


@dataclass(frozen=True)
class Broadcast:
    offer: Offer


@dataclass(frozen=True)
class Remind:
    """The same offer again, to the homes that have not answered it."""

    offer: Offer
    homes: list[str]


class Round(Record):
    """A round that has closed."""

    number: int
    asked: int
    answered: int  # soundly: these homes stay on the roster
    revenue: float  # of the solve that followed, before any cooperative adjustment
    change: float  # ‖ρ − ρ'‖/‖ρ‖ between this round's offer and that solve
    seconds: float

    @property
    def sentence(self) -> str:
        return (
            f"Round {self.number}: {self.answered} of {self.asked} homes answered in "
            f"{self.seconds * 1000:,.0f} ms. Revenue {self.revenue:,.1f} cents; "
            f"the offer moves {self.change:.1%}."
        )


@dataclass(frozen=True)
class Outcome:
    agenda: Agenda
    plan: Plan
    rounds: list[Round]
    absences: dict[str, Absence]
    contracts: dict[str, Contract] = field(default_factory=dict)
    surpluses_kwh: dict[str, Vector] = field(default_factory=dict)  # as the contracted homes declared them

    def verdict(self, home: str) -> Contract | NoContract:
        if home in self.contracts:
            return self.contracts[home]
        reason = self.absences.get(home, Absence.NOT_INVITED).sentence
        return NoContract(day=self.agenda.day, negotiation=self.agenda.negotiation, reason=reason)


Event = Broadcast | Remind | Round | Outcome
