import pytest

from operator_agent.web.access.masking import mask_ibans


@pytest.mark.parametrize(
    "typed",
    [
        "DE89370400440532013000",
        "DE89 3704 0044 0532 0130 00",
        "de89 3704 0044 0532 0130 00",
        "DE 89-3704-0044-0532-0130-00",
        "DE89\u00a03704\u00a00044\u00a00532\u00a00130\u00a000",
    ],
)
def test_an_iban_is_masked_however_it_was_typed(typed):
    assert mask_ibans(f"flat ab12 {typed} and {typed}, in cash") == "flat ab12 DE…3000 and DE…3000, in cash"


def test_meter_numbers_and_payment_references_are_kept():
    text = "AT0030000000000000000000000123456 paid RF18 5390 0754 7034 on 2025-07-01"
    assert mask_ibans(text) == text
