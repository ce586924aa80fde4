"""The currency and the unit of prices, as headings write them."""

import re

from common.readings.text import words

_CODES = (
    "EUR USD GBP CHF AUD NZD CAD SEK NOK DKK ISK PLN CZK HUF RON BGN RSD UAH ILS ZAR INR CNY JPY KRW TWD SGD "
    "THB VND IDR MYR BRL MXN CLP ARS"
)
_BY_WORD = {code.lower(): code for code in _CODES.split()} | {
    "euro": "EUR", "euros": "EUR", "eurocent": "EUR", "snt": "EUR", "pence": "GBP", "rappen": "CHF",
    "won": "KRW", "yen": "JPY", "kc": "CZK",
}  # fmt: skip
# Dollars, crowns and the sign of yen and yuan belong to several currencies, and so name none.
_BY_SIGN = {"€": "EUR", "£": "GBP", "p/kwh": "GBP", "rp/kwh": "CHF", "₩": "KRW", "₹": "INR", "zł": "PLN"}
_MINOR = words.Words("c ct cts cents? eurocent p pence ore snt rp rappen gr")
_MAJOR = words.Words("kr dollars? currency")


def currency_in(text: str) -> str | None:
    """The ISO code of the one currency that the text names."""
    codes = {_BY_WORD[word] for word in words.plain(text).split() if word in _BY_WORD}
    codes |= {code for sign, code in _BY_SIGN.items() if re.search(f"(?<![a-z]){sign}", text.lower())}
    return codes.pop() if len(codes) == 1 else None


def price_unit_of(text: str) -> str | None:
    energy = words.unit_of(text)
    minor = _MINOR.within(text) or bool(re.search("¢|øre", text.lower()))
    if energy == "kWh" and minor:
        return "cents/kWh"
    major = currency_in(text) or _MAJOR.within(text) or re.search("[$¥]", text)
    if energy == "MWh" and not minor and (major or words.is_price(text)):
        return "currency/MWh"
    return "currency/kWh" if energy == "kWh" and major else None
