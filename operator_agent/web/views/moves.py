"""What flexible loads moved, from the hours that their homes would have chosen alone, and why."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
from pydantic import BaseModel, Field

from common.text.formatting import format_price, format_quantity
from operator_agent.ledger.records import TradedDay
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.optimiser.plan import BasePlan
from operator_agent.market.rules.sharing.terms import SharingTerms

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
    what = f"{format_quantity(into.sum(), 'kWh')} of load moves"
    when = f"mostly from {_hours(out_of, labels)} to {_hours(into, labels)}"
    why = " ".join(_reasons(traded.market, traded.plan, into, out_of))
    return Move(
        energy_kwh=into.sum(),
        solar_kwh=_solar_met_kwh(traded.plan, into),
        credit=credit,
        sentence=f"{what}, {when}. {why or 'With the rest of the plan, that costs the community least.'}",
        moved_kwh=moved_kwh.tolist(),
    )


def _hours(kwh: Vector, labels: Sequence[str]) -> str:
    """The unbroken stretch that holds most."""
    runs = [list(run) for holds, run in groupby(range(len(kwh)), lambda s: kwh[s] > 0.1 * kwh.max()) if holds]
    most = max(runs, key=lambda run: kwh[run].sum())
    return f"{labels[most[0]]}–{labels[most[-1] + 1]}"


def _part_of(own_kwh: Vector, everyones_kwh: Vector, solar_kwh: Vector) -> float:
    """The homes that move in a slot have its solar in proportion."""
    return float(own_kwh @ np.clip(solar_kwh / np.maximum(everyones_kwh, 1e-9), 0, 1))


def _solar_met_kwh(plan: BasePlan, into: Vector) -> float:
    return _part_of(into, plan.moved_kwh, plan.moved_kwh - plan.members_kwh)


def _reasons(market: SharingTerms, plan: BasePlan, into: Vector, out_of: Vector) -> Iterator[str]:
    least_kwh = _WORTH_TELLING * into.sum()
    if (met := _solar_met_kwh(plan, into)) > least_kwh:
        yield f"In its new hours, {format_quantity(met, 'kWh')} meets solar that no member would have used."
    grid = market.site if market.connection == "single" else market.community
    new, old = (float(np.average(grid.import_price, weights=kwh)) for kwh in (into, out_of))
    if new < old - _SAME_CENTS:
        yield f"Power from the grid costs {format_price(new)} then, against {format_price(old)}."
    stored = np.minimum(-plan.members_kwh, plan.battery_flow_kwh)
    if (freed := _part_of(out_of, -plan.moved_kwh, stored)) > least_kwh:
        yield f"That leaves {format_quantity(freed, 'kWh')} of solar for the battery."
    unmoved = plan.members_kwh - plan.moved_kwh
    before, after = unmoved.max(), plan.members_kwh.max()
    if 0 <= after < (1 - _WORTH_TELLING) * before and out_of[unmoved.argmax()]:
        yield f"The moves cut the members' peak by {1 - after / before:.0%}."
