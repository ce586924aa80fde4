"""The invoice records in the ledger. Amounts include tax, and a positive amount is owed by the home."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import NamedTuple, Self

from common.days import days_in_month
from common.frozen_model import FrozenModel
from operator_agent.settings.invoice import InvoiceSettings


@dataclass(frozen=True, order=True)
class Period:
    """A range of days that includes both `first` and `last`."""

    first: date
    last: date

    @classmethod
    def month_of(cls, day: date) -> Self:
        return cls(day.replace(day=1), day.replace(day=days_in_month(day)))

    @property
    def month(self) -> str | None:
        """Return the period as "YYYY-MM" if it is exactly one calendar month, and otherwise None."""
        return f"{self.first:%Y-%m}" if self == self.month_of(self.first) else None

    @property
    def label(self) -> str:
        """Return the period in a form that suits a file name."""
        return self.month or f"{self.first}-to-{self.last}"

    def __str__(self) -> str:
        return f"{self.first:%B %Y}" if self.month else f"{self.first} to {self.last}"


class LineKind(StrEnum):
    """What an invoice line is for. Lines are printed in the order of these members."""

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
        return self in (LineKind.DAILY, LineKind.MEMBERSHIP)


class Item(NamedTuple):
    """One kind of charge or credit for one home and day, before it is rounded to cents."""

    kind: LineKind
    tax_percent: float
    quantity: float  # kWh, or days
    millicents: int


class InvoicedDay(NamedTuple):
    """The statement revision that was invoiced for one home and day, and the items that were billed."""

    day: date
    home: str
    revision: int
    millicents: int
    items: str  # a list of `Item`s as JSON, which takes far less memory than the objects


class ManualEntry(FrozenModel):
    """A one-off charge or credit, entered by hand, for the home's next invoice."""

    number: int
    home: str
    cents: int
    tax_percent: float
    reason: str


class Line(FrozenModel):
    kind: LineKind
    text: str
    quantity: float = 0  # kWh, or days
    price: float | None = None  # the mean price, in cents per kWh or per day
    tax_percent: float
    amount: int  # cents
    corrects: Period | None = None  # the closed period that this line corrects, if it is a correction


class Addressee(FrozenModel):
    name: str = ""
    address: str = ""


class Usage(FrozenModel):
    """A home's totals for the invoiced period. Corrections to earlier periods are not included."""

    days: int = 0
    estimated_days: int = 0
    shadow_days: int = 0  # days with a simulated battery, which the other fields leave out
    imported_kwh: float = 0
    exported_kwh: float = 0
    taken_kwh: float = 0
    given_kwh: float = 0
    saving_millicents: int = 0
    network_fee_millicents: int = 0  # already included in the price of the energy taken
    keeps_retailer: bool = False


class Invoice(FrozenModel):
    number: int | None = None  # None in a draft
    home: str
    addressee: Addressee | None  # None after the member's data has been erased
    lines: list[Line]
    usage: Usage

    @property
    def total(self) -> int:
        return sum(line.amount for line in self.lines)


class Closing(FrozenModel):
    """The details that all of a period's invoices share, as they were when the invoices were made."""

    period: Period
    issued_on: date
    community: str
    currency: str
    decimals: int
    terms: InvoiceSettings

    @property
    def rounding_unit_cents(self) -> int:
        """Return the smallest amount that can be paid: 1 cent, or 100 in a currency with no decimals."""
        return 1 if self.decimals else 100

    def reference(self, invoice: Invoice) -> str | None:
        """Return the invoice's number as printed, with its prefix, or None for a draft."""
        return None if invoice.number is None else f"{self.terms.number_prefix}{invoice.number:06d}"
