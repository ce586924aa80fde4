"""The order of magnitude of each currency, used to detect prices that were entered in the wrong unit."""

from collections.abc import Mapping

# Currency units per US dollar, to the nearest power of ten.
_CODES_BY_SCALE = {
    1: "AUD AZN BAM BGN CAD CHF EUR FJD GBP GEL ILS JOD NZD SGD TND USD",
    10: "AED BRL CNY CZK DKK HKD MAD MDL MXN MYR NOK PEN PLN QAR RON SAR SEK ZAR",
    100: "ALL BDT INR ISK JPY KES MKD NPR PHP RSD THB TRY TWD UAH UYU",
    1000: "AMD ARS CLP CRC HUF KRW KZT LKR NGN PKR TZS",
    10_000: "COP IDR PYG UGX VND",
}
_UNITS_PER_US_DOLLAR = {code: scale for scale, codes in _CODES_BY_SCALE.items() for code in codes.split()}
# A price above this limit is taken to be a mistake. Chosen by judgement: US$100 per kWh is far above any real
# tariff.
_MAX_US_CENTS_PER_KWH = 10_000


def approximate_us_cents(cents: float, currency: str) -> float | None:
    """Convert roughly to US cents, or return None for an unlisted currency.

    The result is right only to a factor of about three, so never use it for billing.
    """
    return cents / _UNITS_PER_US_DOLLAR[currency] if currency in _UNITS_PER_US_DOLLAR else None


def is_too_high(cents: float, currency: str) -> bool:
    """Return whether a price in cents per kWh is too large to be a real tariff in this currency."""
    return abs(approximate_us_cents(cents, currency) or 0) > _MAX_US_CENTS_PER_KWH


def price_unit_warnings(highest_prices: Mapping[str, float], currency: str) -> list[str]:
    """Return a warning for each price that seems to be in whole currency units instead of cents.

    A plan's highest price is suspect if it is below about one US cent per kWh, as no retailer is that cheap.
    """
    return [
        f"{name}: the highest price is {cents:g} cents per kWh, and a cent is a hundredth of one {currency}. "
        f"If you mean {cents:g} {currency}, write {cents * 100:g}."
        for name, cents in highest_prices.items()
        if 0 < cents < _UNITS_PER_US_DOLLAR.get(currency, 1)
    ]
