"""Tracks which homes are still in a negotiation, the surpluses they declared, and why others dropped out."""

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
        return _ABSENCE_EXPLANATIONS[self]


_ABSENCE_EXPLANATIONS = {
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
    """What the operator knows about a home before the negotiation starts."""

    # The load assumed for the home if it drops out. If None, the load in its first answer is assumed.
    usual_load_kwh: Sequence[float] | None = None
    rating_kw: float | None = None
    # The reason why the home will not answer, if that is known before the negotiation starts.
    absence: Absence | None = None


class Round(FrozenModel):
    """The summary of a finished round."""

    number: int
    asked: int
    # The number of homes that gave a valid answer, and so stay in the negotiation.
    answered: int
    # The operator's revenue in cents as planned after this round, before any cooperative adjustment.
    revenue: float
    # The size of the change from this round's offer to the next, relative to the size of the offer.
    change: float
    seconds: float

    @property
    def sentence(self) -> str:
        return (
            f"Round {self.number}: {self.answered} of {self.asked} homes answered in "
            f"{self.seconds * 1000:,.0f} ms. Revenue {self.revenue:,.1f} cents; "
            f"the offer moves {self.change:.1%}."
        )


class Roster:
    """The homes that are still taking part in a negotiation, and their declared surpluses."""

    def __init__(self, invitees: Mapping[str, Invitee], day: FeederDay) -> None:
        self._invitees, self._day = invitees, day
        self.homes = list(invitees)
        # The surplus that each home declared in round 1, with a row for each of `homes` and a column per
        # slot.
        self.surpluses_kwh = np.zeros((len(invitees), day.slot_count))
        # How each home has shifted its load: the load in its latest answer less the load in its first.
        self.moved_kwh = 0 * self.surpluses_kwh
        self._flexible: set[str] = set()
        self.absences: dict[str, Absence] = {}
        self.absent_kwh: dict[str, Vector] = {}  # the load assumed for each home that has dropped out
        self._drop_homes({row: home.absence for row, home in enumerate(invitees.values()) if home.absence})

    @property
    def flexible_homes(self) -> list[str]:
        """Return the homes on the roster that can shift loads."""
        return [home for home in self.homes if home in self._flexible]

    def record_answers(
        self, answers: Mapping[str, Answer], asked: Collection[str] | None, expected_kwh: Vector | None
    ) -> None:
        """Check a round's answers, record the valid ones, and drop the homes that gave none.

        In round 1, an answer declares the home's surplus. In later rounds, an answer must match
        `expected_kwh`. If `expected_kwh` is None, a later answer may instead shift energy between slots, but
        must keep the day's total.
        """
        is_first, asked_homes = asked is None and expected_kwh is None, set(asked or self.homes)
        silence = Absence.SILENT if is_first else Absence.FELL_SILENT
        faults = {
            row: self._absence_if_unusable(answers[home].trade_kwh) if home in answers else silence
            for row, home in enumerate(self.homes)
            if home in asked_homes
        }
        rows = [row for row, fault in faults.items() if not fault]
        given = np.array([answers[self.homes[row]].trade_kwh for row in rows]).reshape(
            len(rows), self._day.slot_count
        )
        over_rating = inconsistent = np.zeros(len(rows), dtype=bool)
        if expected_kwh is not None:
            inconsistent = np.abs(given - expected_kwh[rows]).max(axis=1) > TRADE_TOLERANCE_KWH
        else:
            ratings = [self._invitees[self.homes[row]].rating_kw or math.inf for row in rows]
            over_rating = (
                np.abs(given).max(axis=1) > np.array(ratings) * self._day.slot_hours + TRADE_TOLERANCE_KWH
            )
            if is_first:
                self.surpluses_kwh[rows] = np.where(over_rating[:, np.newaxis], 0, given)
                self._flexible = {
                    home for home, answer in answers.items() if isinstance(answer, FlexibleAnswer)
                }
            else:
                self.moved_kwh[rows] = self.surpluses_kwh[rows] - given
                slack_kwh = TRADE_TOLERANCE_KWH * self._day.slot_count
                inconsistent = np.abs(self.moved_kwh[rows].sum(axis=1)) > slack_kwh
        self._drop_homes(
            {row: fault for row, fault in faults.items() if fault}
            | {rows[index]: Absence.INCONSISTENT for index in np.flatnonzero(inconsistent)}
            | {rows[index]: Absence.BEYOND_RATING for index in np.flatnonzero(over_rating)}
        )

    def _absence_if_unusable(self, trade_kwh: list[float] | None) -> Absence | None:
        """Return why an answer cannot be used (it declines, or has the wrong length), or else None."""
        if trade_kwh is None:
            return Absence.DECLINED
        return None if len(trade_kwh) == self._day.slot_count else Absence.MALFORMED

    def _drop_homes(self, faults: dict[int, Absence]) -> None:
        """Remove the homes in these rows from the roster, recording each one's reason and assumed load."""
        for row, fault in sorted(faults.items()):
            home = self.homes[row]
            usual = self._invitees[home].usual_load_kwh
            self.absences[home] = fault
            self.absent_kwh[home] = -self.surpluses_kwh[row] if usual is None else np.asarray(usual)
        self.surpluses_kwh = np.delete(self.surpluses_kwh, list(faults), axis=0)
        self.moved_kwh = np.delete(self.moved_kwh, list(faults), axis=0)
        self.homes = [home for home in self.homes if home not in self.absences]
