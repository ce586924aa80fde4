"""Reads load profiles in MSCONS, the EDIFACT message used in Germany, Austria and Switzerland.

A LOC segment names the metering point, and a PIA segment gives the OBIS code of the values that follow. Each
QTY segment is one value, and the two DTM segments after it are its start and end.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from common.errors import InputError
from common.readings.distributors.delivery import Delivery, Reading, Register, group_readings, parse_instant
from common.readings.report import Report, quoted
from common.readings.results import Quality
from common.readings.text.numbers import parse_number
from common.readings.unpacking.sources import Source
from common.series import MISSING

# The size is limited because the whole file is held in memory. The limit was chosen by judgement: one meter's
# year of quarter-hours takes about 3 MB.
MAX_MSCONS_BYTES = 200_000_000
# Matches the OBIS codes for active energy per interval. The captured digit is 1 for import and 2 for export.
_ACTIVE_ENERGY_CODE = re.compile(r"1-\d+:([12])\.(?:29|9)\.0(?:\*255| [GP]\.01)?")
_QUALITY_BY_QUALIFIER = {
    "220": Quality.MEASURED,
    "46": Quality.MEASURED,
    "79": Quality.MEASURED,
    "67": Quality.SUBSTITUTED,
    "201": Quality.PROVISIONAL,
    "187": Quality.PROVISIONAL,
    "Z18": Quality.PROVISIONAL,
}
_UNUSABLE_VALUE_QUALIFIER = "20"
# The DTM qualifiers for a message's creation time, an interval's start and an interval's end.
_CREATED, _START, _END = "137", "163", "164"
_TIMESTAMP_PATTERN = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?([-+]\d\d)?")
# The default service characters: between components, between elements, decimal mark, escape, unused, and
# end of segment. A UNA segment at the start of the file replaces them.
_DEFAULT_SERVICE_CHARACTERS = ":+.? '"

Segment = list[list[str]]


@dataclass
class _Quantity:
    """A QTY segment's components, with the texts of the DTM segments that follow it, by qualifier."""

    components: list[str]
    times: dict[str, str] = field(default_factory=dict)


def read_mscons(source: Source, encoding: str, report: Report) -> list[Delivery]:
    source.check_size(MAX_MSCONS_BYTES)
    deliveries: list[Delivery] = []
    quantities: dict[tuple[str, str], list[_Quantity]] = defaultdict(list)
    meter, code, created, count, tag = "", "", "", 0, ""
    times: dict[str, str] = {}
    try:
        for (tag, *_), *elements in _split_segments(b"".join(source.blocks()).decode(encoding, "replace")):
            count = 1 if tag == "UNH" else count + 1
            if tag in ("LOC", "LIN"):
                code, times = "", {}
            if tag == "LOC" and elements[0][0] == "172":
                meter = max(elements[1], key=len)
            elif tag == "PIA" and elements[0][0] == "5":
                code = elements[1][0]
            elif tag == "QTY":
                times = {}
                quantities[meter, code].append(_Quantity(elements[0], times))
            elif tag == "DTM" and elements[0][0] == _CREATED:
                created = elements[0][1]
            elif tag == "DTM":
                times[elements[0][0]] = elements[0][1]
            elif tag == "UNT":
                if int(elements[0][0]) != count:
                    raise InputError(
                        f"{source.name}: a message has {count:,} segments, but states "
                        f"{int(elements[0][0]):,}. Ask the sender for the file again."
                    )
                deliveries += _read_message(source, quantities, created, report)
                quantities.clear()
                meter = code = created = ""
    except (IndexError, KeyError, ValueError):
        raise InputError(
            f"{source.name}: each value needs a metering point, a known status, a number in kWh, and a start "
            "and an end with an offset from UTC. Ask the sender for the load profile (Lastgang)."
        ) from None
    if quantities or tag not in ("UNT", "UNZ"):
        raise InputError(f"{source.name} is cut short. Ask the sender for the file again.")
    report.describe("This is an MSCONS load profile.")
    return deliveries


def _read_message(
    source: Source, quantities: dict[tuple[str, str], list[_Quantity]], created: str, report: Report
) -> Iterator[Delivery]:
    # If the creation time has no UTC offset, read it as UTC. The error is harmless, because this time is used
    # only to sort deliveries, and deliveries arrive hours apart.
    created_at = _parse_time(created, 0) if _TIMESTAMP_PATTERN.fullmatch(created) else None
    for (meter, code), values in quantities.items():
        if not meter:
            raise ValueError
        if found := _ACTIVE_ENERGY_CODE.fullmatch(code):
            register = Register.IMPORT if found[1] == "1" else Register.EXPORT
            yield from group_readings(source.name, meter, register, map(_parse_quantity, values), created_at)
        else:
            report.note("A series that is not active energy per interval is left out.", quoted(code))


def _parse_quantity(quantity: _Quantity) -> Reading:
    qualifier, amount, *unit = quantity.components
    if unit not in ([], ["KWH"]):
        raise ValueError
    start, end = _parse_time(quantity.times[_START]), _parse_time(quantity.times[_END])
    if qualifier == _UNUSABLE_VALUE_QUALIFIER:
        return Reading(start, end, MISSING, Quality.MEASURED)
    return Reading(
        start, end, parse_number(amount.replace(",", "."), "point"), _QUALITY_BY_QUALIFIER[qualifier]
    )


def _parse_time(text: str, default_offset_seconds: int | None = None) -> int:
    if not (found := _TIMESTAMP_PATTERN.fullmatch(text)):
        raise ValueError(text)
    year, month, day, hour, minute, second, offset = found.groups("")
    iso = f"{year}-{month}-{day}T{hour}:{minute}:{second or '00'}{offset and offset + ':00'}"
    return parse_instant(iso, default_offset_seconds)


def _split_segments(text: str) -> Iterator[Segment]:
    """Yield each segment as a list of elements, each a list of components."""
    text, service = text.lstrip("\ufeff \t\r\n"), _DEFAULT_SERVICE_CHARACTERS
    if text.startswith("UNA"):
        service, text = text[3:9], text[9:]
    component, element, _, escape, _, terminator = tuple(service)
    # Replace every separator with a control character. The next step turns the escaped separators back into
    # ordinary characters, so that only real separators split the text.
    controls = {component: "\x1f", element: "\x1e", terminator: "\x1d"}
    text = text.translate(str.maketrans("".join(controls), "".join(controls.values()), "\r\n\x1a"))
    originals = {control: character for character, control in controls.items()}
    text = re.sub(f"{re.escape(escape)}(.)", lambda found: originals.get(found[1], found[1]), text)
    for segment in filter(None, map(str.strip, text.split("\x1d"))):
        yield [part.split("\x1f") for part in segment.split("\x1e")]
