"""Reads ENTSO-E's price document (type A44).

Each TimeSeries holds Periods, and each Period holds Points that are numbered from 1.
"""

import re
from datetime import datetime

from common.readings.channel import Channel
from common.readings.report import NoReadingsError, Report, quoted
from common.readings.text.dates import PLAUSIBLE_TIMES
from common.readings.text.money import currency_in, price_unit_of
from common.readings.text.numbers import parse_number
from common.readings.unpacking.sources import Source
from common.readings.unpacking.xml_elements import fields_in, stream_elements
from common.series import MISSING

# Germany and Austria have two auctions. The one with sequence number 1 sets the day-ahead price.
_AUCTION_TAG = "classificationSequence_AttributeInstanceComponent.position"
_CONTRACT_TAG, _DAY_AHEAD = "contract_MarketAgreement.type", "A01"
# In curve type A03, a Point is omitted if its price equals the previous Point's.
_VARIABLE_BLOCK_CURVE = "A03"
# This cap limits the memory that one document can use. It was chosen by judgement, and is over 50 years of
# quarter-hours.
MAX_PRICES = 2_000_000


def read_entsoe_prices(source: Source, encoding: str, report: Report) -> list[Channel]:
    channels: list[Channel] = []
    metadata: dict[str, str] = {}
    points: list[dict[str, str]] = []
    prices_allowed, has_other_auction = MAX_PRICES, False
    for tag, element in stream_elements(source, encoding, "Point", "TimeSeries"):
        if tag == "Point":
            points.append(fields_in(element))
        elif tag == "Period":
            if (
                metadata.get(_AUCTION_TAG, "1") == "1"
                and metadata.get(_CONTRACT_TAG, _DAY_AHEAD) == _DAY_AHEAD
            ):
                channels.append(_read_period(metadata, points, prices_allowed, report))
                prices_allowed -= len(channels[-1].values)
            else:
                report.note_unused("the prices of another auction")
                has_other_auction = True
            points = []
        elif tag == "TimeSeries":
            metadata = {}
        elif tag == "Acknowledgement_MarketDocument":
            reason = quoted(metadata.get("text", "no reason"))
            raise report.input_error(
                f"ENTSO-E sent no prices, but {reason}. Fetch them once they are published."
            )
        elif tag == "Publication_MarketDocument":
            if has_other_auction and not channels:
                raise report.input_error(
                    "it holds only the prices of another auction, and not those of the day-ahead auction "
                    "(sequence 1). Fetch them once they are published."
                )
            report.describe("This is an ENTSO-E price document.")
            return channels
        elif tag not in ("position", "price.amount"):
            metadata[tag] = (element.text or "").strip()
    raise NoReadingsError(f"{source.name} is XML, but not ENTSO-E's prices. Use those, or CSV, XLSX or JSON.")


def _read_period(
    metadata: dict[str, str], points: list[dict[str, str]], prices_allowed: int, report: Report
) -> Channel:
    """Return the prices of one Period element as a channel."""
    try:
        start, end = (int(datetime.fromisoformat(metadata[edge]).timestamp()) for edge in ("start", "end"))
        length = re.fullmatch(r"PT([1-9]\d?)([MH])", metadata["resolution"])
        prices = {int(point["position"]): parse_number(point["price.amount"], "point") for point in points}
        if not (length and start in PLAUSIBLE_TIMES and end in PLAUSIBLE_TIMES):
            raise ValueError
        step = int(length[1]) * (60 if length[2] == "M" else 3600)
        starts = range(start, end, step)
        if not all(1 <= position <= len(starts) for position in prices):
            raise ValueError
    except (KeyError, ValueError):
        raise report.input_error(
            "a Period needs a start, an end, a resolution such as PT15M, and Points within it that each have "
            "a position and a price. Fetch document A44 again."
        ) from None
    if len(starts) > prices_allowed:
        raise report.input_error(f"it is past the limit of {MAX_PRICES:,} prices. Fetch a shorter period.")
    unit = f"{metadata.get('currency_Unit.name')}/{metadata.get('price_Measure_Unit.name')}"
    channel = Channel(
        metadata.get("in_Domain.mRID", ""), "prices", unit=price_unit_of(unit), currency=currency_in(unit),
        is_unix_time=True, label="start",
    )  # fmt: skip
    price = MISSING
    for position, instant in enumerate(starts, 1):
        price = prices.get(position, price if metadata.get("curveType") == _VARIABLE_BLOCK_CURVE else MISSING)
        channel.times.append(instant)
        channel.lengths.append(step)
        channel.values.append(price)
    return channel
