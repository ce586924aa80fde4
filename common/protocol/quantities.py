"""The numeric types of the protocol's fields, with their limits."""

from typing import Annotated

from pydantic import Field

# The most slots that a series may have: two days of 5-minute slots. The limit is above one day because a
# clock change can make a day 25 hours long, and a market case file may cover more than a day.
MAX_SLOTS = 576
MAX_KWH = 10_000_000
MAX_PRICE = 1_000_000
# Prices are rounded to this many decimals before they are sent or billed, so that the operator and the home
# calculate with identical numbers.
PRICE_DECIMALS = 6
# Shared energy in kWh is rounded to this many decimals before it is sent or billed. The distributors' files
# have no more decimals than this.
SHARED_DECIMALS = 6

Kwh = Annotated[float, Field(ge=-MAX_KWH, le=MAX_KWH)]
Price = Annotated[float, Field(ge=-MAX_PRICE, le=MAX_PRICE)]
PriceSlope = Annotated[float, Field(ge=1e-9, le=MAX_PRICE)]
# Whole numbers stay below 2^53, so that every JSON reader keeps them exact.
JsonSafeInt = Annotated[int, Field(gt=-(2**53), lt=2**53)]
# A Unix time between 1970 and the start of the year 2200.
UnixSeconds = Annotated[int, Field(ge=0, le=7_258_118_400)]

KwhSeries = Annotated[list[Kwh], Field(min_length=1, max_length=MAX_SLOTS)]
PriceSeries = Annotated[list[Price], Field(min_length=1, max_length=MAX_SLOTS)]
Count = Annotated[JsonSafeInt, Field(ge=0)]
