"""A one-day input file for the research paper's market models, where the grid price rises with load."""

from typing import Self

from pydantic import Field, model_validator

from common.errors import InputError
from common.market_model import Model
from common.protocol.quantities import MAX_SLOTS, Price, PriceSlope
from operator_agent.market.rules.choice import AnyPlan
from operator_agent.market.rules.paper.market import PaperMarket
from sunpool.case.base import BaseCase


class Case(BaseCase):
    price_slope: list[PriceSlope] = Field(min_length=1, max_length=MAX_SLOTS)
    price_base: list[Price]

    @model_validator(mode="after")
    def _check_series(self) -> Self:
        self._require_equal_series_lengths("price_slope", len(self.price_slope))
        self._require_within_protocol_limits(
            lambda slot, load: abs(self.price_base[slot]) + self.price_slope[slot] * load
        )
        return self

    def market(self, model: Model | None = None) -> PaperMarket:
        """Return the market that this case's prices describe, under `model` (default: competitive)."""
        if model is Model.SHARING:
            raise InputError(
                "the sharing model needs a `sharing` table, in place of price_slope and price_base."
            )
        model = model or Model.COMPETITIVE
        return PaperMarket(model=model, price_slope=self.price_slope, price_base=self.price_base)

    def with_flexible_loads(self, plan: AnyPlan) -> AnyPlan:
        """Return the plan unchanged. Only the `sharing` market has flexible loads to add to a plan."""
        return plan
