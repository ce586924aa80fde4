"""Reads a bank's CSV file or workbook."""

import math
import re
from datetime import UTC, date, datetime
from decimal import Decimal

from common.errors import InputError
from common.readings.options import DateOrder
from common.readings.questions import question_error
from common.readings.report import quoted
from common.readings.tables.cells import ask_date_order, needs_date_order
from common.readings.text.dates import PLAUSIBLE_TIMES, parse_time, possible_orders
from common.readings.text.numbers import DecimalMark, is_blank, marks_that_fit, parse_number
from common.readings.text.words import Vocabulary, normalise
from common.readings.unpacking.sheets import Row, Sheet, strip_row
from operator_agent.accounts.payments.statements.options import StatementOptions
from operator_agent.accounts.payments.statements.statement import (
    MAX_ENTRIES,
    Statement,
    to_cents,
)
from operator_agent.accounts.payments.statements.table_columns import (
    BALANCE_WORDS,
    SIGN_BY_DIRECTION_WORD,
    Columns,
    find_columns,
)
from operator_agent.ledger.payment_records import BankEntry

_NOT_BOOKED_WORDS = Vocabulary(
    "pending pdng vorgemerkt offen reserved en_attente declined failed rejected reverted cancell?ed"
)
# This pattern splits an amount such as "EUR 12,50", "12,50-" or "12.50 CR" into three groups: the text before
# the number, the number, and the text after it.
_AMOUNT_PATTERN = re.compile(r"([A-Z]{3})?\s*(.*?)\s*([A-Z]{1,4}|(?<=\d)[-+])?", re.DOTALL)


def read_table(sheet: Sheet, currency: str, options: StatementOptions) -> Statement:
    columns, statement = find_columns(sheet, options), Statement(sheet.name)
    rows = _booked_entry_rows(sheet, columns, statement)
    order = options.date_order or _find_date_order(sheet, [row[columns.date] for row in rows.values()])
    amounts = [_split_amount(row[index])[0] for row in rows.values() for index in columns.amounts]
    mark = options.decimal or _find_decimal_mark(sheet, amounts)
    for number, row in rows.items():
        stated = [_split_amount(row[index])[2] for index in columns.amounts]
        stated += re.findall(r"^[A-Z]{3}$", _cell_or_empty(row, columns.currency).upper())
        if set(stated) - {"", currency}:
            statement.foreign_count += 1
            continue
        where = f"{sheet.name}, row {number}"
        entry = BankEntry(
            day=_parse_day(row[columns.date], order, where),
            cents=_parse_cents(row, columns, mark, where),
            source="table",
            name=_cell_or_empty(row, columns.name),
            iban=_cell_or_empty(row, columns.iban).replace(" ", "").upper(),
            text=" ".join(" ".join(row[index] for index in columns.texts).split()),
        )
        statement.bookings.append([entry])
    return statement


def _booked_entry_rows(sheet: Sheet, columns: Columns, statement: Statement) -> dict[int, Row]:
    """Return the rows of booked transactions, keyed by row number.

    Rows that the bank has not booked are skipped, and are counted in `statement.pending_count`.
    """
    rows, width = {}, len(columns.headings)
    for number, cells in enumerate(sheet.rows(), 1):
        row = strip_row(cells)
        if number <= columns.heading_row or row == strip_row(columns.headings):
            continue
        if number > MAX_ENTRIES:
            raise InputError(
                f"{sheet.name} is over the limit of {MAX_ENTRIES:,} rows. Export a shorter period."
            )
        if len(row) > width:
            raise InputError(
                f"{sheet.name}, row {number} has more cells than there are headings. "
                "Give every column a heading, and put quotation marks around a cell that holds the separator."
            )
        row += [""] * (width - len(row))
        day = row[columns.date] = row[columns.date].lstrip("'")
        has_day = any(map(str.isdigit, day)) and not BALANCE_WORDS.found_in(day)
        has_amount = not all(is_blank(row[index]) for index in columns.amounts)
        is_note = not has_amount and (not has_day or sum(map(bool, row)) == 1)
        is_balance = any(map(BALANCE_WORDS.found_in, row)) and not (has_day and has_amount)
        if _NOT_BOOKED_WORDS.found_in(f"{day} {_cell_or_empty(row, columns.status)}"):
            statement.pending_count += 1
        elif not (is_note or is_balance):
            rows[number] = row
    return rows


def _find_date_order(sheet: Sheet, days: list[str]) -> DateOrder | None:
    if not (unclear := list(filter(needs_date_order, days))):
        return None
    if len(orders := possible_orders(unclear, has_times_of_day=False)) > 1:
        raise ask_date_order(sheet.name, unclear[0])
    return orders[0]


def _find_decimal_mark(sheet: Sheet, amounts: list[str]) -> DecimalMark:
    for amount in amounts:
        if len(marks := marks_that_fit(amount)) == 1:
            return marks[0]
    if unclear := next((amount for amount in amounts if re.search(r"\d[.,]\d", amount)), None):
        raise question_error(
            sheet.name,
            f"the mark in {quoted(unclear)} may separate decimals or thousands.",
            "Which is the decimal mark?",
            "decimal",
            {"point": "The point: 1,250.00", "comma": "The comma: 1.250,00"},
        )
    return "point"


def _parse_day(text: str, order: DateOrder | None, where: str) -> date:
    try:
        seconds = parse_time(text, order).wall
    except ValueError:
        seconds = 0
    if int(seconds) not in PLAUSIBLE_TIMES:
        raise InputError(f"{where}: {quoted(text)} is not a booking date. Mend the row, or delete it.")
    return datetime.fromtimestamp(seconds, UTC).date()


def _parse_cents(row: Row, columns: Columns, mark: DecimalMark, where: str) -> int:
    amounts = []
    for index, column_sign in columns.amounts.items():
        text, own_sign, _ = _split_amount(row[index])
        try:
            if not math.isnan(value := parse_number(text, mark)):
                # Rounding removes the error of a spreadsheet's binary fractions.
                cents = to_cents(Decimal(f"{value:.6f}"))
                sign = own_sign or column_sign or (cents > 0 and _sign_from_direction_column(row, columns))
                # Banks write debits with or without a minus sign, so if the direction is known, it sets the
                # sign. The exception is a negative amount in the credit column. That is a reversed credit,
                # and stays negative.
                amounts.append(abs(cents) * sign if sign and not (column_sign > 0 > cents) else cents)
        except (ValueError, KeyError):
            raise InputError(
                f"{where}: {quoted(row[index])} is not an amount with a decimal {mark}, or its direction is "
                "not stated. Mend the row."
            ) from None
    if not amounts:
        raise InputError(f"{where} has no amount. Mend the row, or delete it.")
    return sum(amounts)


def _sign_from_direction_column(row: Row, columns: Columns) -> int:
    if columns.sign is None:
        return 0
    return SIGN_BY_DIRECTION_WORD[normalise(row[columns.sign]) or row[columns.sign]]


def _split_amount(cell: str) -> tuple[str, int, str]:
    """Split an amount such as "EUR 12,50-" into (number as text, sign, currency code).

    The sign is 1 or -1 if a marker such as "CR" or "-" follows the number, and otherwise 0. The currency code
    is empty if the cell has none.
    """
    found = _AMOUNT_PATTERN.fullmatch(cell) if len(cell) < 60 else None
    if not found or is_blank(cell):
        return cell, 0, ""
    before, number, after = found.groups("")
    if after.lower() in SIGN_BY_DIRECTION_WORD:
        return number, SIGN_BY_DIRECTION_WORD[after.lower()], before
    return (number, 0, before or after) if len(after) in (0, 3) else (cell, 0, "")


def _cell_or_empty(row: Row, index: int | None) -> str:
    return "" if index is None else row[index]
