"""[tariff]: the grid price under the `competitive`, `benevolent` and `cooperative` models."""

from datetime import time
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from common.mqtt.topic_name import TopicName
from common.protocol.quantities import MAX_PRICE
from common.readings import PriceOptions
from common.settings import Section, SettingsPath
from common.tariffs.price import Band, Cents
from operator_agent.settings.prices import PriceSettings

# A time-of-use retail tariff from Sydney. Each pair is a band's start, in minutes after midnight, and its
# price in cents per kWh.
SYDNEY_RETAIL_BANDS = ((7 * 60, 27.456), (14 * 60, 60.39), (20 * 60, 27.456), (22 * 60, 16.764))

Slope = Annotated[float, Field(ge=1e-6, le=MAX_PRICE)]


class SlopedBand(Band):
    slope: Slope | None = Field(None, description="This band's own slope, in place of the tariff's.")


class TariffSettings(Section):
    kind: Literal["calibrated", "bands", "day-ahead"] = Field(
        "calibrated", description="Where the grid price comes from. See docs/operator.md."
    )
    bands: list[SlopedBand] = Field(
        default_factory=lambda: [
            SlopedBand(begins=time(*divmod(minute, 60)), price=p) for minute, p in SYDNEY_RETAIL_BANDS
        ],
        min_length=1,
        description="Time-of-use prices: the base price for `bands`, the reference for `calibrated`, "
        "the fall-back for `day-ahead`. Unset, a Sydney retail price.",
    )
    slope: Slope | None = Field(
        None,
        description="For `bands` and `day-ahead`: cents per kWh added for each kWh of a slot's feeder load.",
    )
    file: SettingsPath | None = Field(None, description="An alternative to `prices.file`.")
    topic: TopicName | None = Field(None, description="An alternative to `prices.topic`.")
    markup: Cents = Field(0, description="For `day-ahead`: cents per kWh added, for network charges and tax.")
    read: PriceOptions = Field(default_factory=PriceOptions, description="An alternative to `[prices.read]`.")

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if len({band.minute for band in self.bands}) < len(self.bands):
            raise ValueError("two bands begin at the same time. Remove one.")
        if self.kind == "calibrated" and len({band.price for band in self.bands}) == 1:
            raise ValueError('a single price cannot be calibrated to. Add a band, or set kind = "bands".')
        if self.kind != "calibrated" and self.slope is None and not all(band.slope for band in self.bands):
            raise ValueError(
                f'kind "{self.kind}" needs a slope. Add one: about 60 divided by the feeder\'s homes.'
            )
        if self.kind != "day-ahead" and (self.file or self.topic):
            raise ValueError('file or topic goes with kind = "day-ahead". For a plan, put it under [prices].')
        return self

    @property
    def price_source(self) -> PriceSettings | None:
        if not (self.file or self.topic):
            return None
        # Skip validation, which would resolve the already resolved path a second time.
        return PriceSettings.model_construct(file=self.file, topic=self.topic, read=self.read)
