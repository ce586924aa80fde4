"""The number of decimals in each currency. In Sunpool a cent is a hundredth of any currency."""

# The currencies that have no minor unit, according to ISO 4217.
_WITHOUT_MINOR_UNIT = "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX VND VUV XAF XOF XPF"


def currency_decimals(currency: str) -> int:
    return 0 if currency in _WITHOUT_MINOR_UNIT.split() else 2
