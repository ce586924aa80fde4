"""[invoice]: the community's details on invoices, and its charges other than for energy."""

from typing import Annotated, Literal

from pydantic import Field

from common.dated_settings import Change, DatedSection, changes_field
from common.tariffs.plan import Percent
from operator_agent.settings.identifiers import Bic, CreditorId, Iban, Language, VatNumber

MonthlyCents = Annotated[float, Field(ge=0, le=100_000_000)]


class InvoiceChange(Change):
    membership_charge: MonthlyCents | None = None
    tax_percent: Percent | None = None


class InvoiceSettings(DatedSection):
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
    membership_charge: MonthlyCents = Field(
        0, description="Cents per calendar month, with tax. It is billed by the day."
    )
    tax_percent: Percent = Field(
        0,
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
    iban: Iban | None = Field(None, description="The community's bank account.")
    bic: Bic | None = Field(None, description="The BIC of the community's bank.")
    creditor_id: CreditorId | None = Field(
        None, description="The community's SEPA creditor id, for direct debits."
    )
    vat_number: VatNumber | None = Field(
        None, description="The community's VAT number, beginning with its country's letters."
    )
    language: Language = Field(
        "en", description="The language of members who have none of their own, such as `de` or `de-CH`."
    )
    self_billing: bool = Field(False, description="Put what a member sells on a document of its own.")
    self_billing_prefix: str = Field(
        "S", pattern="^[A-Za-z0-9-]{1,16}$", description="What the numbers of those documents begin with."
    )
    yearly_numbers: bool = Field(False, description="Put the year in each number, and restart each year.")
    zero_tax_reason: str = Field(
        "", max_length=300, description="The reason that an invoice gives for charging no tax."
    )
    address_window: Literal["left", "right"] = Field("left", description="The side of an envelope's window.")
    changes: list[InvoiceChange] = changes_field()
