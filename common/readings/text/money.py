"""Recognises the currency and the unit of prices in headings."""

import re

from common.readings.text import words

_CURRENCY_CODES = (
    "EUR USD GBP CHF AUD NZD CAD SEK NOK DKK ISK PLN CZK HUF RON BGN RSD UAH ILS ZAR INR CNY JPY KRW TWD SGD "
    "THB VND IDR MYR BRL MXN CLP ARS"
)
_CODE_BY_WORD = {code.lower(): code for code in _CURRENCY_CODES.split()} | {
    "euro": "EUR", "euros": "EUR", "eurocent": "EUR", "snt": "EUR", "pence": "GBP", "rappen": "CHF",
    "won": "KRW", "yen": "JPY", "kc": "CZK",
}  # fmt: skip
# '$', 'kr' and '¥' are omitted, because each is used by several currencies.
_CODE_BY_SYMBOL = {
    "€": "EUR",
    "£": "GBP",
    "p/kwh": "GBP",
    "rp/kwh": "CHF",
    "₩": "KRW",
    "₹": "INR",
    "zł": "PLN",
}
_MINOR_UNITS = words.Vocabulary("c ct cts cents? eurocent p pence ore snt rp rappen gr")
_MAJOR_UNITS = words.Vocabulary("kr dollars? currency")


def currency_in(text: str) -> str | None:
    """Return the ISO code of the currency that the text names, or None if it names none or several."""
    codes = {_CODE_BY_WORD[word] for word in words.normalise(text).split() if word in _CODE_BY_WORD}
    codes |= {code for sign, code in _CODE_BY_SYMBOL.items() if re.search(f"(?<![a-z]){sign}", text.lower())}
    return codes.pop() if len(codes) == 1 else None


def price_unit_of(text: str) -> str | None:
    """Return 'cents/kWh', 'currency/kWh' or 'currency/MWh' if the text states such a unit, or else None."""
    energy = words.unit_of(text)
    minor = _MINOR_UNITS.found_in(text) or bool(re.search("¢|øre", text.lower()))
    if energy == "kWh" and minor:
        return "cents/kWh"
    major = currency_in(text) or _MAJOR_UNITS.found_in(text) or re.search("[$¥]", text)
    if energy == "MWh" and not minor and (major or words.is_price(text)):
        return "currency/MWh"
    return "currency/kWh" if energy == "kWh" and major else None
