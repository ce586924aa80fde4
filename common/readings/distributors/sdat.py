"""Reads SDAT-CH E66, in which Swiss distributors send validated readings for each metering point.

A local electricity community (LEG) gets three products for each metering point: the total, the local part and
the rest. They may come in separate files, and deliveries overlap.
"""

from common.errors import InputError
from common.readings.distributors.delivery import Delivery, Reading, Register, group_readings, parse_instant
from common.readings.report import Report, quoted
from common.readings.results import Quality
from common.readings.text.dates import PLAUSIBLE_TIMES
from common.readings.text.numbers import parse_number
from common.readings.unpacking.sources import Source
from common.readings.unpacking.xml_elements import fields_in, stream_elements

# The product codes for a meter's total energy, the part shared locally, and the rest.
_TOTAL, _LOCAL, _REST = "8716867000030", "2404050010123", "2404050010124"
_REGISTERS = {
    "ConsumptionMeteringPoint": {
        _TOTAL: Register.IMPORT,
        _LOCAL: Register.TAKEN,
        _REST: Register.UNSHARED_IMPORT,
    },
    "ProductionMeteringPoint": {
        _TOTAL: Register.EXPORT,
        _LOCAL: Register.GIVEN,
        _REST: Register.UNSHARED_EXPORT,
    },
}
_QUALITY_BY_CONDITION = {"": Quality.MEASURED, "56": Quality.SUBSTITUTED, "21": Quality.PROVISIONAL}
_CANCELLATION_CODE = "1"

Fields = dict[str, str]


def read_sdat(source: Source, encoding: str, report: Report) -> list[Delivery]:
    deliveries: list[Delivery] = []
    observations: list[Fields] = []
    document: Fields = {}
    registers: dict[str, Register] = {}
    for tag, element in stream_elements(source, encoding, "Observation", "MeteringData"):
        if tag == "Observation":
            observations.append(fields_in(element))
        elif tag == "InstanceDocument":
            document = fields_in(element)
            if _CANCELLATION_CODE in (document.get("Status"), document.get("DocumentFunction")):
                raise InputError(
                    f"{source.name} cancels an earlier delivery. Leave it out, and import the delivery that "
                    "replaces the cancelled values."
                )
        elif tag in _REGISTERS:
            registers = _REGISTERS[tag]
        elif tag == "MeteringData":
            block = fields_in(element)
            products = (child for child in element if child.tag.rpartition("}")[2] == "Product")
            product = fields_in(next(products, element))
            code = product.get("VSENationalCode") or product.get("ebIXCode") or product.get("ID", _TOTAL)
            if code in registers and block.get("MeasureUnit") == "KWH":
                deliveries += _read_block(source, registers[code], document, block, observations)
            else:
                report.note_unused(f"product {code} of {block.get('VSENationalID', 'no metering point')}")
            observations, registers = [], {}
    report.describe("This is a Swiss SDAT document.")
    return deliveries


def _read_block(
    source: Source, register: Register, document: Fields, block: Fields, observations: list[Fields]
) -> list[Delivery]:
    """Convert the observations in one MeteringData element to deliveries."""
    point = block.get("VSENationalID", "")
    try:
        first, seconds = parse_instant(block["StartDateTime"]), int(block["Resolution"]) * 60
        if block["Unit"] != "MIN":
            raise ValueError
        readings = []
        for observation in observations:
            start = first + (int(observation.get("Sequence") or observation["Position"]) - 1) * seconds
            if start not in PLAUSIBLE_TIMES:
                raise ValueError
            kwh = parse_number(observation.get("Volume", ""), "point")
            quality = _QUALITY_BY_CONDITION[observation.get("Condition", "")]
            readings.append(Reading(start, start + seconds, kwh, quality))
        created_at = parse_instant(document["Creation"], 0) if "Creation" in document else None
    except (KeyError, ValueError):
        raise InputError(
            f"{source.name}: the readings of {quoted(point)} need a start in UTC, a resolution in minutes, "
            "numbers for each sequence and volume, and no condition other than 21 or 56. "
            "Ask the distributor for the quarter-hours."
        ) from None
    return group_readings(source.name, point, register, readings, created_at)
