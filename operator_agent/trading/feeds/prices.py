"""Validates incoming day-ahead prices: their currency, their magnitude, and placeholder zeros."""

import math
from array import array
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from statistics import median

from common.days import Calendar
from common.errors import InputError
from common.readings import PriceFile, read_price_file
from common.series import MISSING, Series
from common.tariffs.currency_scales import approximate_us_cents
from operator_agent.settings import OperatorSettings

# Some sources fill unpublished prices with zeros. Consecutive zero prices that last at least this long are
# treated as such placeholders. The length was chosen by judgement: real prices can be zero for several sunny
# hours, but do not stay at zero through the night.
_MIN_PLACEHOLDER_RUN_SECONDS = 18 * 3600
# Prices are refused if their median is above this many US cents per kWh. For comparison, Texas reached 900 in
# February 2021.
_MAX_MEDIAN_US_CENTS = 1000
# A median price outside this range, in US cents per kWh, gets a warning. The range was set by judgement.
_USUAL_MEDIAN_RANGE_US_CENTS = (0.05, 80)


@dataclass(frozen=True)
class SpotPrices:
    """Day-ahead prices in the community's currency. `origin` names the file, topic or service."""

    origin: str
    cents_per_kwh: Series
    notes: tuple[str, ...]

    @property
    def sentences(self) -> list[str]:
        """The notes about these prices, each prefixed with the name of their source."""
        return [f"{self.origin}: {note}" for note in self.notes]


def read_spot_file(settings: OperatorSettings, calendar: Calendar | None = None) -> SpotPrices | None:
    """Read the day-ahead price file named in the settings. Return None if the settings name no file.

    Pass `calendar` to use a different time zone or slot length from the settings, as a simulation does.
    """
    source = settings.price_source
    if source is None or source.file is None:
        return None
    file = read_price_file(source.file, calendar or settings.calendar, source.read)
    return validate_prices(file, source.file.name, settings)


def validate_prices(file: PriceFile, origin: str, settings: OperatorSettings) -> SpotPrices:
    """Convert the currency and drop placeholder zeros. Raise InputError if the prices cannot be used."""
    notes, prices = list(file.notes), file.cents_per_kwh
    rate = _exchange_rate(file.currency, origin, settings)
    if rate != 1:
        notes.append(f"The prices are converted to {settings.currency} at a rate of {rate:g}.")
    values = array("d", (rate * price for price in prices.values))
    for run in _placeholder_runs(prices):
        values[run.start : run.stop] = array("d", [MISSING]) * len(run)
        first = datetime.fromtimestamp(prices.start + run.start * prices.slot_seconds, settings.calendar.zone)
        notes.append(
            f"{len(run)} slots from {first:%Y-%m-%d %H:%M} are all zero, and taken as not yet published."
        )
    series = Series(prices.start, prices.slot_seconds, values)
    notes += _check_magnitude(series, origin, settings.currency)
    return SpotPrices(origin, series, tuple(notes))


def _exchange_rate(named: str | None, origin: str, settings: OperatorSettings) -> float:
    rates = settings.price_source.exchange_rates if settings.price_source else {}
    if named is None and len(rates) > 1:
        raise InputError(
            f"{origin} does not name its currency. Keep its rate alone in prices.exchange_rates."
        )
    currency = named or next(iter(rates), settings.currency)
    if currency == settings.currency:
        return 1
    if currency not in rates:
        raise InputError(
            f"{origin} gives prices in {currency}, but the community's currency is {settings.currency}. Get "
            f"them in that, or state a rate under [prices]: exchange_rates = {{ {currency} = … }}."
        )
    return rates[currency]


def _placeholder_runs(prices: Series) -> list[range]:
    """Return the ranges of slots whose zero prices are taken to mean "not yet published"."""
    is_all_zero = not any(prices.known_values())
    runs, start = [], 0
    for is_zero, group in groupby(prices.values, key=lambda price: price == 0):
        count = len(list(group))
        if is_zero and (is_all_zero or count * prices.slot_seconds >= _MIN_PLACEHOLDER_RUN_SECONDS):
            runs.append(range(start, start + count))
        start += count
    return runs


def _check_magnitude(prices: Series, origin: str, currency: str) -> list[str]:
    """Return a warning if the prices suggest a wrong unit, or raise InputError if they are impossible.

    The check uses the median and not the maximum, because one real price spike can be as large as a price in
    the wrong unit.
    """
    sizes = [abs(price) for price in prices.values if price and not math.isnan(price)]
    size = approximate_us_cents(median(sizes), currency) if sizes else None
    if size is None or _USUAL_MEDIAN_RANGE_US_CENTS[0] <= size <= _USUAL_MEDIAN_RANGE_US_CENTS[1]:
        return []
    typical = f"typical price is {median(sizes):,.6g} cents per kWh"
    if size > _MAX_MEDIAN_US_CENTS:
        raise InputError(f"{origin}: its {typical}, which cannot be right in {currency}. Check read.unit.")
    return [f"The {typical}, which is unusual in {currency}. Check read.unit."]
