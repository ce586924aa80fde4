"""What flexible loads moved, from the hours that their homes would have chosen alone, and why."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
from pydantic import BaseModel, Field

from operator_agent.dashboard.wording import amount, price
from operator_agent.ledger.records import TradedDay
from operator_agent.markets.sharing.terms import SharingTerms
from operator_agent.plan.day import Vector

_LEAST_KWH = 0.05
_SAME_CENTS = 0.1
# A reason that covers less than this share of what moved is left unsaid.
_WORTH_TELLING = 0.05


class Move(BaseModel):
    """As contracted."""

    energy_kwh: float
    solar_kwh: float = Field(description="Of that, what meets solar that no member would have used.")
    credit: float = Field(description="For the whole move. It is paid as far as the meter shows it.")
    sentence: str
    moved_kwh: list[float] = Field(description="For each slot of the day. Positive is more load.")


def read_move(traded: TradedDay, moved_kwh: Vector, credit: float, labels: Sequence[str]) -> Move | None:
    """`moved_kwh` is one home's part of what the plan moves, or all of it."""
    into, out_of = np.maximum(moved_kwh, 0), np.maximum(-moved_kwh, 0)
    if not isinstance(traded.market, SharingTerms) or min(into.sum(), out_of.sum()) < _LEAST_KWH:
        return None
    everyones_kwh = traded.plan.moved_kwh
    unmoved = traded.plan.members_kwh - everyones_kwh
    met = np.clip(np.maximum(-unmoved, 0) / np.maximum(everyones_kwh, 1e-9), 0, 1)
    solar_kwh, energy_kwh = float(into @ met), float(into.sum())
    hours = f"from {_hours(out_of, labels)} to {_hours(into, labels)}"
    reasons = list(_reasons(traded.market, unmoved, everyones_kwh, into, out_of, solar_kwh))
    sentences = [f"{amount(energy_kwh, 'kWh')} of load moves, mostly {hours}."]
    sentences += reasons or ["With the battery's schedule, that costs the community least."]
    return Move(
        energy_kwh=energy_kwh,
        solar_kwh=solar_kwh,
        credit=credit,
        sentence=" ".join(sentences),
        moved_kwh=moved_kwh.tolist(),
    )


def _hours(kwh: Vector, labels: Sequence[str]) -> str:
    """The unbroken stretch that holds most."""
    runs = [list(run) for holds, run in groupby(range(len(kwh)), lambda s: kwh[s] > 0.1 * kwh.max()) if holds]
    most = max(runs, key=lambda run: kwh[run].sum())
    return f"{labels[most[0]]}–{labels[most[-1] + 1]}"


def _reasons(
    market: SharingTerms,
    unmoved_kwh: Vector,
    everyones_kwh: Vector,
    into: Vector,
    out_of: Vector,
    solar_kwh: float,
) -> Iterator[str]:
    if solar_kwh > _WORTH_TELLING * into.sum():
        yield f"In its new hours, {amount(solar_kwh, 'kWh')} meets solar that no member would have used."
    grid = market.site if market.connection == "single" else market.community
    new, old = (float(np.average(grid.import_price, weights=kwh)) for kwh in (into, out_of))
    if new < old - _SAME_CENTS:
        yield f"Power from the grid costs {price(new)} then, against {price(old)}."
    before, after = unmoved_kwh.max(), (unmoved_kwh + everyones_kwh).max()
    if after < (1 - _WORTH_TELLING) * before and out_of[unmoved_kwh.argmax()]:
        yield f"The moves cut the members' peak by {1 - max(after, 0) / before:.0%}."
