"""Extracts a series' role, and the name of its home, from its heading."""

import re
from functools import lru_cache

from common.readings.channel import Role
from common.readings.text import words
from common.readings.text.words import Vocabulary, normalise

# The words in a heading that suggest each role. The first matching entry wins, so 'grid consumption' is
# import and 'surplus generation' is export.
_ROLE_WORDS = (
    (Role.NET, "net_(?:consum*|usage|energy|power|import*|load|demand|flow) import_export bezug_einspeis*"),
    (Role.EXPORT, "export* *feed_in fed_in inje[ct]* terug* *einspeis* eingespeist* return* ret received"),
    (
        Role.EXPORT,
        "surplus* to_grid grid_out sold sell* rue?cklief* *ue?berschuss* netzabgabe vendu* revente",
    ),
    (Role.EXPORT, r"imm[ei]ss* cedut* vertid* excedent* odda[jn]* dodavka ^as_kwh [ap]\sminus"),
    (Role.EXPORT, r"2\s(?:[789]|29)\s\d (?<=kwh\s)28\d"),
    (
        Role.IMPORT,
        "import* afname afgenomen offtake prel[ei]e?v* *bezug bezogen* levering geleverd delivered",
    ),
    (Role.IMPORT, "from_grid grid_(?:consum*|usage|use|in|supply|draw) purchase* bought buy* soutir* achat*"),
    (
        Role.IMPORT,
        r"acquist* prejet* odjem odber pobran* pobor ^ae_kwh [ap]\splus ^active_energy_wh total_act_energy",
    ),
    (Role.IMPORT, r"1\s(?:[789]|29)\s\d (?<=kwh\s)18\d"),
    (Role.NET, "net netto grid mains saldo"),
    (Role.PV, "(?:produ|generat)*_usage"),
    (
        Role.DEMAND,
        "demand* consum* consom* *usage used? load* *verbruik *verbrauch forbru* gc cl controlled*",
    ),
    (Role.DEMAND, "kulutus spotreba poraba zuzycie"),
    (Role.PV, "pv* solar* solaire produ* generat* gen gg yield *erzeug* *ertrag opwek* opgewekt* opbrengst"),
    (Role.PV, "(?:ph|f)otovolt* inverter generac* tuotanto vyroba proizvod*"),
    (Role.DEMAND, "general_supply cons conso"),
    (Role.PV, "prod"),
    (Role.EXPORT, r"b\d(?!\d)"),
    (Role.IMPORT, r"e\d(?!\d)"),
)
_ROLES = [(role, Vocabulary(alternatives)) for role, alternatives in _ROLE_WORDS]
# Words that are common in headings but identify neither a role nor a home.
_FILLER_WORDS = Vocabulary(
    "[km]?wh? energ* *energie* power *leistung a[ck]t?tiv[ea]? ele[ck]tri* strom stroom interval avg average "
    "mean values? *wert *menge volume quantity amount read(?:ing)?s? sensor meter(?:ed)? gemessene* in"
)
# Flows between the grid and a battery pass through the meter, so they count as import or export.
_GRID_FLOW = re.compile(r"(?P<inward>grid to (?:battery|consumers))|battery to grid")
_WHOLE_HOME_WORDS = Vocabulary("home house household site general")
_KNOWN_WORDS = (*(names for _, names in _ROLES), _FILLER_WORDS, words.TOTAL, words.COUNTER)


@lru_cache(maxsize=4096)
def role_of(name: str) -> Role | None:
    """Return the role that the name suggests, or None if it suggests none."""
    if flow := _GRID_FLOW.match(normalise(name)):
        return Role.IMPORT if flow["inward"] else Role.EXPORT
    if words.is_not_energy(name):
        return None
    if role := next((role for role, names in _ROLES if names.found_in(name)), None):
        return role
    rest = _FILLER_WORDS.removed_from(normalise(name)).strip()
    if _WHOLE_HOME_WORDS.matches_whole(rest):
        return Role.DEMAND
    if not rest and re.search(r"\bin$|^in\b(?! [km]?w)|^in [km]?wh?$", normalise(name)):
        return Role.IMPORT
    return Role.EXPORT if rest == "out" else None


@lru_cache(maxsize=4096)
def unrecognised_words(name: str) -> str:
    """Return the words of a name that do not describe its role, unit, tariff or phase."""
    rest = normalise(name)
    for known in (words.PART, *_KNOWN_WORDS, _WHOLE_HOME_WORDS):
        rest = known.removed_from(rest)
    return " ".join(rest.split())


@lru_cache(maxsize=4096)
def home_name_in(name: str) -> str:
    """Return the part of a heading that could name a home, keeping its case: 'No7_pv_kwh' gives 'No7'."""

    def drop_if_known(word: re.Match[str]) -> str:
        return "" if any(known.matches_whole(word[0]) for known in _KNOWN_WORDS) else word[0]

    rest = re.sub(r"\(\W*\)|\[\W*\]", "", re.sub(r"(?i:feed[-_ ]in)|[^\W\d_]+", drop_if_known, name))
    return rest.strip(" _-.:/()[]") if unrecognised_words(name) else ""
