"""The messages of the market models from the research paper (see docs/market.md)."""

from pydantic import Field

from common.protocol.base import BaseContract, BaseOffer, BaseStatement
from common.protocol.quantities import Count, JsonSafeInt, KwhSeries, PriceSeries, PriceSlope


class Offer(BaseOffer):
    """The operator's prices for one round, with all that a best response needs."""

    kind = "offer"
    home_count: Count = Field(description="I, the homes taking part.")
    price_slope: list[PriceSlope] = Field(description="φ, cents per kWh for each kWh of feeder load.")
    price_base: PriceSeries = Field(description="δ, cents per kWh.")
    other_load_kwh: KwhSeries = Field(description="l_P, the load of everyone not taking part.")
    battery_grid_kwh: KwhSeries = Field(description="l_Q, what the battery buys from the grid.")
    battery_price: PriceSeries = Field(description="a, cents per kWh.")


class Contract(BaseContract):
    """What a home and the battery will trade. Sent only once the operator has recorded it."""

    kind = "contract"
    battery_price: PriceSeries
    grid_price: PriceSeries = Field(description="The forecast price. Bills use the realised price.")
    baseline_price: PriceSeries = Field(description="The forecast grid price if there were no battery.")
    adjustment_millicents: JsonSafeInt = Field(
        description="Paid by the home. Zero outside the cooperative model."
    )


class Statement(BaseStatement):
    """A home's bill for one day, from `start` to its end. Positive amounts are paid by the home."""

    kind = "statement"
    grid_price: PriceSeries
    baseline_price: PriceSeries = Field(description="The grid price had there been no battery.")
    battery_millicents: JsonSafeInt
    grid_millicents: JsonSafeInt

    @property
    def owed_millicents(self) -> int:
        """The amount owed to the operator, who also collects the cost of grid energy."""
        return self.total_millicents

    @property
    def keeps_retailer(self) -> bool:
        return False
