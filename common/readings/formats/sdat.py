"""Reads SDAT-CH E66, in which Swiss grid operators send validated readings for each metering point."""

from common.readings.channel import Channel, Role
from common.readings.report import NoReadingsError, Report, quoted
from common.readings.text.dates import PLAUSIBLE_TIMES, parse_time
from common.readings.text.numbers import parse_number
from common.readings.unpacking.sources import Source
from common.readings.unpacking.xml_elements import fields_in, stream_elements

_ROLE_BY_TAG = {"ConsumptionMeteringPoint": Role.IMPORT, "ProductionMeteringPoint": Role.EXPORT}
# The product code for active energy. Other codes are reactive energy, or a community's shared and unshared
# parts of the active energy.
_ACTIVE_ENERGY = "8716867000030"
_MAX_INTERVAL_MINUTES = 1440

Fields = dict[str, str]


def is_sdat(source: Source, encoding: str) -> bool:
    return "ValidatedMeteredData" in source.head(4096).decode(encoding, "replace")


def read_sdat(source: Source, encoding: str, report: Report) -> list[Channel]:
    channels: list[Channel] = []
    observations: list[tuple[str, str]] = []
    role = None
    for tag, element in stream_elements(source, encoding, "Observation", "MeteringData"):
        if tag == "Observation":
            fields = fields_in(element)
            observations.append((fields.get("Sequence", ""), fields.get("Volume", "")))
        elif tag in _ROLE_BY_TAG:
            role = _ROLE_BY_TAG[tag]
        elif tag == "MeteringData":
            metadata = fields_in(element)
            product = (
                metadata.get("VSENationalCode")
                or metadata.get("ebIXCode")
                or metadata.get("ID", _ACTIVE_ENERGY)
            )
            if role and product == _ACTIVE_ENERGY and metadata.get("MeasureUnit") == "KWH":
                channels.append(_build_channel(role, metadata, observations, report))
            else:
                report.note_unused(
                    f"product {product} of {metadata.get('VSENationalID', 'no metering point')}"
                )
            observations, role = [], None
    if not channels:
        raise NoReadingsError(
            f"{source.name} holds no metering point's active energy. Ask the grid operator for the totals."
        )
    report.describe("This is a Swiss SDAT document.")
    return channels


def _build_channel(
    role: Role, metadata: Fields, observations: list[tuple[str, str]], report: Report
) -> Channel:
    point = metadata.get("VSENationalID", "")
    channel = Channel(
        point, f"{role.value} readings", role=role, unit="kWh", is_unix_time=True, label="start",
        never_cumulative=True, revisable=True,
    )  # fmt: skip
    try:
        wall, offset = parse_time(metadata.get("StartDateTime", ""), None)
        minutes = int(metadata.get("Resolution", ""))
        if offset is None or metadata.get("Unit") != "MIN" or not 0 < minutes <= _MAX_INTERVAL_MINUTES:
            raise ValueError
        for sequence, volume in observations:
            start = int(wall - offset) + (int(sequence) - 1) * minutes * 60
            if start not in PLAUSIBLE_TIMES:
                raise ValueError
            channel.times.append(start)
            channel.lengths.append(minutes * 60)
            channel.values.append(parse_number(volume, "point"))
    except ValueError:
        raise report.input_error(
            f"the readings of {quoted(point)} need a start in UTC, a resolution in minutes, and numbers for "
            "each sequence and volume. Ask the grid operator for the quarter-hours."
        ) from None
    return channel
