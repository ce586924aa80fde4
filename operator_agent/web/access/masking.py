"""Hide bank account numbers from users who have read-only access."""

import re

from stdnum import iban

# An IBAN has at most 34 characters, and a person may type a space after each.
_MAX_TYPED_IBAN_CHARACTERS = 68


def mask_ibans(text: str) -> str:
    """Replace each IBAN in a text by its country and last four characters.

    Notes are typed by hand, so an IBAN is also found in lower case, or split by spaces or hyphens.
    """
    for start in reversed([found.start() for found in re.finditer(r"[A-Za-z]{2} ?[0-9]{2}", text)]):
        for word in re.finditer(r"[A-Za-z0-9]+", text[start : start + _MAX_TYPED_IBAN_CHARACTERS]):
            end = start + word.end()
            if iban.is_valid(text[start:end], check_country=False):
                number = iban.compact(text[start:end])
                text = f"{text[:start]}{number[:2]}…{number[-4:]}{text[end:]}"
                break
    return text
