"""What the readers of bank statements return."""

from dataclasses import dataclass, field
from decimal import Decimal

from operator_agent.ledger.payment_records import BankEntry

# These limits bound memory and time. They were chosen by judgement, to hold a year of 1,000 members.
MAX_STATEMENT_BYTES = 50_000_000
MAX_ENTRIES = 100_000
_MAX_CENTS = 10**13


@dataclass
class Statement:
    name: str
    account: str = ""  # an IBAN, if the file states one
    # Each booking is one entry, or the several entries of a batch with details.
    bookings: list[list[BankEntry]] = field(default_factory=list)
    pending_count: int = 0
    foreign_count: int = 0  # entries in another currency
    assumptions: tuple[str, ...] = ()  # what the reader assumed, such as an encoding


def to_cents(amount: Decimal) -> int:
    """Convert an amount of money to cents. Raise ValueError for a fraction of a cent, or a huge amount."""
    if not amount.is_finite() or abs(amount) * 100 > _MAX_CENTS or amount * 100 % 1:
        raise ValueError(amount)
    return int(amount * 100)
