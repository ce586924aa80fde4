"""Reading a members' list: a CSV or XLSX file with a row of headings, and then one row for each home."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from common.documents import unicode_encoding, validate_document
from common.errors import InputError
from common.protocol.topics import check_name
from common.readings.formats.detection import translate_read_errors
from common.readings.unpacking.sheets import Sheet, split_single_cell_rows, strip_row
from common.readings.unpacking.sources import Source, Unpacker
from common.readings.unpacking.workbooks import workbook_sheets
from operator_agent.accounts.members.eegfaktura import (
    eegfaktura_column,
    is_eegfaktura_heading_row,
    merge_meter_rows,
)
from operator_agent.accounts.members.list_cells import Cell, CellParser, heading_key, parse_meters
from operator_agent.accounts.members.membership import MemberFields
from operator_agent.settings.members import Member

MAX_LIST_BYTES = 20_000_000
MAX_LIST_ROWS = 50_000

# The headings accepted for each field, without spaces or punctuation. The first is the one in the manual.
_HEADINGS_BY_FIELD = {
    "home": ("home",),
    "name": ("name", "fullname"),
    "address": ("address", "postaladdress"),
    "meters": ("meter", "meters", "meterid", "nmi", "ean", "mpan"),
    "email": ("email", "emailaddress"),
    "language": ("language",),
    "iban": ("iban",),
    "mandate": ("mandate", "mandateid"),
    "mandate_date": ("mandatedate",),
    "vat_number": ("vatnumber", "vatid"),
    "tax_status": ("taxstatus",),
    "plan": ("plan",),
    "share": ("share",),
    "rating_kw": ("ratingkw",),
    "gateway": ("gateway",),
    "first_day": ("from", "firstday", "joined"),
    "last_day": ("to", "lastday", "left"),
}
_FIELD_BY_HEADING = {heading: field for field, headings in _HEADINGS_BY_FIELD.items() for heading in headings}
# Character sequences that appear when UTF-8, or a Central European or non-Latin code page, is wrongly
# decoded as Windows-1252.
_MOJIBAKE = re.compile(r"[^\0-\x7f]{3}|[ÂÃ][^\0-\x7f]|[\ufffd£¥³¹¿][a-z]|[a-z][\ufffd³¹¿]")


def read_member_list(path: Path) -> tuple[dict[str, MemberFields], list[str]]:
    """Return the `Member` fields in each home's row, and the headings that were not recognised.

    Empty cells are left out, so they do not overwrite a member's existing details.
    """
    with translate_read_errors(str(path)):
        sheet = _find_member_sheet(path)
        rows = ((number, cells) for number, row in enumerate(sheet.rows(), 1) if (cells := strip_row(row)))
        headings = next((cells for _, cells in rows if _count_known_headings_in_row(cells)), [])
        data_rows = _data_rows(path, headings, rows)
        if "home" in map(_field_for_heading, headings):
            fields = _fields_for_headings(headings, path)
            members = [
                (location, [(field, text) for field, text in zip(fields, cells, strict=False) if field])
                for location, cells in data_rows
            ]
        else:
            fields, members = (
                list(map(eegfaktura_column, headings)),
                list(merge_meter_rows(headings, data_rows)),
            )
    parser = CellParser(cell for _, row in members for cell in row)
    homes: dict[str, MemberFields] = {}
    for location, member_cells in members:
        home, given_fields = _parse_row(parser, member_cells, location)
        if homes.setdefault(home, given_fields) != given_fields:
            raise InputError(f"{location}: {home} has another row above. Give each home one.")
    if not homes:
        raise InputError(f"{path} has headings, but no homes. Add a row for each.")
    return homes, [heading for heading, field in zip(headings, fields, strict=True) if heading and not field]


def _fields_for_headings(headings: list[str], path: Path) -> list[str | None]:
    fields = list(map(_field_for_heading, headings))
    if twins := [
        h for h, f in zip(headings, fields, strict=True) if f and f != "meters" and fields.count(f) > 1
    ]:
        raise InputError(f"{path}: the columns {twins[0]!r} and {twins[1]!r} mean the same. Remove one.")
    return fields


def _data_rows(
    path: Path, headings: list[str], rows: Iterable[tuple[int, list[str]]]
) -> Iterator[tuple[str, list[str]]]:
    """Yield each row that describes a member, with its location for error messages."""
    kept = ((n, cells) for n, cells in rows if cells != headings and cells[0].lower() not in ("total", "sum"))
    for count, (number, cells) in enumerate(kept, 1):
        location = f"{path}, row {number}"
        if len(cells) > len(headings):
            raise InputError(
                f"{location} has more cells than there are headings. Put text with commas in quotes."
            )
        if count > MAX_LIST_ROWS:
            raise InputError(f"{path} is over the limit of {MAX_LIST_ROWS:,} homes. Split it.")
        yield location, cells


def _find_member_sheet(path: Path) -> Sheet:
    """Return the file's only sheet that has a `home` column, or eegfaktura's headings."""
    whole = Source.of_path(path)
    whole.check_size(MAX_LIST_BYTES)
    sheets: list[Sheet] = []
    for source in Unpacker(whole).sources():
        source.check_size(MAX_LIST_BYTES)
        if source.is_zip:
            sheets += workbook_sheets(source)
        else:
            sheets.append(_read_delimited_text(source))
    lists = [sheet for sheet in sheets if _count_known_headings(sheet)]
    if len(lists) != 1:
        advice = "Keep one list in it." if lists else "Add one, with a short name for each, such as elm-12."
        raise InputError(f"{path} has {len(lists) or 'no'} columns headed 'home'. {advice}")
    return lists[0]


def _decode_text(source: Source) -> str:
    """Decode the file as Unicode, or else as Windows-1252 if the result looks like Western European text.

    Any other encoding is refused, because a wrong guess would put garbled names on invoices.
    """
    with source.open() as file:
        raw = file.read()
    try:
        return raw.decode(unicode_encoding(raw))
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    if garbled := _MOJIBAKE.search(text):
        line = text.count("\n", 0, garbled.start()) + 1
        raise InputError(
            f"{source.name}, line {line}: its letters cannot be told. Save it as CSV UTF-8, or XLSX."
        )
    return text


def _read_delimited_text(source: Source) -> Sheet:
    """Read delimited text, using the separator that yields the most recognised headings.

    Counting separators in the data rows would mislead, because addresses and lists of meters themselves
    contain commas and semicolons.
    """
    text = _decode_text(source).replace("\ufeff", "").replace("\x1a", "")

    if text.count('"') % 2:
        raise InputError(f"{source.name}: a quotation mark is never closed. Mend that row.")

    def rows(separator: str) -> Iterator[list[str]]:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
        try:
            yield from reader
        except csv.Error:
            raise InputError(
                f"{source.name}, line {reader.line_num}: this is not CSV. Mend it there."
            ) from None

    sheets = [Sheet(source.name, source.part, partial(rows, each), each) for each in ",;\t|"]
    best = max(sheets, key=_count_known_headings)
    return best if _count_known_headings(best) else split_single_cell_rows(best)


def _count_known_headings(sheet: Sheet) -> int:
    """Find the heading row among the sheet's first 20 rows, and count its recognised headings."""
    return next(filter(None, (_count_known_headings_in_row(cells) for _, cells in sheet.head[:20])), 0)


def _count_known_headings_in_row(cells: list[str]) -> int:
    """Count the recognised headings in a row. Return 0 if it is not a row of headings."""
    if "home" in (fields := list(map(_field_for_heading, cells))):
        return sum(map(bool, fields))
    return sum(map(bool, map(eegfaktura_column, cells))) if is_eegfaktura_heading_row(cells) else 0


def _field_for_heading(heading: str) -> str | None:
    return _FIELD_BY_HEADING.get(heading_key(heading))


def _parse_row(parser: CellParser, cells: list[Cell], location: str) -> tuple[str, MemberFields]:
    """Return the home's name and its validated fields."""
    given_fields: dict[str, object] = {}
    meters: list[str] = []
    try:
        for field, cell in cells:
            if field == "meters":
                meters += parse_meters(cell)
            elif cell:
                given_fields[field] = parser.parse(field, cell)
        if "home" not in given_fields:
            raise ValueError("it names no home. Fill that in, or remove the row.")
        home = check_name(str(given_fields.pop("home")))
    except ValueError as error:
        raise InputError(f"{location}: {error}") from None
    given_fields |= {"meters": tuple(meters)} if meters else {}
    member = validate_document(Member, given_fields, location)
    return home, {name: getattr(member, name) for name in given_fields}
