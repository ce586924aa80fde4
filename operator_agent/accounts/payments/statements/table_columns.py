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

_BOOKING_DATE_WORDS = Vocabulary(
    "book* buchung* buch_tag post* boek* comptab* contab* completed zauctovani operation operacion"
)
_DATE_WORDS = Vocabulary("*date *datum buchungstag day fecha data valuta wertstellung")
_VALUE_DATE_WORDS = Vocabulary("valu* valeur valor wert* rente*")
_AMOUNT_WORDS = Vocabulary("amount *betrag umsatz *bedrag montant importe importo castka objem")
_OTHER_AMOUNT_WORDS = Vocabulary("orig* ursprung* foreign fremd* fee* charge* auslagen* instructed einzel*")
_CREDIT_WORDS = Vocabulary(
    "credits? haben gutschrift* *eingang* paid_in money_in deposits? bij entrate abono"
)
_DEBIT_WORDS = Vocabulary(
    "deb[ie]ts? soll belastung* lastschrift *ausgang* paid_out money_out withdrawals? af uscite cargo"
)
BALANCE_WORDS = Vocabulary("balance *saldo* kontostand solde zustatek total* summe sum")
_CURRENCY_WORDS = Vocabulary("currency ccy wa?e?hrung munt* devise divisa moneda mena")
_STATUS_WORDS = Vocabulary("*status state statut info")
_NAME_WORDS = Vocabulary(
    "*name naam nom payer payee counter_party beguenstigter* begunstigter* auftraggeber* *empfanger*"
)
_IBAN_WORDS = Vocabulary("iban tegenrekening rekeningnummer_tegenpartij")
_OTHER_PARTY_WORDS = Vocabulary("counter* tegen* partner* zahlungsbeteiligt* payer")
_OWN_ACCOUNT_WORDS = Vocabulary("auftragskonto own eigen* account_name kontoname")
SIGN_BY_DIRECTION_WORD = dict.fromkeys(
    ("c", "cr", "crdt", "credit", "h", "haben", "gutschrift", "eingang", "bij", "in", "+"), 1
) | dict.fromkeys(
    ("d", "dr", "db", "dbit", "debit", "debet", "s", "soll", "belastung", "ausgang", "af", "out", "-"), -1
)


@dataclass(frozen=True)
class Columns:
    """The layout of a bank's table: the number of its heading row, and the index of each column.

    The table has either one column of amounts, or a column of credits and a column of debits.
    """

    heading_row: int
    headings: Row
    date: int
    # The sign of each amount column, keyed by its index: 1 for credits, -1 for debits, 0 for signed amounts.
    amounts: dict[int, int]
    sign: int | None
    currency: int | None
    status: int | None
    name: int | None
    iban: int | None
    texts: list[int]


def find_columns(sheet: Sheet, options: StatementOptions) -> Columns:
    heading_row, headings = _find_headings(sheet)
    rows = [row for number, row in sheet.head if number > heading_row and _row_has_date(row)]
    if rows and all(
        len(row) == len(headings) + 1 and row[-1].lower() in SIGN_BY_DIRECTION_WORD for row in rows
    ):
        # Some banks end each row with a credit or debit marker, and give that column no heading.
        headings = [*headings, ""]

    def filled_cells_in_column(index: int) -> list[str]:
        return [row[index] for row in rows if index < len(row) and row[index]]

    def columns_headed_by(words: Vocabulary, *unwanted: Vocabulary) -> list[int]:
        return [
            index
            for index, heading in enumerate(headings)
            if words.found_in(heading) and not any(each.found_in(heading) for each in unwanted)
        ]

    def choose_column_or_ask(candidates: Sequence[int], given: int | None, option: str, what: str) -> int:
        if given and given > len(headings):
            raise InputError(f"{sheet.name} has only {len(headings)} columns. Choose one of those.")
        if given:
            return given - 1
        if candidates and all(
            filled_cells_in_column(a) == filled_cells_in_column(b) for a, b in pairwise(candidates)
        ):
            return candidates[0]
        labels = {str(index + 1): headings[index] for index in candidates or range(len(headings))}
        listed = ", ".join(f"{number} is {heading[:40]!r}" for number, heading in labels.items())
        raise question_error(sheet.name, f"column {listed}.", f"Which column has {what}?", option, labels)

    def is_numeric(index: int) -> bool:
        values = filled_cells_in_column(index)
        return not values or any(is_number(value.strip("ABCDEFGHIJKLMNOPQRSTUVWXYZ+- ")) for value in values)

    def holds_short_codes(index: int) -> bool:
        """Return whether every cell is a short status such as "Umsatz gebucht", and not free text."""
        return all(
            len(value.split()) <= 2 and not any(map(str.isdigit, value))
            for value in filled_cells_in_column(index)
        )

    everything = range(len(headings))
    dated = [
        i
        for i in everything
        if any(looks_like_date(c, i in columns_headed_by(_DATE_WORDS)) for c in filled_cells_in_column(i))
    ]
    preferences = (
        columns_headed_by(_BOOKING_DATE_WORDS),
        columns_headed_by(_DATE_WORDS, _VALUE_DATE_WORDS),
        columns_headed_by(_DATE_WORDS),
    )
    dates = next(filter(None, ([i for i in each if i in dated or not rows] for each in preferences)), dated)
    day = choose_column_or_ask(dates, options.date_column, "date_column", "the booking date")

    credits, debits, signed = (
        [
            index
            for index in columns_headed_by(words, *unwanted, BALANCE_WORDS, _DATE_WORDS, _OTHER_AMOUNT_WORDS)
            if is_numeric(index)
        ]
        for words, *unwanted in (
            (_CREDIT_WORDS, _DEBIT_WORDS),
            (_DEBIT_WORDS, _CREDIT_WORDS),
            (_AMOUNT_WORDS,),
        )
    )
    signed = [index for index in signed if index not in credits + debits]
    if len(credits) == len(debits) == 1 and not (signed or options.amount_column):
        amounts = {credits[0]: 1, debits[0]: -1}
    else:
        amounts = {choose_column_or_ask(signed, options.amount_column, "amount_column", "the amount"): 0}
    signs = [
        i
        for i in everything
        if filled_cells_in_column(i)
        and all(normalise(c) in SIGN_BY_DIRECTION_WORD or c in "+-" for c in filled_cells_in_column(i))
    ]
    signs = [
        i
        for i in signs
        if len(filled_cells_in_column(i)) == len(rows) and set(filled_cells_in_column(i)) != {"-"}
    ]

    def preferred_column(indexes: Sequence[int]) -> int | None:
        return min(indexes, key=lambda index: not _OTHER_PARTY_WORDS.found_in(headings[index]), default=None)

    currency, status = (
        preferred_column(columns_headed_by(_CURRENCY_WORDS, _OTHER_AMOUNT_WORDS, _AMOUNT_WORDS)),
        preferred_column(
            [i for i in everything if _STATUS_WORDS.found_in(headings[i]) and holds_short_codes(i)]
        ),
    )
    unused = {*dated, *amounts, *signs, *columns_headed_by(BALANCE_WORDS), *credits, *debits, currency}
    return Columns(
        heading_row,
        headings,
        day,
        amounts,
        preferred_column(signs),
        currency,
        status,
        preferred_column(columns_headed_by(_NAME_WORDS, _OWN_ACCOUNT_WORDS)),
        preferred_column(columns_headed_by(_IBAN_WORDS, _OWN_ACCOUNT_WORDS)),
        # Choose the columns that make up an entry's free text: all except dates, amounts, signs, balances and
        # the currency. A text column can be mistaken for dates if its text begins with a date. So a column
        # that looks like dates is still included, unless it is the booking date column or its heading says
        # that it is a date.
        [
            i
            for i in everything
            if i not in unused or (i in dated and i != day and i not in columns_headed_by(_DATE_WORDS))
        ],
    )


def _row_has_date(row: Row) -> bool:
    return any(looks_like_date(cell, True) for cell in row)


def _find_headings(sheet: Sheet) -> tuple[int, Row]:
    """Return the row number and the cells of the table's heading row.

    The candidates are rows with no dates or numbers. Rows with a heading such as "Date" or "Amount" are
    preferred, and then the row with the most cells.
    """
    rows = [
        (n, row)
        for n, row in sheet.head
        if len(row) > 1 and not _row_has_date(row) and not any(map(is_number, row))
    ]

    def heading_row_score(row: Row) -> tuple[int, int]:
        return sum(
            any(map(words.found_in, row)) for words in (_DATE_WORDS, _AMOUNT_WORDS, _CREDIT_WORDS)
        ) > 0, len(row)

    best = max(rows, key=lambda pair: heading_row_score(pair[1]), default=None)
    if not best or any(
        _row_has_date(row) and len(row) >= len(best[1]) > 2 for n, row in sheet.head if n < best[0]
    ):
        raise InputError(
            f"{sheet.name} has no row of headings above its entries. "
            "Add one, such as Date, Amount, Name, Text, or download the statement as camt.053."
        )
    return best
