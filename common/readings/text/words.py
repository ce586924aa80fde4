"""What the names of columns, registers and sensors usually mean.

Patterns match `plain` text: lower case, without accents, with single spaces between words.
"""

import re
import unicodedata
from functools import lru_cache

UNITS = {unit.lower(): unit for unit in ("Wh", "kWh", "MWh", "W", "kW", "MW")}
_TRAILING_UNIT = re.compile(r"(?<=\d)[ _(\[]{0,2}[km]?wh?[)\] ]?$", re.IGNORECASE)
# Meters call what they take A+, and what they give A-.
_SIGNED = re.compile(r"(?<![^\W_])([apqr]) ?([-+−])(?![^\W_])|(?<![^\s_(])([-+−])([apqr])\b", re.IGNORECASE)


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    text = _SIGNED.sub(lambda m: f"{m[1] or m[4]} {'plus' if '+' in m[0] else 'minus'} ", text)
    text = re.sub(r"(?i)[km]wh", lambda unit: f" {unit[0].lower()} ", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).casefold()))


def squashed(text: str) -> str:
    return plain(text).replace(" ", "")


class Words:
    """Alternatives separated by spaces. `_` is an optional space, and `*` the rest of a word."""

    def __init__(self, alternatives: str) -> None:
        longest_first = sorted(alternatives.split(), key=len, reverse=True)
        choices = (word.replace("_", " ?").replace("*", r"[^\W\d]*") for word in longest_first)
        self._pattern = re.compile(rf"\b(?:{'|'.join(choices)})(?![^\W\d])")

    def within(self, text: str) -> bool:
        return bool(self._pattern.search(plain(text)))

    def make_up(self, text: str) -> bool:
        return bool(plain(text)) and not self.removed_from(plain(text)).strip()

    def removed_from(self, plain_text: str) -> str:
        return self._pattern.sub("", plain_text)


TIME = Words(
    "time* date* day hour* start* end* from period* interval* ts when last_changed last_updated epoch unix* "
    "utc *datum *tijd* *zeit* heure horodat* fecha hora ora data giorno *date *time tid* mtu "
    "*zeitpunkt casovna"
)
END = Words(
    "end ending ends ende end_date* end_time* enddatum end(?:uhr)?zeit to until till tot bis fin fine eind* "
    "valid_to *intervalend cas_do slut* til"
)
START = Words("start* begin* from van von debut inicio inizio *start cas_od fra")
BOOKKEEPING = Words("revis* updat* creat* download* publish* modif* last_reset geldig")
HOUR = Words("hour hora uur stunde heure ora time ending beginning of day")
NUMBERED = Words("interval period trading settlement quarter* quarto kwartier slot half_hour hh number no nr")
YEAR = Words("year jahr jaar annee anno ano leto yyyy")
MONTH = Words("month monat maand mois mese mes mesec")
DAY = Words("day tag dag jour giorno dia dan")
MINUTE = Words("minutes? min minuut minuto")
ZONE = Words("time_zone tz zone utc_offset offset")
UNIT = Words("unit units uom eenheid unite *einheit unidad* unita di misura unit_of_measure*")
STATUS = Words(
    "*status* statut qualit* ersatzwert estado flag* notes? comment* estimated* omschrijving description"
)
LENGTH = Words("duration interval_length interval_minutes resolution pas")
# Best first: a connection outlasts its meter.
GRID_CONNECTION = Words(
    "nmi mprn mpan ean esi_id icp cups prm pod za?e?hlpunkt* metering_point merilno_mesto"
)
HOME = (
    Words("home household house dwelling customer member site premises? building lcl_id data_id"),
    GRID_CONNECTION,
    Words("meter user client account"),
    Words("id name"),
)
IDENTIFIER = Words("id name number no nr code serial identifi* ref bezeichnung")
SERIES = Words(
    "entity_id statistic_id register* registre channel suffix direction flow_direction con_gen series sensor "
    "variable metric consumption_category obis*"
)
# Such a column may tell import from export or gas, or only an estimate from a true reading.
KIND = Words("*type typ kind category commodity fuel utility product soort *richtung richting sens tipo flow")
VALUE = Words(
    "values? state volume read* amount quantity energy* energie power* puissance leistung vermogen valeur "
    "waarde *wert valor mean"
)
_GAS_OR_WATER = (
    r"(?:erd|aard|natural)?gas(?:ver*|meter*|usage|stand|za?e?hler*)? gaz m3 dm3 ft3 smc therms? [cm]cf hcf "
    r"gal gallons? liters? litres? cubic (?<!hot\s)water(?:ver*|meter*|stand)?(?!\s(?:heat|kwh)) "
    r"(?:kalt)?wasser(?:ver*|za?e?hler*)? eau(?!\schaude) acqua agua"
)
GAS_OR_WATER = Words(_GAS_OR_WATER)
ELECTRICITY = Words("ele[ck]* elettric* strom* stroom*")
_NOT_ENERGY = Words(
    r"cost* *kosten charges? price* *prijs *preis prix prezzo cout montant importo bedrag betrag rrp pence "
    r"eur aud usd gbp chf cents? per_kwh volt* spannung tension* v amps? "
    r"current(?!\s(?:power|net|consum|produc)) freq* hz temp *temperat* humid* "
    r"(?<!kwh\s)k?varh? k?vah? rea[ct]?ti* "
    r"blind* biern* jalov* capacitie?f inductie?f [ck]apa[cz]itiv* indu[ckt]?tiv* apparent factor pf "
    r"(?<!\d\s)min max maximum minimum piekvermogen postcode zip capacity soc co2 carbon batter* "
    r"powerwall storage akku(?!mul)* discharg* self* eigenver* autocons* zelfver* "
    r"forecast* expected irradia* percent* "
    rf"year month weekday unnamed [qk]\d [qr]\s(?:plus|minus) {_GAS_OR_WATER}"
)
_RATE = Words("rate")
POWER = Words("power* vermogen *leistung puissance potenza potencia moc")
COUNTER = Words(
    "cumul* counter lifetime index meter_reading register_read* *stand odometer today daily accumulated "
    "lettura stanje"
)
RESTARTS = Words("today daily yesterday monthly weekly yearly")
TOTAL = Words(r"total* sum summe somme totaal gesamt* overall lifetime einheitstarif [12]\s8\s0")
BILLED_DEMAND = Words("demand")
EXTRA_LOAD = Words("controlled* cl")
# Tariff registers, phases and strings, which add up to a whole.
PART = Words(
    r"(?!einheit)*tarie?f* [tf]\d rate_\d l[123] phase* fase* (?:(?:super_)?off_|on_|mid_)?peak shoulder day "
    r"night dag nacht tag jour nuit dal piek normaal normal laag hoog hoch nieder "
    r"(?:heures?_)?(?:pleines?|creuses?) fascia punta llano valle ponta cheias vazio mains_[abc] "
    r"(?:un)?billed high low [hnvm]t h[pc][hb]? [eb]\d(?!\d) (?:pv|mppt|string)_\d "
    r"[12]\s8\s[1-9] (?<=kwh\s)[12]8[1-9]"
)
# What a community's members share is a part of what their meters count.
ALLOTMENT = Words(r"eigendeckung *anteil g\s0[23]")
SHARE = Words(
    "restnetz* restverbrauch restu?e?berschuss *gemeinschaft* shared community "
    "condivis* gedeeld* partag* direct(?:ly)? direkt*"
)
# Behind the meter, and so already counted once both directions are known.
APPLIANCE = Words(
    "ev car vehicle charg* wallbox divert* boost* heat_pump warmepumpe backup eps ups ac dc l[123] phase*"
)
_PRICE = Words(
    "*price* rrp *prijs* *preis* prix precio prezzo pris* spot* tariff? rate lmp cents? per_[km]wh"
)
AREA = Words("region* area price_area bidding_zone zone node")


def names_series(heading: str) -> bool:
    return SERIES.make_up(heading) or SERIES.make_up(IDENTIFIER.removed_from(plain(heading)))


def is_not_energy(name: str) -> bool:
    money = _RATE.within(name) and not unit_of(name)
    return money or _NOT_ENERGY.within(name) or bool(re.search(r"[$€£%]|/\s*[km]wh", name.lower()))


def is_price(name: str) -> bool:
    return _PRICE.within(name) or bool(re.search(r"/\s*[km]wh", name.lower()))


def unit_of(name: str) -> str | None:
    """The one unit in a name. A size, as in '5 kW system', is not the unit of the readings."""
    text = plain(re.sub(r"(?i)(?<![\w.])[\d.,]+ ?[km]?wh?\b", "", name))
    text = re.sub(r"\b(?:(k)(?:ilo)?|(m)ega)? ?watts?(?: ?(h)ours?)?\b", r" \1\2w\3", text)
    text = re.sub(r"\bk (?=wh?\b)", "k", text)
    units = {UNITS[word] for word in re.sub(r"\b([km]?w) h\b", r"\1h", text).split() if word in UNITS}
    return units.pop() if len(units) == 1 else None


def without_unit(text: str) -> str:
    return _TRAILING_UNIT.sub("", text) if "w" in text or "W" in text else text
