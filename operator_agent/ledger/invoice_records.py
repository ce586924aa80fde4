"""What the ledger holds of invoices. Amounts include tax, and a positive one is owed by the home."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import NamedTuple, Self

from common.days import days_in_month
from common.frozen_model import FrozenModel
from operator_agent.settings.invoice import InvoiceSettings


@dataclass(frozen=True, order=True)
class Period:
    """Both days are included."""

    first: date
    last: date

    @classmethod
    def month_of(cls, day: date) -> Self:
        return cls(day.replace(day=1), day.replace(day=days_in_month(day)))

    @property
    def month(self) -> str | None:
        return f"{self.first:%Y-%m}" if self == self.month_of(self.first) else None

    @property
    def label(self) -> str:
        """For files' names."""
        return self.month or f"{self.first}-to-{self.last}"

    def __str__(self) -> str:
        return f"{self.first:%B %Y}" if self.month else f"{self.first} to {self.last}"


class Kind(StrEnum):
    """In the order of an invoice's lines."""

    TAKEN = "taken"
    GIVEN = "given"
    BATTERY_BOUGHT = "battery-bought"
    BATTERY_SOLD = "battery-sold"
    GRID_BOUGHT = "grid-bought"
    GRID_SOLD = "grid-sold"
    GAINS = "gains"
    FLEXIBILITY = "flexibility"
    DAILY = "daily"
    MEMBERSHIP = "membership"
    MANUAL = "manual"

    @property
    def is_daily(self) -> bool:
        return self in (Kind.DAILY, Kind.MEMBERSHIP)


class Item(NamedTuple):
    """A part of one home's day."""

    kind: Kind
    tax_percent: float
    quantity: float  # kWh, or days
    millicents: int


class InvoicedDay(NamedTuple):
    day: date
    home: str
    revision: int
    millicents: int
    items: str  # as JSON, which takes a fraction of the memory


class ManualEntry(FrozenModel):
    number: int
    home: str
    cents: int
    tax_percent: float
    reason: str


class Line(FrozenModel):
    kind: Kind
    text: str
    quantity: float = 0  # kWh, or days
    price: float | None = None  # the mean, in cents for each of those
    tax_percent: float
    amount: int  # cents
    corrects: Period | None = None


class Addressee(FrozenModel):
    name: str = ""
    address: str = ""


class Usage(FrozenModel):
    """A home's own period, without corrections to others."""

    days: int = 0
    estimated_days: int = 0
    shadow_days: int = 0  # in no other figure
    imported_kwh: float = 0
    exported_kwh: float = 0
    taken_kwh: float = 0
    given_kwh: float = 0
    saving_millicents: int = 0
    network_fee_millicents: int = 0  # within the price of what was taken
    keeps_retailer: bool = False


class Invoice(FrozenModel):
    number: int | None = None  # None in a draft
    home: str
    addressee: Addressee | None  # None once it is erased
    lines: list[Line]
    usage: Usage

    @property
    def total(self) -> int:
        return sum(line.amount for line in self.lines)


class Closing(FrozenModel):
    """What a period's invoices have in common, as it stood when they were made."""

    period: Period
    issued_on: date
    community: str
    currency: str
    decimals: int
    terms: InvoiceSettings

    @property
    def coin_cents(self) -> int:
        """The least that can be paid."""
        return 1 if self.decimals else 100

    def reference(self, invoice: Invoice) -> str | None:
        """The number as it is printed."""
        return None if invoice.number is None else f"{self.terms.number_prefix}{invoice.number:06d}"
