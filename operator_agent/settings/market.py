"""[market]: how and when days are traded."""

from datetime import date, time
from typing import Self

from pydantic import Field, model_validator

from common.market_model import DEFAULT_OPERATOR_SHARE, Model
from common.settings import Day, Section, WallTime


class MarketSettings(Section):
    model: Model = Field(
        Model.COMPETITIVE,
        description="`competitive`, `benevolent` or `cooperative`, on the paper's tariff; or `sharing`.",
    )
    operator_share: float = Field(
        DEFAULT_OPERATOR_SHARE,
        ge=0,
        le=1,
        description="The operator's fraction of the gain under `cooperative`, or of the gap between import "
        "and export prices under `sharing`.",
    )
    sharing_from: Day | None = Field(
        None, description="From this day on, `sharing` takes the place of `model`."
    )
    gate_closure: WallTime = Field(
        time(12), description="When tomorrow is traded, on the local clock. 23:00 at the latest."
    )
    round_seconds: float = Field(
        20,
        ge=0.1,
        le=600,
        description="How long a negotiation round waits for a home's answer. A negotiation ends within six "
        "times this.",
    )
    retry_minutes: float = Field(
        15,
        ge=1,
        le=240,
        description="How long to wait before retrying a negotiation that had no prices or no homes.",
    )

    @model_validator(mode="after")
    def _check_model_and_gate_closure(self) -> Self:
        if self.model is Model.CENTRALIZED:
            raise ValueError("centralized is a yardstick, with no price to trade at. Choose another model.")
        if self.sharing_from and self.model is Model.SHARING:
            raise ValueError("with sharing_from, model is the one used until then. Name that one.")
        if self.gate_closure > time(23):
            raise ValueError("gate_closure leaves no time to trade before midnight. Set 23:00 or earlier.")
        return self

    @property
    def eventual_model(self) -> Model:
        """The long-term market model: `sharing` if a switch to it is scheduled, and otherwise `model`."""
        return self.model_on(date.max)

    def model_on(self, day: date) -> Model:
        return Model.SHARING if self.sharing_from and day >= self.sharing_from else self.model
