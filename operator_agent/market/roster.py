"""Who is still in a negotiation, what they have declared, and why the others are out."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from common.frozen_model import FrozenModel
from common.game import TRADE_TOLERANCE_KWH
from common.protocol.base import Answer
from common.protocol.sharing import FlexibleAnswer
from operator_agent.market.optimiser.day import FeederDay, Vector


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
    OUTDATED = "outdated"
    NO_GATEWAY = "no-gateway"
    ERASED = "erased"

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
    Absence.OUTDATED: "Its gateway needs Sunpool 1.1 to answer, and to show statements, under `sharing`. "
    "It still shares by its meter, at the same prices as every other member.",
    Absence.NO_GATEWAY: "It has no gateway, and is billed by the distributor's readings.",
    Absence.ERASED: "Its contract was erased, with the day's readings.",
}


@dataclass(frozen=True)
class Invitee:
    """All that the operator knows of a home beforehand."""

    # Stands in for the home on the feeder if it does not take part. Unset, its first answer does.
    usual_load_kwh: Sequence[float] | None = None
    rating_kw: float | None = None
    absence: Absence | None = None  # why it is known that it will not answer


class Round(FrozenModel):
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


class Roster:
    def __init__(self, invitees: Mapping[str, Invitee], day: FeederDay) -> None:
        self._invitees, self._day = invitees, day
        self.homes = list(invitees)
        self.surpluses_kwh = np.zeros((len(invitees), day.slot_count))  # a row for each of those homes
        self.moved_kwh = 0 * self.surpluses_kwh  # its load in its latest answer, less that in its first
        self._flexible: set[str] = set()
        self.absences: dict[str, Absence] = {}
        self.absent_kwh: dict[str, Vector] = {}  # a home that leaves the roster still uses the feeder
        self._drop({row: home.absence for row, home in enumerate(invitees.values()) if home.absence})

    @property
    def flexible(self) -> list[str]:
        """The homes that can move loads."""
        return [home for home in self.homes if home in self._flexible]

    def judge(
        self, answers: Mapping[str, Answer], asked: Collection[str] | None, expected_kwh: Vector | None
    ) -> None:
        """First answers declare a surplus. Later ones are as expected, or else move it within the day."""
        is_first, called = asked is None and expected_kwh is None, set(asked or self.homes)
        silence = Absence.SILENT if is_first else Absence.FELL_SILENT
        verdicts = {
            row: self._fault_in_form(answers[home].trade_kwh) if home in answers else silence
            for row, home in enumerate(self.homes)
            if home in called
        }
        rows = [row for row, fault in verdicts.items() if not fault]
        given = np.array([answers[self.homes[row]].trade_kwh for row in rows]).reshape(
            len(rows), self._day.slot_count
        )
        beyond = inconsistent = np.zeros(len(rows), dtype=bool)
        if expected_kwh is not None:
            inconsistent = np.abs(given - expected_kwh[rows]).max(axis=1) > TRADE_TOLERANCE_KWH
        else:
            ratings = [self._invitees[self.homes[row]].rating_kw or math.inf for row in rows]
            beyond = (
                np.abs(given).max(axis=1) > np.array(ratings) * self._day.slot_hours + TRADE_TOLERANCE_KWH
            )
            if is_first:
                self.surpluses_kwh[rows] = np.where(beyond[:, np.newaxis], 0, given)
                self._flexible = {
                    home for home, answer in answers.items() if isinstance(answer, FlexibleAnswer)
                }
            else:
                self.moved_kwh[rows] = self.surpluses_kwh[rows] - given
                slack_kwh = TRADE_TOLERANCE_KWH * self._day.slot_count
                inconsistent = np.abs(self.moved_kwh[rows].sum(axis=1)) > slack_kwh
        self._drop(
            {row: fault for row, fault in verdicts.items() if fault}
            | {rows[index]: Absence.INCONSISTENT for index in np.flatnonzero(inconsistent)}
            | {rows[index]: Absence.BEYOND_RATING for index in np.flatnonzero(beyond)}
        )

    def _fault_in_form(self, trade_kwh: list[float] | None) -> Absence | None:
        if trade_kwh is None:
            return Absence.DECLINED
        return None if len(trade_kwh) == self._day.slot_count else Absence.MALFORMED

    def _drop(self, faults: dict[int, Absence]) -> None:
        for row, fault in sorted(faults.items()):
            home = self.homes[row]
            usual = self._invitees[home].usual_load_kwh
            self.absences[home] = fault
            self.absent_kwh[home] = -self.surpluses_kwh[row] if usual is None else np.asarray(usual)
        self.surpluses_kwh = np.delete(self.surpluses_kwh, list(faults), axis=0)
        self.moved_kwh = np.delete(self.moved_kwh, list(faults), axis=0)
        self.homes = [home for home in self.homes if home not in self.absences]
