"""Multilingual vocabularies for the names of columns, registers and sensors.

Patterns are matched against normalised text: lower case, without accents, with single spaces between words.
"""

import re
import unicodedata
from functools import lru_cache

UNITS = {unit.lower(): unit for unit in ("Wh", "kWh", "MWh", "W", "kW", "MW")}
_TRAILING_UNIT = re.compile(r"(?<=\d)[ _(\[]{0,2}[km]?wh?[)\] ]?$", re.IGNORECASE)
# Matches the codes that meters use for a direction of flow, such as A+ (import) and A- (export). The sign
# would be lost when punctuation is removed, so `normalise` first spells it out.
_SIGNED_DIRECTION = re.compile(
    r"(?<![^\W_])([apqr]) ?([-+−])(?![^\W_])|(?<![^\s_(])([-+−])([apqr])\b", re.IGNORECASE
)


@lru_cache(maxsize=4096)
def normalise(text: str) -> str:
    """Return the text as lower-case words without accents or punctuation.

    CamelCase is split into words, and 'A+' becomes 'a plus'.
    """
    text = _SIGNED_DIRECTION.sub(lambda m: f"{m[1] or m[4]} {'plus' if '+' in m[0] else 'minus'} ", text)
    text = re.sub(r"(?i)[km]wh", lambda unit: f" {unit[0].lower()} ", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).casefold()))


def normalise_unspaced(text: str) -> str:
    return normalise(text).replace(" ", "")


class Vocabulary:
    """A set of words to look for, given as regular expressions separated by spaces.

    In each, `_` stands for an optional space, and `*` for any run of letters.
    """

    def __init__(self, alternatives: str) -> None:
        longest_first = sorted(alternatives.split(), key=len, reverse=True)
        choices = (word.replace("_", " ?").replace("*", r"[^\W\d]*") for word in longest_first)
        self._pattern = re.compile(rf"\b(?:{'|'.join(choices)})(?![^\W\d])")

    def found_in(self, text: str) -> bool:
        """Return whether any of the words occurs in the text."""
        return bool(self._pattern.search(normalise(text)))

    def matches_whole(self, text: str) -> bool:
        """Return whether the text is not empty and consists only of these words."""
        return bool(normalise(text)) and not self.removed_from(normalise(text)).strip()

    def removed_from(self, normalised_text: str) -> str:
        return self._pattern.sub("", normalised_text)


# Words in the heading of a date or time column.
TIME = Vocabulary(
    "time* date* day hour* start* end* from period* interval* ts when last_changed last_updated epoch unix* "
    "utc *datum *tijd* *zeit* heure horodat* fecha hora ora data giorno *date *time tid* mtu "
    "*zeitpunkt casovna"
)
# END holds words that mark a column as the end times of intervals. START holds words for start times.
END = Vocabulary(
    "end ending ends ende end_date* end_time* enddatum end(?:uhr)?zeit to until till tot bis fin fine eind* "
    "valid_to *intervalend cas_do slut* til"
)
START = Vocabulary("start* begin* from van von debut inicio inizio *start cas_od fra")
# Words in the heading of a date that describes the record, such as when it was revised, and is not the time
# of the reading.
RECORD_DATE = Vocabulary("revis* updat* creat* download* publish* modif* last_reset geldig")
# Words in the heading of a column that holds the hour of the day.
HOUR = Vocabulary("hour hora uur stunde heure ora time ending beginning of day")
INTERVAL_NUMBER = Vocabulary(
    "interval period trading settlement quarter* quarto kwartier slot half_hour hh number no nr"
)
YEAR = Vocabulary("year jahr jaar annee anno ano leto yyyy")
MONTH = Vocabulary("month monat maand mois mese mes mesec")
DAY = Vocabulary("day tag dag jour giorno dia dan")
MINUTE = Vocabulary("minutes? min minuut minuto")
# Words in the heading of a column that holds a time zone or UTC offset.
ZONE = Vocabulary("time_zone tz zone utc_offset offset")
UNIT = Vocabulary("unit units uom eenheid unite *einheit unidad* unita di misura unit_of_measure*")
# Words in the heading of a column that holds a reading's status or a comment.
STATUS = Vocabulary(
    "*status* statut qualit* ersatzwert estado flag* notes? comment* estimated* omschrijving description"
)
DURATION = Vocabulary("duration interval_length interval_minutes resolution pas")
# Names for the ID of a grid connection. Such an ID identifies a home better than a meter number does, because
# meters get replaced.
GRID_CONNECTION = Vocabulary(
    "nmi mprn mpan ean esi_id icp cups prm pod za?e?hlpunkt* metering_point merilno_mesto"
)
# Headings of a column that identifies the home, from the most reliable to the least.
HOME = (
    Vocabulary("home household house dwelling customer member site premises? building lcl_id data_id"),
    GRID_CONNECTION,
    Vocabulary("meter user client account"),
    Vocabulary("id name"),
)
IDENTIFIER = Vocabulary("id name number no nr code serial identifi* ref bezeichnung")
# Words in the heading of a column that says which register or sensor a row belongs to.
SERIES = Vocabulary(
    "entity_id statistic_id register* registre channel suffix direction flow_direction con_gen series sensor "
    "variable metric consumption_category obis*"
)
# Headings such as 'Type', whose meaning varies. The column may say whether a row is import, export or gas. Or
# it may only say whether the reading is estimated or actual.
KIND = Vocabulary(
    "*type typ kind category commodity fuel utility product soort *richtung richting sens tipo flow"
)
# Words in the heading of a column of readings.
VALUE = Vocabulary(
    "values? state volume read* amount quantity energy* energie power* puissance leistung vermogen valeur "
    "waarde *wert valor mean"
)
_GAS_OR_WATER = (
    r"(?:erd|aard|natural)?gas(?:ver*|meter*|usage|stand|za?e?hler*)? gaz m3 dm3 ft3 smc therms? [cm]cf hcf "
    r"gal gallons? liters? litres? cubic (?<!hot\s)water(?:ver*|meter*|stand)?(?!\s(?:heat|kwh)) "
    r"(?:kalt)?wasser(?:ver*|za?e?hler*)? eau(?!\schaude) acqua agua"
)
GAS_OR_WATER = Vocabulary(_GAS_OR_WATER)
ELECTRICITY = Vocabulary("ele[ck]* elettric* strom* stroom*")
_NOT_ENERGY = Vocabulary(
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
_RATE_WORDS = Vocabulary("rate")
POWER = Vocabulary("power* vermogen *leistung puissance potenza potencia moc")
# Words in the name of a cumulative counter.
COUNTER = Vocabulary(
    "cumul* counter lifetime index meter_reading register_read* *stand odometer today daily accumulated "
    "lettura stanje"
)
# Words in the name of a counter that resets periodically.
RESETTING_COUNTER = Vocabulary("today daily yesterday monthly weekly yearly")
TOTAL = Vocabulary(r"total* sum *summe somme totaal gesamt* overall lifetime einheitstarif [12]\s8\s0")
BILLED_DEMAND = Vocabulary("demand")
CONTROLLED_LOAD = Vocabulary("controlled* cl")
# Words in the name of a tariff register, phase or PV string: one of several series that sum to a total.
PART = Vocabulary(
    r"(?!einheit)*tarie?f* [tf]\d rate_\d l[123] phase* fase* (?:(?:super_)?off_|on_|mid_)?peak shoulder day "
    r"night dag nacht tag jour nuit dal piek normaal normal laag hoog hoch nieder "
    r"(?:heures?_)?(?:pleines?|creuses?) fascia punta llano valle ponta cheias vazio mains_[abc] "
    r"(?:un)?billed high low [hnvm]t h[pc][hb]? [eb]\d(?!\d) (?:pv|mppt|string)_\d "
    r"[12]\s8\s[1-9] (?<=kwh\s)[12]8[1-9]"
)
# COMMUNITY_ALLOCATION and COMMUNITY_SHARE hold words for energy that a community allocated to its members.
# That energy is already included in the members' readings.
COMMUNITY_ALLOCATION = Vocabulary(r"eigendeckung *anteil g\s0[23]")
COMMUNITY_SHARE = Vocabulary(
    "restnetz* restverbrauch restu?e?berschuss *gemeinschaft* shared community "
    "condivis* gedeeld* partag* direct(?:ly)? direkt*"
)
# Words in the name of a device within the home, such as a car charger. Its energy is already included in the
# home's totals, if the file has both demand and PV, or both import and export.
APPLIANCE = Vocabulary(
    "ev car vehicle charg* wallbox divert* boost* heat_pump warmepumpe backup eps ups ac dc l[123] phase*"
)
_PRICE_WORDS = Vocabulary(
    "*price* rrp *prijs* *preis* prix precio prezzo pris* spot* tariff? rate lmp cents? per_[km]wh"
)
# Words in the heading of a column that names a price's bidding area.
AREA = Vocabulary("region* area price_area bidding_zone zone node")


def is_series_heading(heading: str) -> bool:
    """Return whether a column with this heading says which register or sensor each row belongs to."""
    return SERIES.matches_whole(heading) or SERIES.matches_whole(IDENTIFIER.removed_from(normalise(heading)))


def is_not_energy(name: str) -> bool:
    money = _RATE_WORDS.found_in(name) and not unit_of(name)
    return money or _NOT_ENERGY.found_in(name) or bool(re.search(r"[$€£%]|/\s*[km]wh", name.lower()))


def is_price(name: str) -> bool:
    return _PRICE_WORDS.found_in(name) or bool(re.search(r"/\s*[km]wh", name.lower()))


def unit_of(name: str) -> str | None:
    """Return the unit in a column's name, or None if it has no unit or several.

    A number followed by a unit, as in '5 kW system', is the size of some equipment and is ignored. The
    exception is an energy unit at the end of the name: 'Flat 1 kWh' gives kWh.
    """
    text = normalise(re.sub(r"(?i)(?<![\w.])[\d.,]+ ?[km]?w(?:h(?!$))?\b", "", name))
    text = re.sub(r"\b(?:(k)(?:ilo)?|(m)ega)? ?watts?(?: ?(h)ours?)?\b", r" \1\2w\3", text)
    text = re.sub(r"\bk (?=wh?\b)", "k", text)
    units = {UNITS[word] for word in re.sub(r"\b([km]?w) h\b", r"\1h", text).split() if word in UNITS}
    return units.pop() if len(units) == 1 else None


def without_unit(text: str) -> str:
    return _TRAILING_UNIT.sub("", text) if "w" in text or "W" in text else text
