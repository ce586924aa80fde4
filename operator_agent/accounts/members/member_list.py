"""Reading a members' list: a CSV or XLSX file with a row of headings, and then one row for each home."""

import csv
import io
import re
from collections.abc import Iterator
from datetime import date
from functools import partial
from pathlib import Path

from common.documents import unicode_encoding, validate_document
from common.errors import InputError
from common.protocol.topics import check_name
from common.readings.formats.detection import translate_read_errors
from common.readings.unpacking.sheets import Sheet, split_single_cell_rows, strip_row, workbook_sheets
from common.readings.unpacking.sources import Source, Unpacker
from operator_agent.accounts.members.membership import MemberFields
from operator_agent.settings.members import Member

MAX_LIST_BYTES = 20_000_000
MAX_LIST_ROWS = 50_000

# The headings accepted for each field, without spaces or punctuation. The first is the one in the manual.
_HEADINGS = {
    "home": ("home",),
    "name": ("name", "fullname"),
    "address": ("address", "postaladdress"),
    "meters": ("meter", "meters", "meterid", "nmi", "ean", "mpan"),
    "plan": ("plan",),
    "share": ("share",),
    "rating_kw": ("ratingkw",),
    "gateway": ("gateway",),
    "first_day": ("from", "firstday", "joined"),
    "last_day": ("to", "lastday", "left"),
}
_FIELD_BY_HEADING = {heading: field for field, headings in _HEADINGS.items() for heading in headings}
# Character sequences that appear when UTF-8, or a Central European or non-Latin code page, is wrongly
# decoded as Windows-1252.
_MOJIBAKE = re.compile(r"[^\0-\x7f]{3}|[ÂÃ][^\0-\x7f]|[\ufffd£¥³¹¿][a-z]|[a-z][\ufffd³¹¿]")
_YES_NO = dict.fromkeys(["yes", "y", "true", "1"], True) | dict.fromkeys(["no", "n", "false", "0"], False)


def read_member_list(path: Path) -> tuple[dict[str, MemberFields], list[str]]:
    """Return the `Member` fields in each home's row, and the headings that were not recognised.

    Empty cells are left out, so they do not overwrite a member's existing details.
    """
    with translate_read_errors(str(path)):
        sheet = _find_member_sheet(path)
        rows = ((number, cells) for number, row in enumerate(sheet.rows(), 1) if (cells := strip_row(row)))
        headings = next((cells for _, cells in rows if "home" in map(_field_for_heading, cells)), [])
        fields = list(map(_field_for_heading, headings))
        if duplicates := [
            h for h, f in zip(headings, fields, strict=True) if f and f != "meters" and fields.count(f) > 1
        ]:
            raise InputError(
                f"{path}: the columns {duplicates[0]!r} and {duplicates[1]!r} mean the same. Remove one."
            )
        homes: dict[str, MemberFields] = {}
        for number, cells in rows:
            location = f"{path}, row {number}"
            if cells == headings or cells[0].lower() in ("total", "sum"):
                continue
            if len(cells) > len(headings):
                raise InputError(
                    f"{location} has more cells than there are headings. Put text with commas in quotes."
                )
            home, given_fields = _parse_row(list(zip(fields, cells, strict=False)), location)
            if homes.setdefault(home, given_fields) != given_fields:
                raise InputError(f"{location}: {home} has another row above. Give each home one.")
            if len(homes) > MAX_LIST_ROWS:
                raise InputError(f"{path} is over the limit of {MAX_LIST_ROWS:,} homes. Split it.")
    if not homes:
        raise InputError(f"{path} has headings, but no homes. Add a row for each.")
    return homes, [heading for heading, field in zip(headings, fields, strict=True) if heading and not field]


def _find_member_sheet(path: Path) -> Sheet:
    """Return the file's only sheet that has a `home` column."""
    whole = Source.of_path(path)
    whole.check_size(MAX_LIST_BYTES)
    sheets: list[Sheet] = []
    for source in Unpacker(whole).sources():
        source.check_size(MAX_LIST_BYTES)
        if source.is_zip:
            sheets += workbook_sheets(source)
        else:
            sheets.append(_read_delimited(source))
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


def _read_delimited(source: Source) -> Sheet:
    """Read delimited text, using the separator that yields the most recognised headings.

    The data rows are no guide, because addresses and lists of meters contain commas and semicolons.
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
    """Count the recognised headings in the first row that has a `home` column, within the first 20 rows."""
    rows = (list(map(_field_for_heading, cells)) for _, cells in sheet.head[:20])
    return next((sum(map(bool, fields)) for fields in rows if "home" in fields), 0)


def _field_for_heading(heading: str) -> str | None:
    return _FIELD_BY_HEADING.get(re.sub(r"[\s_().#-]", "", heading.casefold()))


def _parse_row(cells: list[tuple[str | None, str]], location: str) -> tuple[str, MemberFields]:
    """Return the home's name and its validated fields, from a row of (field, cell text) pairs."""
    given_fields: dict[str, object] = {}
    meters: list[str] = []
    try:
        for field, cell in cells:
            if field == "meters":
                meters += _parse_meters(cell)
            elif field and cell:
                given_fields[field] = _parse_cell(field, cell)
        if "home" not in given_fields:
            raise ValueError("it names no home. Fill that in, or remove the row.")
        home = check_name(str(given_fields.pop("home")))
    except ValueError as error:
        raise InputError(f"{location}: {error}") from None
    given_fields |= {"meters": tuple(meters)} if meters else {}
    validate_document(Member, given_fields, location)
    return home, given_fields


def _parse_meters(cell: str) -> list[str]:
    """Split a cell into meter ids. Refuse an id that a spreadsheet has reformatted as a number."""
    meters = [each for part in re.split(r"[;,\n]", cell) if (each := part.strip().removeprefix("'"))]
    if re.fullmatch(r"\d([.,]\d+)?e\+\d+|\d{1,3}(,\d{3})+|\d+[.,]00?", cell, re.IGNORECASE):
        raise ValueError(
            f"the meter {cell} was taken for a number by a spreadsheet. Format that column as text."
        )
    return meters


def _parse_cell(field: str, cell: str) -> object:
    if field == "gateway":
        if cell.lower() not in _YES_NO:
            raise ValueError(f"gateway is {cell!r:.40}. Write yes or no.")
        return _YES_NO[cell.lower()]
    if field in ("share", "rating_kw"):
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
            raise ValueError(f"{cell} could be in thousands or have a decimal comma. Write it with no comma.")
        return cell.replace(",", ".")
    if field in ("first_day", "last_day"):
        return _parse_day(cell)
    return "\n".join(map(str.strip, cell.splitlines())) if field == "address" else " ".join(cell.split())


def _parse_day(cell: str) -> date:
    """Parse a date, and refuse one such as 01/02/2025 that could be day-first or month-first.

    A date written with dots and the year last is always day-first.
    """
    match = re.fullmatch(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})(?:[ T]0?0:00(?::00)?)?", cell)
    candidates = set()
    if match and 4 in (len(match[1]), len(match[4])):
        a, b, c = (int(match[n]) for n in (1, 3, 4))
        for year, month, day in [(a, b, c)] if a > 31 else [(c, b, a)] + [(c, a, b)] * (match[2] != "."):
            try:
                candidates.add(date(year, month, day))
            except ValueError:
                continue
    if len(candidates) != 1 or not 1971 <= min(candidates).year <= 2199:
        what = "either of two days" if len(candidates) > 1 else "not a day"
        raise ValueError(f"{cell!r:.40} is {what}. Write it as 2026-01-31.")
    return candidates.pop()
