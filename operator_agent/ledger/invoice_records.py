"""The invoice records in the ledger. Amounts include tax, and a positive amount is owed by the home."""

from dataclasses import dataclass
from datetime import date, timedelta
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
    MANUAL_SOLD = "manual-sold"  # a manual entry about energy that the member sold

    @property
    def is_daily(self) -> bool:
        """Return whether this kind of line is charged by the day, rather than by the kWh."""
        return self in (LineKind.DAILY, LineKind.MEMBERSHIP)

    @property
    def is_manual(self) -> bool:
        return self in (LineKind.MANUAL, LineKind.MANUAL_SOLD)

    @property
    def is_purchase(self) -> bool:
        """Return whether the community buys this from the member. Every other kind is a sale."""
        return self in _PURCHASES


_PURCHASES = frozenset(
    {LineKind.GIVEN, LineKind.BATTERY_SOLD, LineKind.GRID_SOLD, LineKind.FLEXIBILITY, LineKind.MANUAL_SOLD}
)


class Charges(NamedTuple):
    """The invoice settings that price one day."""

    # The membership charge, in cents per month.
    membership_charge: float
    tax_percent: float

    @classmethod
    def on(cls, day: date, terms: InvoiceSettings) -> Self:
        """Return the membership charge and tax rate that the settings give for the day."""
        dated = terms.as_of(day)
        return cls(dated.membership_charge, dated.tax_percent)


class Item(NamedTuple):
    """One kind of charge or credit for one home and day, before it is rounded to cents."""

    kind: LineKind
    tax_percent: float
    # The amount billed: kWh for energy, or days for a daily charge.
    quantity: float
    millicents: int
    reverse_charge: bool = False


class InvoicedDay(NamedTuple):
    """The statement revision that was invoiced for one home and day, and the items that were billed."""

    day: date
    home: str
    revision: int
    millicents: int
    # The billed `Item`s as a JSON list. The text takes far less memory than the objects would.
    items: str


class ManualEntry(FrozenModel):
    """A one-off charge or credit, entered by hand, for the home's next invoice."""

    number: int
    home: str
    cents: int
    tax_percent: float
    reason: str
    kind: LineKind = LineKind.MANUAL


class PriceSpan(FrozenModel):
    """The part of an invoice line that covers one range of days, with its quantity and price."""

    first_day: date
    last_day: date
    quantity: float
    price: float
    # True if `price` is an average, because the price varied within these days.
    is_mean: bool
    amount: int


class CorrectionReason(StrEnum):
    """Why an invoice corrects an amount from an earlier, closed period."""

    # The day was first settled after its period had been closed.
    LATE = "late"
    MEMBERSHIP = "membership"  # The member's joining or leaving dates changed.
    QUANTITY = "quantity"
    PRICE = "price"
    TAX = "tax"


class Line(FrozenModel):
    """One line of an invoice: a charge or a credit."""

    kind: LineKind
    text: str
    # The amount billed: kWh for energy, or days for a daily charge.
    quantity: float = 0
    price: float | None = None  # the mean price, in cents per kWh or per day
    tax_percent: float
    # The line's total in cents, with tax. A positive amount is owed by the home.
    amount: int
    corrects: Period | None = None  # the closed period that this line corrects, if it is a correction
    amends: str | None = None  # the printed number of the document that a correction amends
    # In a correction, the reasons why the amount changed.
    reasons: tuple[CorrectionReason, ...] = ()
    reverse_charge: bool = False
    # The line broken down by price. Corrections and manual entries have no such breakdown.
    spans: tuple[PriceSpan, ...] = ()


class Addressee(FrozenModel):
    """The member's personal details on an invoice. Erasure removes all of them."""

    name: str = ""
    address: str = ""
    vat_number: str | None = None
    # True if the member's tax status says that the member is not registered for VAT.
    is_unregistered: bool = False
    language: str | None = None
    meters: tuple[str, ...] = ()
    iban: str | None = None
    # The id of the member's SEPA mandate. It is set only if the invoice announces a direct debit.
    mandate: str | None = None


class Usage(FrozenModel):
    """A home's totals for the invoiced period. Corrections to earlier periods are not included."""

    days: int = 0
    estimated_days: int = 0
    provisional_days: int = 0
    # The number of days on which shared energy was estimated, because the distributor's allocation had not
    # arrived.
    estimated_allocation_days: int = 0
    # The number of days with a simulated battery. The other totals leave those days out.
    shadow_days: int = 0
    imported_kwh: float = 0
    exported_kwh: float = 0
    taken_kwh: float = 0
    given_kwh: float = 0
    saving_millicents: int = 0
    # The network's fee on shared energy. It is already included in the price of the energy taken.
    network_fee_millicents: int = 0
    keeps_retailer: bool = False
    # True if the home's retail plan is known. Without the plan, no saving can be calculated.
    has_plan: bool = True


class MonthEnergy(NamedTuple):
    month: str  # YYYY-MM
    taken_kwh: float
    given_kwh: float


class DocumentKind(StrEnum):
    INVOICE = "invoice"
    SELF_BILLING = "self-billing"


class Document(FrozenModel):
    """One PDF of an invoice. In a draft only `kind` is set."""

    kind: DocumentKind
    # The document's id, which is unique among all documents and appears in its web address.
    id: int | None = None
    # The year in which `number` counts, or 0 if numbering does not restart each year.
    year: int = 0
    # The document's sequence number among the documents of its kind and year.
    number: int | None = None
    # The document's number as it is printed.
    reference: str | None = None


class Amendment(FrozenModel):
    """The details of a cancelled invoice, as printed on its credit note and on the replacement invoice."""

    references: dict[DocumentKind, str]
    issued_on: date
    reason: str


class Invoice(FrozenModel):
    """What one home owes for a period. It is paid as one amount, even if it has two documents."""

    # The version of this record's layout. Invoices issued by release 1.1 have version 1.
    format: int = 2
    # The invoice's id in the ledger, or None in a draft.
    id: int | None = None
    home: str
    # The member's personal details, or None after the member's data has been erased.
    addressee: Addressee | None
    lines: list[Line]
    usage: Usage
    # The home's shared energy in up to twelve months, for the chart on the invoice.
    months: tuple[MonthEnergy, ...] = ()
    documents: tuple[Document, ...] = (Document(kind=DocumentKind.INVOICE),)
    payment_reference: str | None = None
    cancels: int | None = None  # in a cancelling credit note, the id of the cancelled invoice
    amendment: Amendment | None = None

    @property
    def total(self) -> int:
        """The sum of all lines, in cents. A positive total is owed by the home."""
        return sum(line.amount for line in self.lines)

    @property
    def number(self) -> int | None:
        return self.documents[0].number

    @property
    def reference(self) -> str | None:
        """Return the first document's number as printed, or None for a draft."""
        return self.documents[0].reference

    def document_for(self, kind: LineKind) -> Document:
        """Return the document that has lines of this kind. A self-billing document always comes last."""
        return self.documents[-1 if kind.is_purchase else 0]

    def lines_of(self, document: Document) -> list[Line]:
        return [line for line in self.lines if self.document_for(line.kind).kind is document.kind]


class Closing(FrozenModel):
    """The record of a closed billing period: the details common to all its invoices, as issued."""

    period: Period
    issued_on: date
    community: str
    currency: str
    decimals: int
    terms: InvoiceSettings
    # The codes of the warnings that were found when the period was checked before closing.
    warnings: tuple[str, ...] = ()

    @property
    def rounding_unit_cents(self) -> int:
        """Return the smallest amount that can be paid: 1 cent, or 100 in a currency with no decimals."""
        return 1 if self.decimals else 100

    @property
    def due_on(self) -> date:
        return self.issued_on + timedelta(days=self.terms.payment_days)


class Receivable(NamedTuple):
    """The figures of a final invoice that payments are matched against."""

    invoice: int  # the invoice's id
    home: str
    total: int
    issued_on: date
    due_on: date
    payment_reference: str
    cancels: int | None
