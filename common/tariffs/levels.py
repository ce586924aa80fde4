"""How large prices run in each currency, so that a slip of unit can be told from an ordinary price."""

from collections.abc import Mapping

# Units to the US dollar, to the nearest power of ten.
_CODES_BY_SCALE = {
    1: "AUD AZN BAM BGN CAD CHF EUR FJD GBP GEL ILS JOD NZD SGD TND USD",
    10: "AED BRL CNY CZK DKK HKD MAD MDL MXN MYR NOK PEN PLN QAR RON SAR SEK ZAR",
    100: "ALL BDT INR ISK JPY KES MKD NPR PHP RSD THB TRY TWD UAH UYU",
    1000: "AMD ARS CLP CRC HUF KRW KZT LKR NGN PKR TZS",
    10_000: "COP IDR PYG UGX VND",
}
_SCALES = {code: scale for scale, codes in _CODES_BY_SCALE.items() for code in codes.split()}
_MOST_DOLLAR_CENTS = 10_000


def in_dollar_cents(cents: float, currency: str) -> float | None:
    """Right to a factor of about three, so never for money. None for a currency that is not listed."""
    return cents / _SCALES[currency] if currency in _SCALES else None


def is_too_high(cents: float, currency: str) -> bool:
    return abs(in_dollar_cents(cents, currency) or 0) > _MOST_DOLLAR_CENTS


def doubts_about(dearest: Mapping[str, float], currency: str) -> list[str]:
    """No retailer's dearest kWh costs under a cent, so such a price was written in whole units."""
    return [
        f"{name}: the highest price is {cents:g} cents per kWh, and a cent is a hundredth of one {currency}. "
        f"If you mean {cents:g} {currency}, write {cents * 100:g}."
        for name, cents in dearest.items()
        if 0 < cents < _SCALES.get(currency, 1)
    ]
