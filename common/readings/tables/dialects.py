"""Known providers' file layouts, recognised by their headings, with defaults such as the unit."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from zoneinfo import ZoneInfo

from common.readings.channel import HOUR_SECONDS, Label, Role
from common.readings.options import DateOrder
from common.readings.text.dates import fixed_offset_zone
from common.readings.text.words import Vocabulary, normalise_unspaced

# Australia's National Electricity Market uses UTC+10 all year.
NEM_TIME_ZONE = fixed_offset_zone(10 * HOUR_SECONDS)
# A meter at the grid connection measures import and export, even if it calls them consumption and generation.
GRID_METER_ROLES: Mapping[Role | None, Role] = {Role.DEMAND: Role.IMPORT, Role.PV: Role.EXPORT}


@dataclass(frozen=True)
class Dialect:
    """The conventions of one provider's export.

    A table matches if each word of `signature` occurs in one of its headings, ignoring case, spaces and
    punctuation.
    """

    name: str
    signature: str
    column_count: int | None = None
    unit: str | None = None
    currency: str | None = None
    # Maps the role that a heading normally suggests (None for no role) to its role in this export.
    roles: Mapping[Role | None, Role] = field(default_factory=dict)
    value_columns: Vocabulary | None = None
    # The order of day, month and year to assume if the file's dates fit more than one order.
    date_order: DateOrder | None = None
    label: Label | None = None
    clock: tzinfo | None = None
    blank_is_zero: bool = False
    # True if columns with the same role are parts, such as phases, that must be summed.
    phases: bool = False
    holds_states: bool = False
    holds_prices: bool = False


_GENERIC_DIALECT = Dialect("a table of times and values", "")
_DIALECTS = (
    Dialect("Ausgrid solar home data", "customer consumptioncategory", unit="kWh", date_order="dmy"),
    Dialect(
        "a Home Assistant history",
        "entityid state last",
        value_columns=Vocabulary("state"),
        holds_states=True,
    ),
    Dialect("an Enphase report", "datetime energyproduced"),
    Dialect(
        "an Enphase production report",
        "datetime energydeliveredwh",
        column_count=2,
        roles={Role.IMPORT: Role.PV},
    ),
    Dialect(
        "a Fluvius export",
        "regist volume ean",
        value_columns=Vocabulary("volume"),
        date_order="dmy",
        blank_is_zero=True,
    ),
    Dialect("an ESB Networks export", "mprn readvalue readtype", date_order="dmy"),
    Dialect("an SDG&E export", "meternumber starttime duration consum", roles=GRID_METER_ROLES),
    Dialect("a Smart Meter Texas export", "esiid usagedate", date_order="mdy"),
    Dialect(
        "an Australian retailer's export",
        "nmi profilereadvalue",
        unit="kWh",
        value_columns=Vocabulary("profile_read_value"),
        date_order="dmy",
    ),
    Dialect("an Australian distributor's export", "nmi congen", unit="kWh", date_order="dmy"),
    Dialect(
        "an Enedis load curve", "horodate valeur", unit="W", value_columns=Vocabulary("valeur"), label="end"
    ),
    Dialect("a Netz NÖ export", "messzeitpunkt kwh", label="end"),
    Dialect("an EDF load curve", "heuredereleve puissanceatteinte", date_order="dmy", label="end"),
    Dialect("an i-DE export", "cups fechahora invver", label="end"),
    Dialect("an E-REDES export", "data hora registad", label="end"),
    Dialect("a Moj Elektro export", "casovnaznacka energijaaplus", unit="kWh", label="end"),
    Dialect("a SolarEdge reply", "timeunit date value", roles={None: Role.PV}),
    Dialect("a New Zealand EIEP13A file", "icp readperiodstart activeenergy", date_order="dmy"),
    Dialect("a Shelly export", "datetimeutc activeenergywh returnedenergywh", phases=True),
    Dialect(
        "a Shelly Pro export",
        "timestamp atotalactenergy",
        unit="Wh",
        value_columns=Vocabulary("[abc]_total_act_(?:ret)?_energy"),
        phases=True,
    ),
    Dialect(
        "a Victron report",
        "gridtobattery gridtoconsumers",
        value_columns=Vocabulary("grid_to_(?:battery|consumers) (?:pv|solar|battery)_to_grid kwh"),
        blank_is_zero=True,
        phases=True,
    ),
    Dialect(
        "an AEMO price file",
        "settlementdate rrp",
        unit="currency/MWh",
        value_columns=Vocabulary("rrp"),
        date_order="dmy",
        label="end",
        clock=NEM_TIME_ZONE,
        currency="AUD",
        holds_prices=True,
    ),
    Dialect(
        "an AEMO price file",
        "settlementdate spotprice scheduleddemand",
        value_columns=Vocabulary("spot_price_mwh"),
        date_order="dmy",
        label="end",
        clock=NEM_TIME_ZONE,
        currency="AUD",
        holds_prices=True,
    ),
    Dialect(
        "Octopus Energy's unit rates, with VAT",
        "valueexcvat valueincvat validfrom",
        unit="cents/kWh",
        currency="GBP",
        value_columns=Vocabulary("value_inc_vat"),
        holds_prices=True,
    ),
    Dialect("an OMIE price file", "omieportugal omiespain", clock=ZoneInfo("Europe/Madrid")),
    Dialect("a Nord Pool price file", "hours sys se1 dk1", date_order="dmy", clock=ZoneInfo("Europe/Oslo")),
    Dialect("a Nord Pool price file", "deliverystart entryperarea", unit="currency/MWh", holds_prices=True),
    Dialect(
        "a Nord Pool price file", "deliverystartcet deliveryendcet", unit="currency/MWh", date_order="dmy"
    ),
)


def dialect_of(headings: Iterable[str]) -> Dialect:
    """Return the first dialect that matches the headings, or the generic dialect if none does."""
    names = [normalise_unspaced(heading) for heading in headings]
    for dialect in _DIALECTS:
        has_signature = all(any(word in name for name in names) for word in dialect.signature.split())
        if has_signature and dialect.column_count in (None, len(names)):
            return dialect
    return _GENERIC_DIALECT
