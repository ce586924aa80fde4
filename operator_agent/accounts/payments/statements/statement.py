"""The data structure that the bank statement parsers return, and their size limits."""

from dataclasses import dataclass, field
from decimal import Decimal

from operator_agent.ledger.payment_records import BankEntry

# These limits cap the memory and time that reading a bank statement takes. They were chosen by judgement, to
# allow a year's statement for 1,000 members.
MAX_STATEMENT_BYTES = 50_000_000
MAX_ENTRIES = 100_000
_MAX_CENTS = 10**13


@dataclass
class Statement:
    """One bank statement, as parsed from the file called `name`."""

    name: str
    # The IBAN of the statement's account, or an empty string if the file does not state it.
    account: str = ""
    # Each inner list is one booking on the account. It holds a single entry or, if the bank itemises a batch
    # of payments, one entry for each payment.
    bookings: list[list[BankEntry]] = field(default_factory=list)
    pending_count: int = 0
    # The number of entries that were skipped because they are in another currency.
    foreign_count: int = 0
    # Sentences that tell the user what was assumed in reading the file, such as its encoding.
    assumptions: tuple[str, ...] = ()


def to_cents(amount: Decimal) -> int:
    """Convert an amount of money to cents. Raise ValueError for a fraction of a cent, or a huge amount."""
    if not amount.is_finite() or abs(amount) * 100 > _MAX_CENTS or amount * 100 % 1:
        raise ValueError(amount)
    return int(amount * 100)
