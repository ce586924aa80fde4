"""[invoice]: the community's details on invoices, and its charges other than for energy."""

from typing import Literal

from pydantic import Field

from common.settings import Section


class InvoiceSettings(Section):
    name: str = Field("", max_length=200, description="The community's legal name.")
    address: str = Field(
        "", max_length=500, description="The community's postal address. It may have several lines."
    )
    details: str = Field("", max_length=500, description="The community's tax number and contact details.")
    payment: str = Field("", max_length=1000, description="How to pay, such as a bank account.")
    payment_days: int = Field(14, ge=0, le=365, description="Days from an invoice's date until it is due.")
    payout: str = Field(
        "The community will pay you this amount.",
        max_length=1000,
        description="The text that tells a member how a credit will be paid out.",
    )
    note: str = Field("", max_length=2000, description="A text that ends every invoice.")
    membership_charge: float = Field(
        0, ge=0, le=100_000_000, description="Cents per calendar month, with tax. It is billed by the day."
    )
    tax_percent: float = Field(
        0,
        ge=0,
        le=100,
        description="The tax rate included in the membership charge, in manual entries, and in energy "
        "bought under the paper's models. Under `sharing`, energy is taxed at the rate in its "
        "retail plan.",
    )
    first_number: int = Field(
        1, ge=1, le=1_000_000_000, description="The number of the community's first invoice."
    )
    number_prefix: str = Field(
        "", pattern="^[A-Za-z0-9-]{0,16}$", description="Letters, digits or hyphens before each number."
    )
    paper: Literal["A4", "Letter"] = Field("A4", description="The size of a page.")
