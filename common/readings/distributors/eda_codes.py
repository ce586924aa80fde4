"""The quality and OBIS codes of EDA, Austria's energy data exchange, as used in its XLSX and XML files."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat

from common.readings.distributors.delivery import KWH_DECIMALS, Delivery, Register
from common.readings.results import Quality

QUALITY_BY_CODE = {
    "": Quality.MEASURED,
    "L1": Quality.MEASURED,
    "L2": Quality.SUBSTITUTED,
    "L3": Quality.PROVISIONAL,
}
# Maps each OBIS code that Sunpool reads to its register. A meter may contribute only a percentage of its
# energy to a community. Since 8 April 2024, files give that part of the energy under a code that ends in 'T'.
REGISTER_BY_CODE = {
    "1.9.0 G.01": Register.IMPORT,
    "2.9.0 G.03": Register.TAKEN,
    "2.9.0 G.01": Register.EXPORT,
    "2.9.0 G.01T": Register.EXPORT,
    "2.9.0 P.01": Register.UNSHARED_EXPORT,
    "2.9.0 P.01T": Register.UNSHARED_EXPORT,
}
# These codes are known but must not be billed. In order, they are: the share of the import that takes part in
# the community, the import left after sharing, the energy that was offered to the meter, and the renewable
# part of the energy taken.
UNUSED_CODES = ("1.9.0 G.01T", "1.9.0 P.01", "2.9.0 G.02", "2.9.0 G.03R")
UNKNOWN_CODE_ADVICE = "Sunpool does not know whether to bill it. Check for a newer release of Sunpool."

CodedDelivery = tuple[str, Delivery]


def resolve_codes(coded: list[CodedDelivery]) -> list[Delivery]:
    """Return the import, export, energy taken and energy given, from one meter's deliveries in one file.

    The energy given to the community is calculated as the export (code G.01T) minus the unshared export
    (P.01T). For an interval with no P.01T value, the older codes are used: G.01 minus P.01.
    """
    deliveries = [d for code, d in coded if code in ("1.9.0 G.01", "2.9.0 G.03", "2.9.0 G.01")]
    newer = list(_given_by_subtraction(coded, "2.9.0 G.01T", "2.9.0 P.01T", set()))
    covered = {start for delivery in newer for start in delivery.starts}
    return [*deliveries, *newer, *_given_by_subtraction(coded, "2.9.0 G.01", "2.9.0 P.01", covered)]


def _given_by_subtraction(
    coded: list[CodedDelivery], whole_code: str, rest_code: str, covered: set[int]
) -> Iterator[Delivery]:
    """Yield the energy given to the community: the `whole_code` value minus the `rest_code` value.

    Skip intervals that lack either value, and intervals whose start time is in `covered`.
    """
    wholes = {
        (start, delivery.interval_seconds): (kwh, quality)
        for code, delivery in coded
        if code == whole_code
        for start, kwh, quality in _known_values(delivery)
    }
    for rest in (delivery for code, delivery in coded if code == rest_code):
        given = [
            (start, round(whole[0] - kwh, KWH_DECIMALS), max(whole[1], quality))
            for start, kwh, quality in _known_values(rest)
            if start not in covered and (whole := wholes.get((start, rest.interval_seconds)))
        ]
        if given:
            starts, values, qualities = zip(*given, strict=True)
            stated = bytes(qualities) if rest.quality else b""
            yield replace(rest, register=Register.GIVEN, starts=starts, kwh=values, quality=stated)


def _known_values(delivery: Delivery) -> Iterator[tuple[int, float, int]]:
    """Yield the start, kWh and quality of each interval whose value is not missing."""
    values = zip(delivery.starts, delivery.kwh, delivery.quality or repeat(Quality.MEASURED), strict=False)
    return (value for value in values if not math.isnan(value[1]))
