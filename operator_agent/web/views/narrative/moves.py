"""Describe how and why the community's plan moves flexible loads away from their homes' preferred hours."""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import BaseModel, Field

from common.text.formatting import format_price, format_quantity
from operator_agent.ledger.records import TradedDay
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.optimiser.plan import BasePlan
from operator_agent.market.rules.sharing.terms import SharingTerms
from operator_agent.web.views.narrative.periods import (
    NEGLIGIBLE_KWH,
    PRICE_TOLERANCE_CENTS,
    split_into_periods,
)

# When a load shift is explained, minor reasons are left out. A reason is minor if its effect is less than
# this fraction of the shifted energy (or, for a reason about peaks, of the peak load). This fraction and
# `_ACTIVE_SLOT_SHARE` were chosen by judgement, to keep the description short.
_MIN_REASON_SHARE = 0.05
# This threshold decides which slots count when the times of a load shift are reported. A slot counts if its
# shifted energy exceeds this fraction of the largest shifted energy in any slot.
_ACTIVE_SLOT_SHARE = 0.1


class Move(BaseModel):
    """The shift of flexible loads that the contracts agreed."""

    energy_kwh: float
    solar_kwh: float = Field(
        description="The part of `energy_kwh` that uses solar which no member would otherwise have used."
    )
    credit: float = Field(
        description="The credit for the whole move. It is paid in proportion to the move that the meter "
        "shows."
    )
    sentence: str
    moved_kwh: list[float] = Field(description="For each slot of the day. Positive is more load.")


def describe_move(traded: TradedDay, moved_kwh: Vector, credit: float, labels: Sequence[str]) -> Move | None:
    """Describe how flexible load was moved to other times, or return None if none was moved.

    `moved_kwh` is the load added (positive) or removed (negative) in each slot. It may be for one home or for
    the whole community.
    """
    added_kwh, removed_kwh = np.maximum(moved_kwh, 0), np.maximum(-moved_kwh, 0)
    if (
        not isinstance(traded.market, SharingTerms)
        or min(added_kwh.sum(), removed_kwh.sum()) < NEGLIGIBLE_KWH
    ):
        return None
    what = f"{format_quantity(added_kwh.sum(), 'kWh')} of load moves"
    when = (
        f"mostly from {_format_main_period(removed_kwh, labels)} to {_format_main_period(added_kwh, labels)}"
    )
    why = " ".join(_reason_sentences(traded.market, traded.plan, added_kwh, removed_kwh))
    return Move(
        energy_kwh=added_kwh.sum(),
        solar_kwh=_spare_solar_used_kwh(traded.plan, added_kwh),
        credit=credit,
        sentence=f"{what}, {when}. {why or 'With the rest of the plan, that costs the community least.'}",
        moved_kwh=moved_kwh.tolist(),
    )


def _format_main_period(kwh: Vector, labels: Sequence[str]) -> str:
    """Return the times, such as "11:00–14:00", of the unbroken period that holds the most energy."""
    periods = [
        period for is_active, period in split_into_periods(kwh > _ACTIVE_SLOT_SHARE * kwh.max()) if is_active
    ]
    largest = max(periods, key=lambda period: kwh[period].sum())
    return f"{labels[largest.start]}–{labels[largest.stop]}"


def _share_of_solar_kwh(own_kwh: Vector, everyones_kwh: Vector, solar_kwh: Vector) -> float:
    """Return how much of the surplus solar energy is used by the moved load `own_kwh`, over the whole day.

    `everyones_kwh` is the load that all homes moved into each slot, and `solar_kwh` is the solar energy
    available to that load. In each slot, `own_kwh` gets solar in proportion to its part of `everyones_kwh`.
    """
    return float(own_kwh @ np.clip(solar_kwh / np.maximum(everyones_kwh, 1e-9), 0, 1))


def _spare_solar_used_kwh(plan: BasePlan, added_kwh: Vector) -> float:
    return _share_of_solar_kwh(added_kwh, plan.moved_kwh, plan.moved_kwh - plan.members_kwh)


def _reason_sentences(
    market: SharingTerms, plan: BasePlan, added_kwh: Vector, removed_kwh: Vector
) -> Iterator[str]:
    min_kwh = _MIN_REASON_SHARE * added_kwh.sum()
    if (used_kwh := _spare_solar_used_kwh(plan, added_kwh)) > min_kwh:
        used = format_quantity(used_kwh, "kWh")
        yield f"In its new hours, {used} meets solar that no member would have used."
    grid = market.site if market.connection == "single" else market.community
    new_price, old_price = (
        float(np.average(grid.import_price, weights=kwh)) for kwh in (added_kwh, removed_kwh)
    )
    if new_price < old_price - PRICE_TOLERANCE_CENTS:
        yield f"Power from the grid costs {format_price(new_price)} then, against {format_price(old_price)}."
    stored = np.minimum(-plan.members_kwh, plan.battery_flow_kwh)
    if (freed_kwh := _share_of_solar_kwh(removed_kwh, -plan.moved_kwh, stored)) > min_kwh:
        yield f"That leaves {format_quantity(freed_kwh, 'kWh')} of solar for the battery."
    unmoved = plan.members_kwh - plan.moved_kwh
    before, after = unmoved.max(), plan.members_kwh.max()
    if 0 <= after < (1 - _MIN_REASON_SHARE) * before and removed_kwh[unmoved.argmax()]:
        yield f"The moves cut the members' peak by {1 - after / before:.0%}."
