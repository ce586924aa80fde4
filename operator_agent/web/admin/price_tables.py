"""Describes the tables of operator.toml that the Prices page shows, and the editable settings in each."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from common.dated_settings import DatedSection
from common.market_model import Model
from operator_agent.settings import OperatorSettings
from operator_agent.web.admin.choices import ALLOCATION_KEY_OPTIONS

_CENTS_PER_KWH_LABEL = "cents per kWh"


@dataclass(frozen=True)
class PriceField:
    """One setting that can be edited on the Prices page."""

    # This is the name of the setting's attribute in its settings class.
    name: str
    label: str
    unit: str = ""
    options: Sequence[tuple[str, str]] = ()
    # The stored value is the displayed value times this factor. The factor is 100 for an amount that is
    # stored in cents but displayed in whole currency units.
    stored_per_shown: int = 1

    def show(self, value: object) -> str:
        """Return a stored value as the text of a form's field."""
        if isinstance(value, int | float):
            return f"{(Decimal(str(value)) / self.stored_per_shown).normalize():f}"
        return str(value or "")


@dataclass(frozen=True)
class PriceTable:
    """One table of operator.toml, as shown on the Prices page. Its values can differ from date to date."""

    # These keys lead to the table in operator.toml, such as ("plans", "standard").
    path: tuple[str, ...]
    title: str
    section: DatedSection
    fields: Sequence[PriceField]

    @property
    def key(self) -> str:
        """The table's dotted name, which identifies it in URLs."""
        return ".".join(self.path)

    @property
    def first_days(self) -> list[date]:
        return sorted(self.section.first_days)

    def values_on(self, day: date) -> dict[str, str]:
        """Return the value that each field has on `day`, as text for the form.

        Time-of-use prices are left out, because they do not fit in a single input box.
        """
        values = dict(self.section.as_of(day))
        simple = (each for each in self.fields if isinstance(values[each.name], str | int | float | None))
        return {each.name: each.show(values[each.name]) for each in simple}

    def toml_name(self, field: PriceField) -> str:
        return type(self.section).model_fields[field.name].alias or field.name


def price_tables(settings: OperatorSettings) -> list[PriceTable]:
    membership = [
        PriceField("membership_charge", "Membership fee", f"{settings.currency} a month, with tax", (), 100),
        PriceField("tax_percent", "Tax rate", "percent"),
    ]
    invoice = PriceTable(("invoice",), "Membership and tax", settings.invoice, membership)
    if settings.market.eventual_model is not Model.SHARING:
        return [invoice]
    local = [
        PriceField("local_import_price", "Price that members pay", _CENTS_PER_KWH_LABEL),
        PriceField("local_export_price", "Price that members are paid", _CENTS_PER_KWH_LABEL),
        PriceField("fee", "Network fee", _CENTS_PER_KWH_LABEL),
        PriceField("key", "How energy is divided", options=ALLOCATION_KEY_OPTIONS),
    ]
    retail = [
        PriceField("import_price", "Buying from the retailer", _CENTS_PER_KWH_LABEL),
        PriceField("export_price", "Selling to the retailer", _CENTS_PER_KWH_LABEL),
        PriceField("daily_charge", "Daily charge", "cents a day"),
        PriceField("tax_percent", "Tax rate", "percent"),
    ]
    plans = [
        PriceTable(("plans", n), f"Retail plan “{n}”", plan, retail) for n, plan in settings.plans.items()
    ]
    return [PriceTable(("sharing",), "Local energy", settings.sharing, local), invoice, *plans]
