"""Reads Green Button XML, an Atom feed whose entries refer to each other by links.

The URLs are nested: UsagePoint (the home), then MeterReading, then IntervalBlock (the readings). Each
MeterReading links to a ReadingType, which gives the unit and the direction of flow.
"""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

from common.errors import InputError
from common.readings.channel import Channel, Role, float_array
from common.readings.report import NoReadingsError, Report, quoted
from common.readings.text.dates import PLAUSIBLE_TIMES
from common.readings.text.numbers import parse_number
from common.readings.unpacking.sources import Source
from common.readings.unpacking.xml_elements import fields_in, stream_elements

# The ESPI standard's codes for flowDirection, uom, commodity and accumulationBehaviour, in that order.
_ROLE_BY_FLOW_DIRECTION = {"0": Role.IMPORT, "1": Role.IMPORT, "19": Role.EXPORT, "4": Role.NET}
_UNIT_BY_CODE = {"72": "Wh", "38": "W"}
_ELECTRICITY_CODES = ("0", "1", "2")
_PER_INTERVAL_CODE = "4"


@dataclass
class _Entry:
    """One entry of the feed. `address` is its own URL, and `related` are the URLs that it links to."""

    kind: str = ""
    address: str = ""
    related: list[str] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)
    starts: "array[float]" = field(default_factory=float_array)
    lengths: "array[float]" = field(default_factory=float_array)
    values: "array[float]" = field(default_factory=float_array)


def read_green_button(source: Source, encoding: str, report: Report) -> list[Channel]:
    entries = list(_parse_entries(source, encoding))
    if not any(entry.values for entry in entries):
        raise NoReadingsError(
            f"{source.name} is XML without Green Button interval readings. Download the usage data itself."
        )
    report.describe("This is a Green Button feed.")
    types = [entry for entry in entries if entry.kind == "ReadingType"]
    meters = [entry for entry in entries if entry.kind == "MeterReading"]
    channels: dict[tuple[str, Role, str | None], Channel] = {}
    latest_type = types[0] if types else _Entry()
    for entry in entries:
        latest_type = entry if entry.kind == "ReadingType" else latest_type
        if not entry.values:
            continue
        links = {link for meter in meters if _owns_block(meter, entry) for link in meter.related}
        reading_type = next((kind for kind in types if kind.address in links), latest_type).fields
        role = _ROLE_BY_FLOW_DIRECTION.get(reading_type.get("flowDirection", "1"))
        unit = _UNIT_BY_CODE.get(reading_type.get("uom", ""))
        if (
            not role
            or ("uom" in reading_type and not unit)
            or reading_type.get("commodity", "1") not in _ELECTRICITY_CODES
        ):
            report.note_unused(
                f"unit code {reading_type.get('uom')}, flow direction {reading_type.get('flowDirection')}"
            )
            continue
        point = re.search(r"UsagePoint/([^/]+)", entry.address, re.IGNORECASE)
        new = Channel(
            point[1] if point else "", f"{role.value} readings", role=role, unit=unit, is_unix_time=True,
            label="start", revisable=True,
            never_cumulative=reading_type.get("accumulationBehaviour") == _PER_INTERVAL_CODE,
        )  # fmt: skip
        _append_block(channels.setdefault((new.home, role, unit), new), entry, reading_type, report)
    return list(channels.values())


def _owns_block(meter: _Entry, block: _Entry) -> bool:
    """Return whether the IntervalBlock's URL lies under the MeterReading's."""
    parent_urls = (meter.address, *(link for link in meter.related if "IntervalBlock" in link))
    return any(url and f"{block.address}/".startswith(f"{url}/") for url in parent_urls)


def _append_block(channel: Channel, block: _Entry, reading_type: dict[str, str], report: Report) -> None:
    """Append the block's readings to the channel, scaled by the ReadingType's power of ten."""
    power, stated_length = (
        reading_type.get("powerOfTenMultiplier", "0"),
        reading_type.get("intervalLength", ""),
    )
    if not re.fullmatch(r"-?(?:\d|1[0-2])", power):
        raise report.input_error(f"powerOfTenMultiplier {quoted(power)} should be from -12 to 12. Mend it.")
    scale = 10.0 ** int(power)
    default_seconds = float(stated_length) if re.fullmatch(r"\d{1,8}", stated_length) else 0
    channel.times.extend(block.starts)
    channel.lengths.extend(length or default_seconds for length in block.lengths)
    channel.values.extend(value * scale for value in block.values)


def _parse_entries(source: Source, encoding: str) -> Iterator[_Entry]:
    entry = _Entry()
    for tag, element in stream_elements(source, encoding, "IntervalReading", "entry"):
        if tag == "IntervalReading":
            _add_reading(entry, fields_in(element), source)
        elif tag == "link":
            address, relation = element.get("href", "").rstrip("/"), element.get("rel")
            if relation == "related":
                entry.related.append(address)
            elif relation == "self" or not entry.address:
                entry.address = address
        elif tag in ("MeterReading", "ReadingType"):
            entry.kind, entry.fields = tag, fields_in(element) if tag == "ReadingType" else {}
        elif tag == "entry":
            yield entry
            entry = _Entry()
    yield entry


def _add_reading(entry: _Entry, fields: dict[str, str], source: Source) -> None:
    try:
        start, length = (parse_number(fields.get(name, "0"), "point") for name in ("start", "duration"))
        value = parse_number(fields.get("value", ""), "point")
        if not (int(start) in PLAUSIBLE_TIMES and 0 <= length < 1e8):
            raise ValueError
    except ValueError:
        found = ", ".join(f"{name} {quoted(fields.get(name, ''))}" for name in ("start", "duration", "value"))
        raise InputError(
            f"{source.name}: an IntervalReading has {found}. Each should be a number, and the start a Unix "
            "time in seconds. Mend it, or download the file again."
        ) from None
    entry.starts.append(start)
    entry.lengths.append(length)
    entry.values.append(value)
