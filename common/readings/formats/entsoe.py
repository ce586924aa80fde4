"""ENTSO-E's price document, A44: a TimeSeries holds Periods, and a Period numbers its Points from 1."""

import re
from datetime import datetime

from common.readings.channel import Channel
from common.readings.report import NoReadingsError, Report, quoted
from common.readings.text.dates import BELIEVABLE_SECONDS
from common.readings.text.money import currency_in, price_unit_of
from common.readings.text.numbers import parse_number
from common.readings.unpacking.sources import Source
from common.readings.unpacking.xml_elements import closed_elements, fields_in
from common.series import MISSING

# Germany and Austria have a second, earlier auction. The first sets the day-ahead price.
_AUCTION = "classificationSequence_AttributeInstanceComponent.position"
_CONTRACT, _DAY_AHEAD = "contract_MarketAgreement.type", "A01"
# In this type of curve, a point is left out when its price is that of the one before.
_BLOCKS = "A03"
MAX_PRICES = 2_000_000


def read_entsoe_prices(source: Source, encoding: str, report: Report) -> list[Channel]:
    channels: list[Channel] = []
    facts: dict[str, str] = {}
    points: list[dict[str, str]] = []
    room = MAX_PRICES
    for tag, element in closed_elements(source, encoding, "Point", "TimeSeries"):
        if tag == "Point":
            points.append(fields_in(element))
        elif tag == "Period":
            if facts.get(_AUCTION, "1") == "1" and facts.get(_CONTRACT, _DAY_AHEAD) == _DAY_AHEAD:
                channels.append(_period(facts, points, room, report))
                room -= len(channels[-1].values)
            else:
                report.leave_out("the prices of another auction")
            points = []
        elif tag == "TimeSeries":
            facts = {}
        elif tag == "Acknowledgement_MarketDocument":
            reason = quoted(facts.get("text", "no reason"))
            raise report.refusal(f"ENTSO-E sent no prices, but {reason}. Fetch them once they are published.")
        elif tag == "Publication_MarketDocument":
            report.describe("This is an ENTSO-E price document.")
            return channels
        elif tag not in ("position", "price.amount"):
            facts[tag] = (element.text or "").strip()
    raise NoReadingsError(f"{source.name} is XML, but not ENTSO-E's prices. Use those, or CSV, XLSX or JSON.")


def _period(facts: dict[str, str], points: list[dict[str, str]], room: int, report: Report) -> Channel:
    try:
        start, end = (int(datetime.fromisoformat(facts[edge]).timestamp()) for edge in ("start", "end"))
        length = re.fullmatch(r"PT([1-9]\d?)([MH])", facts["resolution"])
        prices = {int(point["position"]): parse_number(point["price.amount"], "point") for point in points}
        if not (length and start in BELIEVABLE_SECONDS and end in BELIEVABLE_SECONDS):
            raise ValueError
        step = int(length[1]) * (60 if length[2] == "M" else 3600)
        starts = range(start, end, step)
        if not all(1 <= position <= len(starts) for position in prices):
            raise ValueError
    except (KeyError, ValueError):
        raise report.refusal(
            "a Period needs a start, an end, a resolution such as PT15M, and Points within it that each have "
            "a position and a price. Fetch document A44 again."
        ) from None
    if len(starts) > room:
        raise report.refusal(f"it is past the limit of {MAX_PRICES:,} prices. Fetch a shorter period.")
    unit = f"{facts.get('currency_Unit.name')}/{facts.get('price_Measure_Unit.name')}"
    channel = Channel(
        facts.get("in_Domain.mRID", ""), "prices", unit=price_unit_of(unit), currency=currency_in(unit),
        exact=True, label="start",
    )  # fmt: skip
    price = MISSING
    for position, instant in enumerate(starts, 1):
        price = prices.get(position, price if facts.get("curveType") == _BLOCKS else MISSING)
        channel.times.append(instant)
        channel.lengths.append(step)
        channel.values.append(price)
    return channel
