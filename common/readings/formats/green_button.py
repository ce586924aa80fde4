"""Green Button: an Atom feed whose entries are tied together by their links.

An IntervalBlock lies under a MeterReading's address, which lies under a UsagePoint's.
The MeterReading links to the ReadingType that gives its unit and direction.
"""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

from common.errors import InputError
from common.readings.channel import Channel, Role, floats
from common.readings.report import NoReadingsError, Report, quoted
from common.readings.text.dates import BELIEVABLE_SECONDS
from common.readings.text.numbers import parse_number
from common.readings.unpacking.sources import Source
from common.readings.unpacking.xml_elements import closed_elements, fields_in

_ROLES = {"0": Role.IMPORT, "1": Role.IMPORT, "19": Role.EXPORT, "4": Role.NET}
_UNITS = {"72": "Wh", "38": "W"}
_ELECTRICITY = ("0", "1", "2")
_DELTA_DATA = "4"


@dataclass
class _Entry:
    kind: str = ""
    address: str = ""
    related: list[str] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)
    starts: "array[float]" = field(default_factory=floats)
    lengths: "array[float]" = field(default_factory=floats)
    values: "array[float]" = field(default_factory=floats)


def read_green_button(source: Source, encoding: str, report: Report) -> list[Channel]:
    entries = list(_entries(source, encoding))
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
        links = {link for meter in meters if _holds(meter, entry) for link in meter.related}
        facts = next((kind for kind in types if kind.address in links), latest_type).fields
        role = _ROLES.get(facts.get("flowDirection", "1"))
        unit = _UNITS.get(facts.get("uom", ""))
        if not role or ("uom" in facts and not unit) or facts.get("commodity", "1") not in _ELECTRICITY:
            report.leave_out(f"unit code {facts.get('uom')}, flow direction {facts.get('flowDirection')}")
            continue
        point = re.search(r"UsagePoint/([^/]+)", entry.address, re.IGNORECASE)
        new = Channel(
            point[1] if point else "", f"{role.value} readings", role=role, unit=unit, exact=True,
            label="start", revisable=True,
            never_counts=facts.get("accumulationBehaviour") == _DELTA_DATA,
        )  # fmt: skip
        _extend(channels.setdefault((new.home, role, unit), new), entry, facts, report)
    return list(channels.values())


def _holds(meter: _Entry, block: _Entry) -> bool:
    folders = (meter.address, *(link for link in meter.related if "IntervalBlock" in link))
    return any(folder and f"{block.address}/".startswith(f"{folder}/") for folder in folders)


def _extend(channel: Channel, block: _Entry, facts: dict[str, str], report: Report) -> None:
    power, usual_length = facts.get("powerOfTenMultiplier", "0"), facts.get("intervalLength", "")
    if not re.fullmatch(r"-?(?:\d|1[0-2])", power):
        raise report.refusal(f"powerOfTenMultiplier {quoted(power)} should be from -12 to 12. Mend it.")
    scale = 10.0 ** int(power)
    usual = float(usual_length) if re.fullmatch(r"\d{1,8}", usual_length) else 0
    channel.times.extend(block.starts)
    channel.lengths.extend(length or usual for length in block.lengths)
    channel.values.extend(value * scale for value in block.values)


def _entries(source: Source, encoding: str) -> Iterator[_Entry]:
    entry = _Entry()
    for tag, element in closed_elements(source, encoding, "IntervalReading", "entry"):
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
        if not (int(start) in BELIEVABLE_SECONDS and 0 <= length < 1e8):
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
