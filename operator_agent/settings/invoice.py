"""[invoice]: who sends the invoices, and what it charges beside energy."""

from typing import Literal

from pydantic import Field

from common.settings import Section


class InvoiceSettings(Section):
    name: str = Field("", max_length=200, description="The community's legal name.")
    address: str = Field("", max_length=500, description="Its postal address, on as many lines as it needs.")
    details: str = Field("", max_length=500, description="Its tax number, and how to reach it.")
    payment: str = Field("", max_length=1000, description="How to pay, such as a bank account.")
    payment_days: int = Field(14, ge=0, le=365, description="Days from an invoice's date until it is due.")
    payout: str = Field(
        "The community will pay you this amount.", max_length=1000, description="How a credit is paid out."
    )
    note: str = Field("", max_length=2000, description="A text that ends every invoice.")
    membership_charge: float = Field(
        0, ge=0, le=100_000_000, description="Cents per calendar month, with tax. It is billed by the day."
    )
    tax_percent: float = Field(
        0,
        ge=0,
        le=100,
        description="The tax within the membership charge, manual entries, and what homes buy under the "
        "paper's models. Under `sharing`, energy bears its plan's.",
    )
    first_number: int = Field(1, ge=1, le=1_000_000_000, description="Of the first invoice ever.")
    number_prefix: str = Field(
        "", pattern="^[A-Za-z0-9-]{0,16}$", description="Letters, digits or hyphens before each number."
    )
    paper: Literal["A4", "Letter"] = Field("A4", description="The size of a page.")
