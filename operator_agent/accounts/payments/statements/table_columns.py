"""Finds the columns of a bank's table from its headings. No standard layout exists."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from common.errors import InputError
from common.readings.questions import question_error
from common.readings.text.dates import looks_like_date
from common.readings.text.numbers import is_number
from common.readings.text.words import Vocabulary, normalise
from common.readings.unpacking.sheets import Row, Sheet
from operator_agent.accounts.payments.statements.options import StatementOptions

_BOOKING_DATE = Vocabulary(
    "book* buchung* buch_tag post* boek* comptab* contab* completed zauctovani operation operacion"
)
_DATE = Vocabulary("*date *datum buchungstag day fecha data valuta wertstellung")
_VALUE_DATE = Vocabulary("valu* valeur valor wert* rente*")
_AMOUNT = Vocabulary("amount *betrag umsatz *bedrag montant importe importo castka objem")
_NOT_THE_AMOUNT = Vocabulary("orig* ursprung* foreign fremd* fee* charge* auslagen* instructed einzel*")
_CREDIT = Vocabulary("credits? haben gutschrift* *eingang* paid_in money_in deposits? bij entrate abono")
_DEBIT = Vocabulary(
    "deb[ie]ts? soll belastung* lastschrift *ausgang* paid_out money_out withdrawals? af uscite cargo"
)
BALANCE = Vocabulary("balance *saldo* kontostand solde zustatek total* summe sum")
_CURRENCY = Vocabulary("currency ccy wa?e?hrung munt* devise divisa moneda mena")
_STATUS = Vocabulary("*status state statut info")
_NAME = Vocabulary(
    "*name naam nom payer payee counter_party beguenstigter* begunstigter* auftraggeber* *empfanger*"
)
_IBAN = Vocabulary("iban tegenrekening rekeningnummer_tegenpartij")
_OTHER_PARTY = Vocabulary("counter* tegen* partner* zahlungsbeteiligt* payer")
_OWN_ACCOUNT = Vocabulary("auftragskonto own eigen* account_name kontoname")
SIGNS = dict.fromkeys(
    ("c", "cr", "crdt", "credit", "h", "haben", "gutschrift", "eingang", "bij", "in", "+"), 1
) | dict.fromkeys(
    ("d", "dr", "db", "dbit", "debit", "debet", "s", "soll", "belastung", "ausgang", "af", "out", "-"), -1
)


@dataclass(frozen=True)
class Columns:
    """The headings' row number, and each column's index. There is an amount, or else a credit and a debit."""

    heading_row: int
    headings: Row
    date: int
    amounts: dict[int, int]  # by index: 1 for a column of credits, -1 for debits, 0 for signed amounts
    sign: int | None
    currency: int | None
    status: int | None
    name: int | None
    iban: int | None
    texts: list[int]


def find_columns(sheet: Sheet, options: StatementOptions) -> Columns:
    heading_row, headings = _find_headings(sheet)
    rows = [row for number, row in sheet.head if number > heading_row and _is_entry(row)]
    if rows and all(len(row) == len(headings) + 1 and row[-1].lower() in SIGNS for row in rows):
        headings = [*headings, ""]  # some banks give the column of directions no heading

    def cells(index: int) -> list[str]:
        return [row[index] for row in rows if index < len(row) and row[index]]

    def named(words: Vocabulary, *unwanted: Vocabulary) -> list[int]:
        return [
            index
            for index, heading in enumerate(headings)
            if words.found_in(heading) and not any(each.found_in(heading) for each in unwanted)
        ]

    def choose(candidates: Sequence[int], given: int | None, option: str, what: str) -> int:
        if given and given > len(headings):
            raise InputError(f"{sheet.name} has only {len(headings)} columns. Choose one of those.")
        if given:
            return given - 1
        if candidates and all(cells(a) == cells(b) for a, b in pairwise(candidates)):
            return candidates[0]
        labels = {str(index + 1): headings[index] for index in candidates or range(len(headings))}
        listed = ", ".join(f"{number} is {heading[:40]!r}" for number, heading in labels.items())
        raise question_error(sheet.name, f"column {listed}.", f"Which column has {what}?", option, labels)

    def is_numeric(index: int) -> bool:
        values = cells(index)
        return not values or any(is_number(value.strip("ABCDEFGHIJKLMNOPQRSTUVWXYZ+- ")) for value in values)

    def is_short(index: int) -> bool:
        """Return whether the column holds codes such as "Umsatz gebucht", and not payers' own words."""
        return all(len(value.split()) <= 2 and not any(map(str.isdigit, value)) for value in cells(index))

    everything = range(len(headings))
    dated = [i for i in everything if any(looks_like_date(c, i in named(_DATE)) for c in cells(i))]
    preferences = (named(_BOOKING_DATE), named(_DATE, _VALUE_DATE), named(_DATE))
    dates = next(filter(None, ([i for i in each if i in dated or not rows] for each in preferences)), dated)
    day = choose(dates, options.date_column, "date_column", "the booking date")

    credits, debits, signed = (
        [index for index in named(words, *unwanted, BALANCE, _DATE, _NOT_THE_AMOUNT) if is_numeric(index)]
        for words, *unwanted in ((_CREDIT, _DEBIT), (_DEBIT, _CREDIT), (_AMOUNT,))
    )
    signed = [index for index in signed if index not in credits + debits]
    if len(credits) == len(debits) == 1 and not (signed or options.amount_column):
        amounts = {credits[0]: 1, debits[0]: -1}
    else:
        amounts = {choose(signed, options.amount_column, "amount_column", "the amount"): 0}
    signs = [i for i in everything if cells(i) and all(normalise(c) in SIGNS or c in "+-" for c in cells(i))]
    signs = [i for i in signs if len(cells(i)) == len(rows) and set(cells(i)) != {"-"}]

    def first(indexes: Sequence[int]) -> int | None:
        return min(indexes, key=lambda index: not _OTHER_PARTY.found_in(headings[index]), default=None)

    currency, status = (
        first(named(_CURRENCY, _NOT_THE_AMOUNT, _AMOUNT)),
        first([i for i in everything if _STATUS.found_in(headings[i]) and is_short(i)]),
    )
    unused = {*dated, *amounts, *signs, *named(BALANCE), *credits, *debits, currency}
    return Columns(
        heading_row,
        headings,
        day,
        amounts,
        first(signs),
        currency,
        status,
        first(named(_NAME, _OWN_ACCOUNT)),
        first(named(_IBAN, _OWN_ACCOUNT)),
        # A column of text may begin with a date, so only a heading can exclude a column that has dates.
        [i for i in everything if i not in unused or (i in dated and i != day and i not in named(_DATE))],
    )


def _is_entry(row: Row) -> bool:
    return any(looks_like_date(cell, True) for cell in row)


def _find_headings(sheet: Sheet) -> tuple[int, Row]:
    """Return the widest row of words that names a date or an amount, or else the widest above any entry."""
    rows = [
        (n, row)
        for n, row in sheet.head
        if len(row) > 1 and not _is_entry(row) and not any(map(is_number, row))
    ]

    def score(row: Row) -> tuple[int, int]:
        return sum(any(map(words.found_in, row)) for words in (_DATE, _AMOUNT, _CREDIT)) > 0, len(row)

    best = max(rows, key=lambda pair: score(pair[1]), default=None)
    if not best or any(
        _is_entry(row) and len(row) >= len(best[1]) > 2 for n, row in sheet.head if n < best[0]
    ):
        raise InputError(
            f"{sheet.name} has no row of headings above its entries. "
            "Add one, such as Date, Amount, Name, Text, or download the statement as camt.053."
        )
    return best
