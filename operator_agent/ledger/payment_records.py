"""The records of orders, bank entries and payments. Positive cents go from a member to the community."""

from datetime import date, datetime
from enum import StrEnum
from typing import Literal, NamedTuple

from common.frozen_model import FrozenModel


class Party(FrozenModel):
    """A bank account and its holder, as written in a direct debit or transfer order."""

    name: str
    iban: str
    mandate: str | None = None
    mandate_date: date | None = None
    # True if the previous debit under this mandate was taken from a different account.
    has_new_account: bool = False


class Order(FrozenModel):
    """The header of one payment file for the bank, which orders either direct debits or transfers."""

    message_id: str
    kind: Literal["direct-debits", "transfers"]
    created_at: datetime
    community: Party
    bic: str | None
    creditor_id: str | None

    @property
    def file_name(self) -> str:
        return f"{self.kind}_{self.created_at:%Y-%m-%d}_{self.message_id}.xml"


class OrderItem(NamedTuple):
    """One direct debit or transfer."""

    end_to_end_id: str
    message_id: str
    home: str
    invoice: int | None
    cents: int
    day: date  # the day on which the bank is asked to move the money
    # The member's bank account, or None after the member's data has been erased.
    party: Party | None
    is_withdrawn: bool = False

    @property
    def batch_id(self) -> str:
        """The id shared by all items in this order that are due on this day.

        The bank may book those items as a single sum.
        """
        return f"{self.message_id}-{self.day:%y%m%d}"


class BankEntry(FrozenModel):
    """One movement of money on the community's bank account.

    If the bank lists the individual payments in a batch, each payment is a separate entry.
    """

    day: date
    cents: int
    source: Literal["camt.053", "camt.054", "table", "erased"]
    account: str = ""  # the community's IBAN, if the file states it
    bank_reference: str = ""
    # The name of the other party: the payer of money received, or the payee of money sent.
    name: str = ""
    iban: str = ""
    text: str = ""  # the remittance text and every id that the file gives
    is_return: bool = False


class Decision(StrEnum):
    """What a user has decided about a bank entry."""

    IGNORED = "ignored"
    # A user removed the payments that were matched to this entry, so it is not matched automatically again.
    UNDONE = "undone"


class StoredEntry(NamedTuple):
    """A bank entry with its number in the ledger, and the state of its matching to payments."""

    number: int
    entry: BankEntry
    batch: int | None
    decision: Decision | None
    is_assigned: bool


class MatchedBy(StrEnum):
    """How a payment was matched to its member: by a bank order, by its reference, or by hand."""

    ORDER = "order"
    REFERENCE = "reference"
    PERSON = "person"


class Payment(NamedTuple):
    """A payment between a member and the community. Positive cents are paid by the member."""

    home: str
    day: date
    cents: int
    matched_by: MatchedBy
    invoice: int | None = None
    bank_entry: int | None = None
    order_item: str | None = None
    note: str = ""
    # The payment's number in the ledger, or 0 until the payment is stored.
    number: int = 0
