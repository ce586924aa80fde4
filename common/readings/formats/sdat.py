"""SDAT-CH E66: the validated readings that a Swiss grid operator sends, a block for each metering point."""

from common.readings.channel import Channel, Role
from common.readings.report import NoReadingsError, Report, quoted
from common.readings.text.dates import BELIEVABLE_SECONDS, parse_moment
from common.readings.text.numbers import parse_number
from common.readings.unpacking.sources import Source
from common.readings.unpacking.xml_elements import closed_elements, fields_in

_POINTS = {"ConsumptionMeteringPoint": Role.IMPORT, "ProductionMeteringPoint": Role.EXPORT}
# The other products are reactive energy, and the parts that a community did and did not share.
_ACTIVE_ENERGY = "8716867000030"
_MOST_MINUTES = 1440

Fields = dict[str, str]


def is_sdat(source: Source, encoding: str) -> bool:
    return "ValidatedMeteredData" in source.head(4096).decode(encoding, "replace")


def read_sdat(source: Source, encoding: str, report: Report) -> list[Channel]:
    channels: list[Channel] = []
    observations: list[tuple[str, str]] = []
    role = None
    for tag, element in closed_elements(source, encoding, "Observation", "MeteringData"):
        if tag == "Observation":
            fields = fields_in(element)
            observations.append((fields.get("Sequence", ""), fields.get("Volume", "")))
        elif tag in _POINTS:
            role = _POINTS[tag]
        elif tag == "MeteringData":
            facts = fields_in(element)
            product = facts.get("VSENationalCode") or facts.get("ebIXCode") or facts.get("ID", _ACTIVE_ENERGY)
            if role and product == _ACTIVE_ENERGY and facts.get("MeasureUnit") == "KWH":
                channels.append(_channel(role, facts, observations, report))
            else:
                report.leave_out(f"product {product} of {facts.get('VSENationalID', 'no metering point')}")
            observations, role = [], None
    if not channels:
        raise NoReadingsError(
            f"{source.name} holds no metering point's active energy. Ask the grid operator for the totals."
        )
    report.describe("This is a Swiss SDAT document.")
    return channels


def _channel(role: Role, facts: Fields, observations: list[tuple[str, str]], report: Report) -> Channel:
    point = facts.get("VSENationalID", "")
    channel = Channel(
        point, f"{role.value} readings", role=role, unit="kWh", exact=True, label="start",
        never_counts=True, revisable=True,
    )  # fmt: skip
    try:
        wall, offset = parse_moment(facts.get("StartDateTime", ""), None)
        minutes = int(facts.get("Resolution", ""))
        if offset is None or facts.get("Unit") != "MIN" or not 0 < minutes <= _MOST_MINUTES:
            raise ValueError
        for sequence, volume in observations:
            start = int(wall - offset) + (int(sequence) - 1) * minutes * 60
            if start not in BELIEVABLE_SECONDS:
                raise ValueError
            channel.times.append(start)
            channel.lengths.append(minutes * 60)
            channel.values.append(parse_number(volume, "point"))
    except ValueError:
        raise report.refusal(
            f"the readings of {quoted(point)} need a start in UTC, a resolution in minutes, and numbers for "
            "each sequence and volume. Ask the grid operator for the quarter-hours."
        ) from None
    return channel
