"""Generates the ids of SEPA orders, and finds order ids and payment references in a bank entry's text."""

import hashlib
import re
import unicodedata
from collections.abc import Container, Iterable
from typing import NamedTuple

from operator_agent.ledger.payment_records import OrderItem

# This pattern matches an ISO 11649 creditor reference, a Swiss QR reference, or the PAYOUT reference of a
# member with no invoice. The lookahead finds a QR reference even when other digits touch it.
_PAYMENT_REFERENCE_PATTERN = re.compile(r"(?=(RF\d{14}|\d{27}|PAYOUT\d{12})([DT]\d\d)?)")
_MESSAGE_ID_PATTERN = re.compile(r"(?=(SP[0-9A-F]{16})(\d{6})?)")


class Mentions(NamedTuple):
    """The payment references and order ids found in a bank entry's text. They may not be in the ledger."""

    references: tuple[str, ...]
    end_to_end_ids: tuple[str, ...]
    # The ids of batches, followed by the message ids of whole orders.
    order_ids: tuple[str, ...]


def compact(text: str) -> str:
    """Return only the text's letters and digits, in upper case and without accents."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text).upper())


def find_mentions(text: str) -> Mentions:
    """Find references and ids, whatever their case, spacing and punctuation."""
    letters = compact(text)
    references, orders = _PAYMENT_REFERENCE_PATTERN.findall(letters), _MESSAGE_ID_PATTERN.findall(letters)
    batch_ids = [f"{order}-{day}" for order, day in orders if day]
    return Mentions(
        tuple(dict.fromkeys(reference for reference, _ in references)),
        tuple(dict.fromkeys(f"{reference}-{suffix}" for reference, suffix in references if suffix)),
        tuple(dict.fromkeys([*batch_ids, *(order for order, _ in orders)])),
    )


def make_end_to_end_id(reference: str, cents: int, taken: Container[str]) -> str:
    """Return an unused id for one debit or transfer, such as "<reference>-D01".

    The letter is D for a debit and T for a transfer. The number is the lowest that gives an id not in
    `taken`.
    """
    candidates = (f"{reference}-{'D' if cents > 0 else 'T'}{number:02}" for number in range(1, 100))
    return next(each for each in candidates if each not in taken)


def make_message_id(iban: str, items: Iterable[OrderItem]) -> str:
    """Return an order's id, which is a hash of the community's IBAN and the items' ids and amounts.

    A ledger that is restored from a backup may have lost an order, and may create that order again. The
    repeated order gets the same id, so the bank can reject it as a duplicate.
    """
    content = repr([iban, *sorted((item.end_to_end_id, item.cents) for item in items)])
    return f"SP{hashlib.sha256(content.encode()).hexdigest()[:16].upper()}"
