"""A home's side of a negotiation, without I/O.

The forecast is frozen at a negotiation's opening offer, and every answer is the best response for it.
The caller stores what is returned before it sends anything, so that a restart changes no answer.
Answers to a signal bind nobody, and are not stored: after a restart they go on from the first schedule.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from common.game import KWH_DECIMALS, TRADE_TOLERANCE_KWH, best_response_kwh, held_back_kwh, is_within_bounds
from common.protocol.base import Answer
from common.protocol.messages import MAX_REQUESTED_DAYS, AnyContract, AnyOffer, NoContract
from common.protocol.sharing import FlexibleAnswer, SharingContract, SharingOffer
from household_agent.loads.flexibility import Flexibility, Placed

CLOCK_SLACK_SECONDS = 300
REMEMBERED_DAYS = MAX_REQUESTED_DAYS
_STEPS_PER_KWH = 10.0**KWH_DECIMALS

# The surplus in each of the offer's slots, or None to decline.
SurplusForecast = Callable[[AnyOffer], Sequence[float] | None]
# The loads that come on top of that surplus, if any.
LoadForecast = Callable[[AnyOffer, list[float]], Flexibility | None]


@dataclass(frozen=True)
class Position:
    """The latest offer that a home answered for a day, and what it answered."""

    offer: AnyOffer
    surplus_kwh: list[float] | None  # with its loads on their first schedule
    trade_kwh: list[float] | None
    loads: Flexibility | None = None
    placed: Placed = field(default_factory=list)  # in this answer
    best: Placed | None = None  # in the answer to the offer's best round, unless that is the first

    @property
    def answer(self) -> Answer:
        offer = self.offer
        is_flexible = isinstance(offer, SharingOffer) and self.loads and self.loads.can_move
        return (FlexibleAnswer if is_flexible else Answer)(
            day=offer.day, negotiation=offer.negotiation, round=offer.round, trade_kwh=self.trade_kwh
        )

    @property
    def is_binding(self) -> bool:
        """A contract may rest on it, so it is stored."""
        return not (isinstance(self.offer, SharingOffer) and self.offer.signal)

    def contracted(self, verdict: "Verdict | None") -> Placed | None:
        """The loads' hours under a contract that is not disputed."""
        if not (self.loads and verdict and verdict.contract) or verdict.mismatch:
            return None
        return self.placed if verdict.contract.round == self.offer.round else self.loads.first


@dataclass(frozen=True)
class Verdict:
    """How a day ended for this home, and what is wrong with that, if anything."""

    message: AnyContract | NoContract
    mismatch: str | None = None

    @property
    def contract(self) -> AnyContract | None:
        return self.message if isinstance(self.message, AnyContract) else None


@dataclass
class Trader:
    forecast: SurplusForecast
    positions: dict[date, Position] = field(default_factory=dict)
    verdicts: dict[date, Verdict] = field(default_factory=dict)
    loads: LoadForecast | None = None

    def on_offer(self, offer: AnyOffer, wall_time: float) -> Position | None:
        """The position to store and answer with, or None for an offer that is stale or not ours."""
        if offer.day in self.verdicts or wall_time > offer.expires_at + CLOCK_SLACK_SECONDS:
            return None
        held = self.positions.get(offer.day)
        if held and (offer.negotiation, offer.round) <= (held.offer.negotiation, held.offer.round):
            return held if offer == held.offer else None
        if held and offer.negotiation == held.offer.negotiation:
            if _slots(offer) != _slots(held.offer):
                return None
            position = _next(held, offer)
        elif offer.round == 1:
            position = self._opening(offer)
        else:
            return None  # the roster closed before this home heard of the negotiation
        self.positions[offer.day] = position
        _forget_oldest(self.positions, (kept.offer for kept in self.positions.values()))
        return position

    def _opening(self, offer: AnyOffer) -> Position:
        if (forecast := self.forecast(offer)) is None:
            return Position(offer, None, None)
        loads = self.loads(offer, list(forecast)) if self.loads else None
        surplus = list(map(_rounded, loads.surplus_kwh(loads.first) if loads else forecast))
        return Position(offer, surplus, _best_response(offer, surplus), loads, loads.first if loads else [])

    def on_verdict(self, message: AnyContract | NoContract) -> Verdict | None:
        """The verdict to store, or None if it is known already."""
        if known := self.verdicts.get(message.day):
            if (
                known.message == message
                or known.mismatch
                or not (known.contract or isinstance(message, AnyContract))
            ):
                return None
            verdict = Verdict(known.message, "The operator later sent a different contract for this day.")
        elif isinstance(message, AnyContract):
            verdict = Verdict(message, _mismatch(message, self.positions.get(message.day)))
        else:
            verdict = Verdict(message)
        self.verdicts[message.day] = verdict
        if forgotten := _forget_oldest(self.verdicts, (kept.message for kept in self.verdicts.values())):
            self.positions.pop(forgotten, None)  # or its verdict would be awaited again
        return verdict

    def days_awaiting_verdict(self) -> list[date]:
        return sorted(self.positions.keys() - self.verdicts.keys())


def _slots(message: AnyOffer | AnyContract) -> tuple[int, int, int]:
    return message.start, message.slot_minutes, message.slot_count


def _rounded(kwh: float) -> float:
    """Several times quicker than round(kwh, digits), which goes by way of text."""
    return round(kwh * _STEPS_PER_KWH) / _STEPS_PER_KWH


def _next(held: Position, offer: AnyOffer) -> Position:
    if held.surplus_kwh is None:
        return replace(held, offer=offer)
    if not (isinstance(offer, SharingOffer) and (loads := held.loads)):
        return replace(held, offer=offer, trade_kwh=_best_response(offer, held.surplus_kwh))
    best = held.placed if offer.best_round == held.offer.round else held.best
    if offer.signal and offer.import_fee and offer.stiffness:
        placed = loads.respond(held.placed, offer.signal, offer.import_fee, offer.stiffness, offer.round)
    else:
        placed = best or loads.first
    trade = list(map(_rounded, loads.surplus_kwh(placed)))
    return replace(held, offer=offer, trade_kwh=trade, placed=placed, best=best)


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
        _rounded(best_response_kwh(surplus, held_back_kwh(slope, base, price, other + own, homes)))
        for surplus, slope, base, price, other, own in zip(surplus_kwh, *columns, strict=True)
    ]


def _fixed_prices(message: AnyOffer | AnyContract) -> list[list[float]]:
    if isinstance(message, SharingOffer | SharingContract):
        return [message.local_import_price, message.local_export_price]
    return [message.battery_price]


def _mismatch(contract: AnyContract, position: Position | None) -> str | None:
    if position is None or position.surplus_kwh is None or position.trade_kwh is None:
        return "This home has no record of offering to trade on this day."
    offer, first, answered = position.offer, position.surplus_kwh, position.trade_kwh
    rounds = [offer.round] if position.is_binding else []
    if isinstance(contract, SharingContract) and contract.round == 1:  # the first answer always stands
        rounds, answered = [1], first
    is_same = (contract.negotiation, _slots(contract)) == (offer.negotiation, _slots(offer))
    if not is_same or contract.round not in rounds:
        return "The contract is not for the offer that this home last answered."
    if _fixed_prices(contract) != _fixed_prices(offer):
        return "The contract's prices are not those of the offer."
    if isinstance(contract, SharingContract):
        moved = [before - after for before, after in zip(first, answered, strict=True)]
        if not _differ(contract.trade_kwh, answered) and _differ(
            contract.moved_kwh or [0] * len(moved), moved
        ):
            return "The contract's move is not the one from this home's first answer."
    elif not all(map(is_within_bounds, contract.trade_kwh, first)):
        return "The contract trades more than this home expected to have or to need."
    if _differ(contract.trade_kwh, answered):
        return "The contract's amounts are not those that this home answered."
    return None


def _differ(one_kwh: Sequence[float], other_kwh: Sequence[float]) -> bool:
    return any(abs(a - b) > TRADE_TOLERANCE_KWH for a, b in zip(one_kwh, other_kwh, strict=True))


def _forget_oldest(
    days: dict[date, Position] | dict[date, Verdict], messages: Iterable[AnyOffer | AnyContract | NoContract]
) -> date | None:
    if len(days) <= REMEMBERED_DAYS:
        return None
    del days[oldest := min(messages, key=lambda message: message.negotiation).day]
    return oldest
