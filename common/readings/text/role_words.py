"""What a name says of the direction of its energy, and whose that is."""

import re
from functools import lru_cache

from common.readings.channel import Role
from common.readings.text import words
from common.readings.text.words import Words, plain

# The first that fits wins: 'grid consumption' is import, and 'surplus generation' is export.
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
_ROLES = [(role, Words(alternatives)) for role, alternatives in _ROLE_WORDS]
_FILLER = Words(
    "[km]?wh? energ* *energie* power *leistung a[ck]t?tiv[ea]? ele[ck]tri* strom stroom interval avg average "
    "mean values? *wert *menge volume quantity amount read(?:ing)?s? sensor meter(?:ed)? gemessene* in"
)
# What a battery takes from the grid or gives to it passes the meter too.
_GRID_FLOW = re.compile(r"(?P<inward>grid to (?:battery|consumers))|battery to grid")
_WHOLE_HOME = Words("home house household site general")
_PLAIN_WORDS = (*(names for _, names in _ROLES), _FILLER, words.TOTAL, words.COUNTER)


@lru_cache(maxsize=4096)
def role_of(name: str) -> Role | None:
    if flow := _GRID_FLOW.match(plain(name)):
        return Role.IMPORT if flow["inward"] else Role.EXPORT
    if words.is_not_energy(name):
        return None
    if role := next((role for role, names in _ROLES if names.within(name)), None):
        return role
    rest = _FILLER.removed_from(plain(name)).strip()
    if _WHOLE_HOME.make_up(rest):
        return Role.DEMAND
    if not rest and re.search(r"\bin$|^in\b(?! [km]?w)|^in [km]?wh?$", plain(name)):
        return Role.IMPORT
    return Role.EXPORT if rest == "out" else None


@lru_cache(maxsize=4096)
def unexplained(name: str) -> str:
    """The words of a name that tell neither its role, its unit nor its tariff."""
    rest = plain(name)
    for known in (words.PART, *_PLAIN_WORDS, _WHOLE_HOME):
        rest = known.removed_from(rest)
    return " ".join(rest.split())


@lru_cache(maxsize=4096)
def owner_in(name: str) -> str:
    """What is left of a column's name without its role and unit, as it is spelt: 'No7_pv_kwh' gives 'No7'."""

    def unless_known(word: re.Match[str]) -> str:
        return "" if any(known.make_up(word[0]) for known in _PLAIN_WORDS) else word[0]

    rest = re.sub(r"\(\W*\)|\[\W*\]", "", re.sub(r"(?i:feed[-_ ]in)|[^\W\d_]+", unless_known, name))
    return rest.strip(" _-.:/()[]") if unexplained(name) else ""
