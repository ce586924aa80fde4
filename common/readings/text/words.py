"""What the names of columns, registers and sensors usually mean.

Patterns match `plain` text: lower case, without accents, with single spaces between words.
"""

import re
import unicodedata
from functools import lru_cache

from common.readings.channel import Role

UNITS = {unit.lower(): unit for unit in ("Wh", "kWh", "MWh", "W", "kW", "MW")}


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    text = re.sub(r"(?i)[km]wh", lambda unit: f" {unit[0].lower()} ", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).casefold()))


def squashed(text: str) -> str:
    return plain(text).replace(" ", "")


class Words:
    """Alternatives separated by spaces. `_` is an optional space, and `*` the rest of a word."""

    def __init__(self, alternatives: str) -> None:
        choices = (word.replace("_", " ?").replace("*", r"[^\W\d]*") for word in alternatives.split())
        self._pattern = re.compile(rf"\b(?:{'|'.join(choices)})(?![^\W\d])")

    def within(self, text: str) -> bool:
        return bool(self._pattern.search(plain(text)))

    def make_up(self, text: str) -> bool:
        return bool(plain(text)) and not self.removed_from(plain(text)).strip()

    def removed_from(self, plain_text: str) -> str:
        return self._pattern.sub("", plain_text)


TIME = Words(
    "time* date* day hour* start* end* from period* interval* ts when last_changed last_updated epoch unix* "
    "utc *datum *tijd* *zeit* heure horodat* fecha hora ora data giorno *date *time tid* mtu"
)
END = Words("end ending ends ende end_date* end_time* to until till tot bis fin eind* valid_to *intervalend")
START = Words("start* begin* from van von debut inicio *start")
BOOKKEEPING = Words("revis* updat* creat* download* publish* modif* last_reset geldig")
HOUR = Words("hour hora uur stunde heure ora time ending beginning of day")
ZONE = Words("time_zone tz zone utc_offset offset")
UNIT = Words("unit units uom eenheid unite einheit unidad unita unit_of_measure*")
STATUS = Words("*status* statut quality* flag* notes? comment* estimated* omschrijving description")
LENGTH = Words("duration interval_length interval_minutes resolution pas")
# Best first: a connection outlasts its meter.
GRID_CONNECTION = Words("nmi mprn mpan ean esi_id icp cups prm pod zahlpunkt* metering_point")
HOME = (
    Words("home household house dwelling customer member site premises? building lcl_id data_id"),
    GRID_CONNECTION,
    Words("meter user client account"),
    Words("id name"),
)
IDENTIFIER = Words("id name number no nr code serial identifi* ref")
SERIES = Words(
    "entity_id statistic_id register* registre channel suffix direction flow_direction con_gen series sensor "
    "variable metric consumption_category read_type"
)
VALUE = Words(
    "values? state volume read* amount quantity energy* energie power* puissance leistung vermogen valeur "
    "waarde *wert valor mean"
)
_NOT_ENERGY = Words(
    r"cost* *kosten charges? price* prijs preis prix rrp pence eur aud usd gbp cents? per_kwh volt* v amps? "
    r"current(?!\s(?:power|net|consum|produc)) freq* hz temp temperatur* humid* k?varh? k?vah? react* blind* "
    r"capacitie?f inductie?f apparent factor pf (?<!\d\s)min max maximum minimum piekvermogen postcode zip "
    r"capacity soc co2 carbon gas water m3 therms? battery batterij powerwall storage discharg* self* "
    r"eigenver* autocons* forecast* expected irradia* percent* year month weekday unnamed [qk]\d"
)
_RATE = Words("rate")
COUNTER = Words(
    "cumul* counter lifetime index meter_reading register_read* *stand odometer today daily accumulated"
)
RESTARTS = Words("today daily yesterday monthly weekly yearly")
TOTAL = Words("total* sum totaal gesamt* lifetime")
BILLED_DEMAND = Words("demand")
EXTRA_LOAD = Words("controlled* cl")
PART = Words(
    "tarif* t\\d l[123] phase* fase* peak off_peak shoulder day night dag nacht jour nuit dal normaal "
    "mains_[abc] (?:un)?billed high low ht nt hp hc [eb]\\d [12]_8_[1-9]"
)
_PRICE = Words(
    "*price* rrp *prijs* *preis* prix precio prezzo pris* spot* tariff? rate lmp cents? per_[km]wh"
)
AREA = Words("region* area price_area bidding_zone zone node")

# The first that fits wins: 'grid consumption' is import, and 'surplus generation' is export.
_ROLE_WORDS = (
    (Role.NET, "net_(?:consum*|usage|energy|power|import*|load|demand|grid|flow) import_export"),
    (Role.EXPORT, r"export* *feed_in fed_in inject* terug* *einspeis* return* ret received surplus* to_grid"),
    (Role.EXPORT, r"sold sell* immess* vertid* excedent* grid_out 2_8_\d"),
    (Role.IMPORT, r"import* afname offtake prelev* *bezug levering geleverd delivered from_grid purchase*"),
    (Role.IMPORT, r"bought buy* grid_(?:consum*|usage|use|in) 1_8_\d ^active_energy_wh total_act_energy"),
    (Role.NET, "net netto grid mains"),
    (
        Role.DEMAND,
        "demand* consum* consom* *usage used? load* *verbruik *verbrauch forbru* gc cl controlled*",
    ),
    (
        Role.PV,
        "pv* solar* produ* generat* gen gg yield *erzeug* *ertrag opwek* opbrengst photovolt* inverter",
    ),
    (Role.DEMAND, "general_supply cons"),
    (Role.PV, "prod"),
    (Role.EXPORT, r"b\d"),
    (Role.IMPORT, r"e\d"),
)
_ROLES = [(role, Words(alternatives)) for role, alternatives in _ROLE_WORDS]
_FILLER = Words("[km]?wh? energy* energie power active electric* interval avg average mean values? sensor")
_TRAILING_UNIT = re.compile(r"(?<=\d)[ _(\[]{0,2}[km]?wh?[)\] ]?$", re.IGNORECASE)
_WHOLE_HOME = Words("home house household site general")


def role_of(name: str) -> Role | None:
    if is_not_energy(name):
        return None
    role = next((role for role, words in _ROLES if words.within(name)), None)
    if role is None:
        rest = _FILLER.removed_from(plain(name)).strip()
        return Role.DEMAND if _WHOLE_HOME.make_up(rest) else {"in": Role.IMPORT, "out": Role.EXPORT}.get(rest)
    return role


def is_not_energy(name: str) -> bool:
    money = _RATE.within(name) and not unit_of(name)
    return money or _NOT_ENERGY.within(name) or bool(re.search(r"[$€£%]|/\s*[km]wh", name.lower()))


def is_price(name: str) -> bool:
    return _PRICE.within(name) or bool(re.search(r"/\s*[km]wh", name.lower()))


def unit_of(name: str) -> str | None:
    """The one unit in a name. A size, as in '5 kW system', is not the unit of the readings."""
    text = plain(re.sub(r"(?i)(?<![\w.])[\d.,]+ ?[km]?wh?\b", "", name))
    text = re.sub(r"\b(?:(k)ilo|(m)ega)? ?watts?(?: ?(h)ours?)?\b", r" \1\2w\3", text)
    units = {UNITS[word] for word in re.sub(r"\b([km]?w) h\b", r"\1h", text).split() if word in UNITS}
    return units.pop() if len(units) == 1 else None


def without_unit(text: str) -> str:
    return _TRAILING_UNIT.sub("", text) if "w" in text or "W" in text else text


def owner_in(name: str) -> str:
    """What is left of a column's name without its role and unit: 'No7_pv_kwh' gives 'No7'."""
    vocabulary = (_FILLER, TOTAL, *(words for _, words in _ROLES))

    def unless_known(word: re.Match[str]) -> str:
        return "" if any(words.make_up(word[0]) for words in vocabulary) else word[0]

    rest = re.sub(r"\(\W*\)|\[\W*\]", "", re.sub(r"[^\W\d_]+", unless_known, name))
    owner = rest.strip(" _-.:/()[]")
    return "" if _WHOLE_HOME.make_up(owner) else owner
