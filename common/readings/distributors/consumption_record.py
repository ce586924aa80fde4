"""Reads ConsumptionRecord XML, the message in which Austrian distributors send one meter's energy."""

from collections import defaultdict

from common.errors import InputError
from common.readings.distributors import eda_codes
from common.readings.distributors.delivery import Delivery, Reading, group_readings, parse_instant
from common.readings.report import Report, quoted
from common.readings.text.numbers import parse_number
from common.readings.unpacking.sources import Source
from common.readings.unpacking.xml_elements import fields_in, stream_elements


def read_consumption_record(source: Source, encoding: str, report: Report) -> list[Delivery]:
    by_meter: dict[str, list[eda_codes.CodedDelivery]] = defaultdict(list)
    periods: list[dict[str, str]] = []
    meter, created = "", ""
    for tag, element in stream_elements(source, encoding, "EP", "EnergyData"):
        if tag == "EP":
            periods.append(fields_in(element))
        elif tag == "MeteringPoint":
            meter = (element.text or "").strip()
        elif tag == "DocumentCreationDateTime":
            created = (element.text or "").strip()
        elif tag == "EnergyData":
            name = element.get("MeterCode", "")
            code = name.removeprefix("1-1:")
            if code in eda_codes.REGISTER_BY_CODE:
                register = eda_codes.REGISTER_BY_CODE[code]
                try:
                    if not meter or element.get("UOM", "").upper() != "KWH":
                        raise ValueError
                    # If the creation time has no UTC offset, read it as UTC. The error is harmless, because
                    # this time is used only to sort deliveries, and deliveries arrive hours apart.
                    created_at = parse_instant(created, 0) if created else None
                    readings = list(map(_parse_period, periods))
                except (KeyError, ValueError):
                    raise InputError(
                        f"{source.name}: the values of {quoted(name)} need a metering point, the unit KWH, "
                        "times with an offset from UTC, and a quality of L1, L2 or L3. "
                        "Ask the distributor to send the message again."
                    ) from None
                deliveries = group_readings(source.name, meter, register, readings, created_at)
                by_meter[meter] += [(code, delivery) for delivery in deliveries]
            elif code not in eda_codes.UNUSED_CODES:
                raise InputError(
                    f"{source.name}: the MeterCode {quoted(name)} is unknown. {eda_codes.UNKNOWN_CODE_ADVICE}"
                )
            periods = []
    report.describe("This is an Austrian ConsumptionRecord message.")
    return [delivery for coded in by_meter.values() for delivery in eda_codes.resolve_codes(coded)]


def _parse_period(fields: dict[str, str]) -> Reading:
    start, end = parse_instant(fields["DTF"]), parse_instant(fields["DTT"])
    kwh = parse_number(fields.get("BQ", ""), "point")
    return Reading(start, end, kwh, eda_codes.QUALITY_BY_CODE[fields.get("MM", "")])
