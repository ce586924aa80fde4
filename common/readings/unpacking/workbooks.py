"""Reads the worksheets of an XLSX workbook as rows of text cells."""

import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time
from functools import cache, lru_cache, partial, reduce
from typing import IO, TYPE_CHECKING

from common.errors import InputError
from common.readings.report import quoted
from common.readings.unpacking.sheets import Row, Sheet, cell_text
from common.readings.unpacking.sources import Source

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

# A worksheet is loaded as a full rectangle of cells, so a tiny file with one value far from A1 can use
# gigabytes. A workbook may therefore span only MAX_CELLS_PER_BYTE cells for each byte of its file. That limit
# is clamped between MIN_CELL_LIMIT and MAX_CELL_LIMIT. All three were chosen by judgement. For scale, a
# year's Austrian report for 35 meters has about 12 million cells.
MAX_CELLS_PER_BYTE = 20
MIN_CELL_LIMIT = 2_000_000
MAX_CELL_LIMIT = 30_000_000

_BLOCK_BYTES = 1 << 20
_CELL_REFERENCE = re.compile(rb' r="([A-Z]{0,7})(\d{1,10})"')


def workbook_sheets(source: Source) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    _check_cell_limit(source)
    with _translate_errors(source), source.open() as file:
        book = CalamineWorkbook.from_filelike(file)
    titles = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if not titles:
        raise _damaged_workbook_error(source)
    load = cache(book.get_sheet_by_name)
    return [
        Sheet(f"{source.name}, sheet {quoted(t)}", t, partial(_worksheet_rows, source, load, t))
        for t in titles
    ]


def _worksheet_rows(source: Source, load: Callable[[str], "CalamineSheet"], title: str) -> Iterator[Row]:
    with _translate_errors(source):
        sheet = load(title)
    if sheet.end:
        for row in sheet.iter_rows():
            # The library omits empty columns on the left. Put them back, because a column number that the
            # user gives is counted from column A.
            yield [""] * (sheet.end[1] + 1 - len(row)) + list(map(_format_cell, row))


@lru_cache(20_000, typed=True)
def _format_cell(cell: object) -> str:
    # The workbook library returns midnight as a date alone. Add the time 00:00, because a row with only a
    # date could be mistaken for a day's total.
    return cell_text(datetime.combine(cell, time()) if type(cell) is date else cell)


def _damaged_workbook_error(source: Source) -> InputError:
    return InputError(f"{source.name} is a damaged workbook. Save it again as XLSX or CSV.")


@contextmanager
def _translate_errors(source: Source) -> Iterator[None]:
    from python_calamine import CalamineError

    try:
        yield
    except CalamineError:
        raise _damaged_workbook_error(source) from None


def _check_cell_limit(source: Source) -> None:
    """Raise InputError if the sheets' values span more cells than the limit."""
    limit = min(max(MIN_CELL_LIMIT, source.size * MAX_CELLS_PER_BYTE), MAX_CELL_LIMIT)
    cells = 0
    with source.open() as file, zipfile.ZipFile(file) as archive:
        for name in archive.namelist():
            if name.lower().startswith("xl/worksheets/"):
                with archive.open(name) as xml:
                    cells += _count_spanned_cells(xml)
    if cells > limit:
        raise InputError(
            f"{source.name} spans more than the limit of {limit:,} cells for a workbook of its size. "
            "Delete the far columns or rows, export a shorter period, or save it as CSV."
        )


def _count_spanned_cells(xml: IO[bytes]) -> int:
    """Return rows times columns for the smallest rectangle that starts at A1 and contains every value."""
    rows = columns = 0
    unfinished = b""
    while block := xml.read(_BLOCK_BYTES):
        *finished, unfinished = (unfinished[-_BLOCK_BYTES:] + block).split(b"row>")
        for row in finished:
            last_value = max(row.rfind(b"v>"), row.rfind(b"is>"), 0)
            if found := _CELL_REFERENCE.match(row, max(row.rfind(b' r="', 0, last_value), 0)):
                rows = max(rows, int(found[2]))
                columns = max(columns, reduce(lambda n, letter: n * 26 + letter - ord("@"), found[1], 0))
    return rows * columns
