"""[tariff]: the grid's price under the paper's models."""

from datetime import time
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from common.mqtt.topic_name import TopicName
from common.readings import PriceOptions
from common.settings import Section, SettingsPath, WallTime

# A Sydney retail time-of-use price: the minute each band begins, and cents per kWh.
SYDNEY_RETAIL = ((7 * 60, 27.456), (14 * 60, 60.39), (20 * 60, 27.456), (22 * 60, 16.764))

Cents = Annotated[float, Field(ge=-10_000, le=10_000)]
Slope = Annotated[float, Field(ge=1e-6, le=100)]


class Band(Section):
    begins: WallTime = Field(description="When the band begins. It lasts until the next one does.")
    price: Cents = Field(description="Cents per kWh.")
    slope: Slope | None = Field(None, description="This band's own slope, in place of the tariff's.")

    @property
    def minute(self) -> int:
        return self.begins.hour * 60 + self.begins.minute


class TariffSettings(Section):
    kind: Literal["calibrated", "bands", "day-ahead"] = Field(
        "calibrated", description="Where the grid price comes from. See docs/operator.md."
    )
    bands: list[Band] = Field(
        default_factory=lambda: [
            Band(begins=time(*divmod(minute, 60)), price=p) for minute, p in SYDNEY_RETAIL
        ],
        min_length=1,
        description="Time-of-use prices: the base price for `bands`, the reference for `calibrated`, "
        "the fall-back for `day-ahead`. Unset, a Sydney retail price.",
    )
    slope: Slope | None = Field(
        None,
        description="For `bands` and `day-ahead`: cents per kWh added for each kWh of a slot's feeder load.",
    )
    file: SettingsPath | None = Field(
        None, description="For `day-ahead`: a price file, read again whenever it changes."
    )
    topic: TopicName | None = Field(None, description="For `day-ahead`: a topic that carries such a file.")
    markup: Cents = Field(0, description="For `day-ahead`: cents per kWh added, for network charges and tax.")
    read: PriceOptions = Field(default_factory=PriceOptions, description="How to read the prices.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if len({band.minute for band in self.bands}) < len(self.bands):
            raise ValueError("two bands begin at the same time. Remove one.")
        if self.kind == "calibrated" and len({band.price for band in self.bands}) == 1:
            raise ValueError('a single price cannot be calibrated to. Add a band, or set kind = "bands".')
        if self.kind != "calibrated" and self.slope is None and not all(band.slope for band in self.bands):
            raise ValueError(
                f'kind "{self.kind}" needs a slope. Add one: about 60 divided by the feeder\'s homes.'
            )
        if (self.kind == "day-ahead") != bool(self.file or self.topic):
            raise ValueError('file or topic goes with kind = "day-ahead". Set both, or neither.')
        return self
