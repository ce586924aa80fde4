"""A home's side of a negotiation, without I/O.

The forecast is fixed at a negotiation's first offer, and every answer is the best response for that forecast.
The caller stores each binding answer before sending it, so that a restart cannot change it. Answers to an
ADMM price signal are not binding and are not stored; after a restart they continue from the round 1 schedule.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from common.game import KWH_DECIMALS, TRADE_TOLERANCE_KWH, best_response_kwh, held_back_kwh, is_within_bounds
from common.protocol.base import Answer
from common.protocol.messages import MAX_REQUESTED_DAYS, AnyContract, AnyOffer, NoContract
from common.protocol.sharing import FlexibleAnswer, SharingContract, SharingOffer
from household_agent.loads.flexibility import Flexibility, LoadEnergies

# The home still answers an offer for this long after the offer expires, in case the gateway's clock is ahead
# of the operator's.
CLOCK_SLACK_SECONDS = 300
REMEMBERED_DAYS = MAX_REQUESTED_DAYS
_ROUNDING_STEPS_PER_KWH = 10.0**KWH_DECIMALS

# A function that returns the forecast surplus in each of the offer's slots, or None to decline the offer.
SurplusForecast = Callable[[AnyOffer], Sequence[float] | None]
# A function that takes an offer and the forecast surplus, and returns the flexible loads to schedule, or None
# if there are none.
LoadForecast = Callable[[AnyOffer, list[float]], Flexibility | None]


@dataclass(frozen=True)
class Position:
    """The latest offer that the home answered for a day, and the home's answer."""

    offer: AnyOffer
    # The forecast PV minus demand in each slot, with the flexible loads running as scheduled in the first
    # round of the negotiation. It is None if the home declined the offer.
    surplus_kwh: list[float] | None
    trade_kwh: list[float] | None
    loads: Flexibility | None = None
    schedules_kwh: LoadEnergies = field(default_factory=list)  # the loads' schedule in this answer
    # The loads' schedule from the negotiation round that the operator has named as the best so far. It is
    # None if the best round is the first.
    best: LoadEnergies | None = None

    @property
    def answer(self) -> Answer:
        offer = self.offer
        is_flexible = isinstance(offer, SharingOffer) and self.loads and self.loads.can_move
        return (FlexibleAnswer if is_flexible else Answer)(
            day=offer.day, negotiation=offer.negotiation, round=offer.round, trade_kwh=self.trade_kwh
        )

    @property
    def is_binding(self) -> bool:
        """Whether a contract can be based on this answer, in which case it must be stored."""
        return not (isinstance(self.offer, SharingOffer) and self.offer.signal)

    def contracted_schedules(self, verdict: "Verdict | None") -> LoadEnergies | None:
        """Return the loads' contracted schedule, or None if there is no contract or it is disputed."""
        if not (self.loads and verdict and verdict.contract) or verdict.mismatch:
            return None
        return self.schedules_kwh if verdict.contract.round == self.offer.round else self.loads.first


@dataclass(frozen=True)
class Verdict:
    """The result of a day's negotiation (a contract or none), and the reason if the home disputes it."""

    message: AnyContract | NoContract
    mismatch: str | None = None

    @property
    def contract(self) -> AnyContract | None:
        return self.message if isinstance(self.message, AnyContract) else None


@dataclass
class Trader:
    """Answers the operator's offers, and checks each contract against what the home answered."""

    forecast: SurplusForecast
    positions: dict[date, Position] = field(default_factory=dict)
    verdicts: dict[date, Verdict] = field(default_factory=dict)
    loads: LoadForecast | None = None

    def on_offer(self, offer: AnyOffer, wall_time: float) -> Position | None:
        """Return the position to store and answer with, or None if the offer is stale or does not apply."""
        if offer.day in self.verdicts or wall_time > offer.expires_at + CLOCK_SLACK_SECONDS:
            return None
        previous = self.positions.get(offer.day)
        if previous and (offer.negotiation, offer.round) <= (
            previous.offer.negotiation,
            previous.offer.round,
        ):
            return previous if offer == previous.offer else None
        if previous and offer.negotiation == previous.offer.negotiation:
            if _slot_layout(offer) != _slot_layout(previous.offer):
                return None
            position = _next_position(previous, offer)
        elif offer.round == 1:
            position = self._first_position(offer)
        else:
            # This is a later round of a negotiation whose first round the home missed, so it cannot join.
            return None
        self.positions[offer.day] = position
        _forget_oldest_day(self.positions, (kept.offer for kept in self.positions.values()))
        return position

    def _first_position(self, offer: AnyOffer) -> Position:
        if (forecast := self.forecast(offer)) is None:
            return Position(offer, None, None)
        loads = self.loads(offer, list(forecast)) if self.loads else None
        surplus = list(map(_round_kwh, loads.surplus_kwh(loads.first) if loads else forecast))
        return Position(offer, surplus, _best_response(offer, surplus), loads, loads.first if loads else [])

    def on_verdict(self, message: AnyContract | NoContract) -> Verdict | None:
        """Check a negotiation's result. Return the verdict to store, or None if there is nothing new."""
        if known := self.verdicts.get(message.day):
            if (
                known.message == message
                or known.mismatch
                or not (known.contract or isinstance(message, AnyContract))
            ):
                return None
            verdict = Verdict(known.message, "The operator later sent a different contract for this day.")
        elif isinstance(message, AnyContract):
            verdict = Verdict(message, _describe_mismatch(message, self.positions.get(message.day)))
        else:
            verdict = Verdict(message)
        self.verdicts[message.day] = verdict
        if forgotten := _forget_oldest_day(self.verdicts, (kept.message for kept in self.verdicts.values())):
            # The oldest day's verdict (the result of its negotiation) has just been dropped, so drop the
            # home's answer for that day too. Otherwise the day would seem to be awaiting a verdict, and the
            # home would ask the operator for it again.
            self.positions.pop(forgotten, None)
        return verdict

    def days_awaiting_verdict(self) -> list[date]:
        return sorted(self.positions.keys() - self.verdicts.keys())


def _slot_layout(message: AnyOffer | AnyContract) -> tuple[int, int, int]:
    return message.start, message.slot_minutes, message.slot_count


def _round_kwh(kwh: float) -> float:
    """Round to `KWH_DECIMALS`. This is several times faster than round(kwh, digits)."""
    return round(kwh * _ROUNDING_STEPS_PER_KWH) / _ROUNDING_STEPS_PER_KWH


def _next_position(previous: Position, offer: AnyOffer) -> Position:
    """Return the home's answer to an offer after round 1, given its answer to the previous offer."""
    if previous.surplus_kwh is None:
        return replace(previous, offer=offer)
    if not (isinstance(offer, SharingOffer) and (loads := previous.loads)):
        return replace(previous, offer=offer, trade_kwh=_best_response(offer, previous.surplus_kwh))
    best = previous.schedules_kwh if offer.best_round == previous.offer.round else previous.best
    if offer.signal and offer.import_fee and offer.stiffness:
        schedules_kwh = loads.schedule_for_signal(
            previous.schedules_kwh, offer.signal, offer.import_fee, offer.stiffness, offer.round
        )
    else:
        schedules_kwh = best or loads.first
    trade = list(map(_round_kwh, loads.surplus_kwh(schedules_kwh)))
    return replace(previous, offer=offer, trade_kwh=trade, schedules_kwh=schedules_kwh, best=best)


def _best_response(offer: AnyOffer, surplus_kwh: list[float]) -> list[float]:
    if isinstance(offer, SharingOffer):
        return surplus_kwh
    homes = offer.home_count
    columns = (
        offer.price_slope,
        offer.price_base,
        offer.battery_price,
        offer.other_load_kwh,
        offer.battery_grid_kwh,
    )
    return [
        _round_kwh(best_response_kwh(surplus, held_back_kwh(slope, base, price, other + own, homes)))
        for surplus, slope, base, price, other, own in zip(surplus_kwh, *columns, strict=True)
    ]


def _binding_prices(message: AnyOffer | AnyContract) -> list[list[float]]:
    """Return the price series that a contract must repeat unchanged from its offer."""
    if isinstance(message, SharingOffer | SharingContract):
        return [message.local_import_price, message.local_export_price]
    return [message.battery_price]


def _describe_mismatch(contract: AnyContract, position: Position | None) -> str | None:
    """Return how the contract differs from what this home answered, or None if it matches."""
    if position is None or position.surplus_kwh is None or position.trade_kwh is None:
        return "This home has no record of offering to trade on this day."
    offer, first, answered = position.offer, position.surplus_kwh, position.trade_kwh
    rounds = [offer.round] if position.is_binding else []
    # In the `sharing` market, the operator may base the contract on the home's round 1 answer, even if later
    # rounds followed.
    if isinstance(contract, SharingContract) and contract.round == 1:
        rounds, answered = [1], first
    is_same = (contract.negotiation, _slot_layout(contract)) == (offer.negotiation, _slot_layout(offer))
    if not is_same or contract.round not in rounds:
        return "The contract is not for the offer that this home last answered."
    if _binding_prices(contract) != _binding_prices(offer):
        return "The contract's prices are not those of the offer."
    if isinstance(contract, SharingContract):
        moved = [before - after for before, after in zip(first, answered, strict=True)]
        if not _energies_differ(contract.trade_kwh, answered) and _energies_differ(
            contract.moved_kwh or [0] * len(moved), moved
        ):
            return "The contract's move is not the one from this home's first answer."
    elif not all(map(is_within_bounds, contract.trade_kwh, first)):
        return "The contract trades more than this home expected to have or to need."
    if _energies_differ(contract.trade_kwh, answered):
        return "The contract's amounts are not those that this home answered."
    return None


def _energies_differ(one_kwh: Sequence[float], other_kwh: Sequence[float]) -> bool:
    return any(abs(a - b) > TRADE_TOLERANCE_KWH for a, b in zip(one_kwh, other_kwh, strict=True))


def _forget_oldest_day(
    days: dict[date, Position] | dict[date, Verdict], messages: Iterable[AnyOffer | AnyContract | NoContract]
) -> date | None:
    """Remove the day with the oldest negotiation if too many days are kept, and return that day."""
    if len(days) <= REMEMBERED_DAYS:
        return None
    del days[oldest := min(messages, key=lambda message: message.negotiation).day]
    return oldest
