"""Reads delimited text as rows of text cells.

The sizes in this module were chosen by judgement, to bound memory and time.
"""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property, partial
from itertools import chain, dropwhile, islice, repeat, takewhile

from common.errors import InputError
from common.readings.report import NoReadingsError
from common.readings.text.dates import looks_like_date
from common.readings.unpacking.sources import Source

MAX_LINE_CHARACTERS = 1_000_000

_BLOCK_CHARACTERS = 65_536
_BATCH_ROWS = 50
# The size of the sample at the top of a sheet from which its layout is detected.
_HEAD_ROWS = 400
_HEAD_CELLS = 60_000
_SEPARATORS = "\t;|,"

Row = list[str]
Cells = Sequence[str]


@dataclass(frozen=True)
class Sheet:
    """A table of text cells that can be read repeatedly.

    Each call of `rows()` starts from the top, and includes blank rows so that row numbers match the file.
    `part` is the name of the zip member or worksheet.
    """

    name: str
    part: str
    rows: Callable[[], Iterator[Row]]
    separator: str = ""
    begins_with_headings: bool = False

    @cached_property
    def head(self) -> list[tuple[int, Row]]:
        """Return the first non-blank rows, stripped of surrounding whitespace, each with its row number."""
        head: list[tuple[int, Row]] = []
        cells = 0
        numbered = dropwhile(lambda pair: not pair[1], enumerate(self.rows(), 1))
        for number, row in islice(numbered, 10 * _HEAD_ROWS):
            if row := strip_row(row):
                head.append((number, row))
                cells += len(row)
            if len(head) >= _HEAD_ROWS or (cells > _HEAD_CELLS and len(head) >= 30):
                break
        return head


def strip_row(row: Cells) -> Row:
    """Return the row with each cell stripped of whitespace, and without trailing empty cells."""
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def text_sheet(source: Source, encoding: str) -> Sheet:
    """Return a delimited text file as a sheet, after detecting its field separator."""
    lines = [line[:2000] for line in islice(_text_lines(_blocks_of_lines(source, encoding)), 200)]
    start = "".join(lines[:20])
    if len(re.findall(r"[\0-\x08\x0e-\x1a]", start)) * 50 > len(start) + 100:
        raise NoReadingsError(f"{source.name} is not text. Export the readings as CSV, XLSX or XML.")
    separator = _detect_separator(lines)
    return Sheet(source.name, source.part, partial(_delimited_rows, source, encoding, separator), separator)


def split_single_cell_rows(sheet: Sheet) -> Sheet:
    """If each row is one cell that holds a whole line of CSV, split that cell into columns.

    A spreadsheet program saves such a file after opening a CSV file with the wrong separator.
    """
    if not sheet.head or any(len(row) > 1 for _, row in sheet.head):
        return sheet
    separator = _detect_separator([row[0] for _, row in sheet.head])

    def rows() -> Iterator[Row]:
        for number, row in enumerate(sheet.rows(), 1):
            line = sheet.separator.join(strip_row(row))
            try:
                yield next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            except csv.Error:
                raise _broken_row_error(sheet.name, number) from None

    return replace(sheet, rows=rows, separator=separator)


def _detect_separator(lines: list[str]) -> str:
    """Return the field separator: one that ends every line, or else the one giving the most date cells."""

    def score(separator: str) -> tuple[int, ...]:
        rows = [[cell.strip(' "\r\n') for cell in line.split(separator, 12)] for line in lines]
        rows = [row for row in rows if len(row) > 1]
        dated = (sum(any(looks_like_date(c, bare) for c in row) for row in rows) for bare in (True, False))
        ends_all = all(line.rstrip("\r\n").endswith(separator) for line in lines if line.strip())
        return (ends_all and separator != "\t", *dated, len(rows))

    return max(_SEPARATORS, key=score)


def _text_lines(blocks: Iterator[str]) -> Iterator[str]:
    return chain.from_iterable(map(io.StringIO, blocks))


def _blocks_of_lines(source: Source, encoding: str) -> Iterator[str]:
    # An undecodable byte becomes U+FFFD, so a damaged number or date fails to parse instead of being misread.
    with io.TextIOWrapper(source.open(), encoding, errors="replace") as file:
        while block := file.read(_BLOCK_CHARACTERS):
            rest_of_line = file.readline(MAX_LINE_CHARACTERS)
            if len(rest_of_line) == MAX_LINE_CHARACTERS:
                raise NoReadingsError(
                    f"{source.name} has a line over the limit of {MAX_LINE_CHARACTERS:,} characters. "
                    "Check that it is the right file."
                )
            # Concatenated files have byte-order marks and end-of-file marks in the middle.
            yield (block + rest_of_line).replace("\ufeff", "").replace("\x1a", "")


def _delimited_rows(source: Source, encoding: str, separator: str) -> Iterator[Row]:
    """Yield the rows, using the faster `str.split` until a block of text needs the full CSV parser."""
    blocks, line_count = _blocks_of_lines(source, encoding), 0
    for block in blocks:
        lines = block.removesuffix("\n").split("\n")
        if "" in lines or _needs_csv_parser(block, separator):
            yield from _csv_rows(source.name, chain([block], blocks), separator, line_count)
            return
        yield from map(str.split, lines, repeat(separator))
        line_count += len(lines)


def _needs_csv_parser(block: str, separator: str) -> bool:
    """Return whether the block may have a cell that is quoted, starts with a space or is too long."""
    has_padding = " " in block and f"{separator} " in f"\n{block}".replace("\n", separator)
    return '"' in block or has_padding or len(block) > csv.field_size_limit()


def _csv_rows(name: str, blocks: Iterator[str], separator: str, lines_skipped: int) -> Iterator[Row]:
    reader = csv.reader(_text_lines(blocks), delimiter=separator, skipinitialspace=True)
    while True:
        rows: list[Row] = []
        lines_before = reader.line_num
        try:
            rows.extend(islice(reader, _BATCH_ROWS))
            if reader.line_num - lines_before > len(rows):
                # A quoted cell may span lines. If those lines hold dates, its closing quote is missing.
                intact = list(takewhile(lambda row: not any(map(_contains_data_rows, row)), rows))
                if len(intact) < len(rows):
                    rows = intact
                    raise csv.Error
        except csv.Error:
            raise _broken_row_error(name, lines_skipped + lines_before + len(rows) + 1) from None
        if not rows:
            return
        yield from rows


def _broken_row_error(name: str, number: int) -> InputError:
    return InputError(
        f"{name}, row {number}: a quotation mark is never closed, or a cell is far too long. Mend that row."
    )


def _contains_data_rows(cell: str) -> bool:
    """Return whether a multi-line cell contains what look like data rows."""
    later_lines = [re.split(r"[,;\t|]", line)[:8] for line in cell.split("\n")[1:]]
    return any(looks_like_date(part, True) for parts in later_lines if len(parts) > 1 for part in parts)


def cell_text(cell: object) -> str:
    """Format a workbook or JSON value as the text that a CSV file would hold."""
    if cell is None:
        return ""
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() else repr(cell)
        # Add a fourth decimal, so that the point in 1.234 cannot be taken for a thousands separator.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, time):
        cell = datetime.combine(date(1899, 12, 31), cell) - datetime.fromisoformat("1899-12-31")
    if isinstance(cell, datetime):
        # Spreadsheets store times as inexact fractions of a day, so round to the second. A date in 1900 or
        # before is not a real date: it is how the workbook library returns 24:00. Convert it to a duration.
        if cell.year > 1900:
            return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
        cell = cell - datetime.fromisoformat("1899-12-31")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)
