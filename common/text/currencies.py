"""How finely a currency is paid. A cent is a hundredth of any currency, even one with no such coin."""

# By ISO 4217.
_WITHOUT_MINOR_UNIT = "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX VND VUV XAF XOF XPF"


def decimals_of(currency: str) -> int:
    return 0 if currency in _WITHOUT_MINOR_UNIT.split() else 2
