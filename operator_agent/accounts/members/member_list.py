"""A spreadsheet of members: a row of headings, and a row for each home."""

import csv
import io
import re
from collections.abc import Iterator
from datetime import date
from functools import partial
from pathlib import Path

from common.documents import unicode_encoding, validated
from common.errors import InputError
from common.protocol.topics import valid_name
from common.readings.formats.detection import damage_reported
from common.readings.unpacking.sheets import Sheet, trimmed, unwrapped, workbook_sheets
from common.readings.unpacking.sources import Source, Unpacker
from operator_agent.accounts.members.membership import Stated
from operator_agent.settings.members import Member

MAX_LIST_BYTES = 20_000_000
MAX_LIST_ROWS = 50_000

# Each field's headings, less spaces and punctuation. The first is the documented one.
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
_FIELDS = {heading: field for field, headings in _HEADINGS.items() for heading in headings}
# What UTF-8, and the code pages of other scripts and of Central Europe, look like in Windows-1252.
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{3}|[ÂÃ][^\0-\x7f]|[\ufffd£¥³¹¿][a-z]|[a-z][\ufffd³¹¿]")
_FLAGS = dict.fromkeys(["yes", "y", "true", "1"], True) | dict.fromkeys(["no", "n", "false", "0"], False)


def read_member_list(path: Path) -> tuple[dict[str, Stated], list[str]]:
    """What each home's row states, and the headings that mean nothing here. An empty cell states nothing."""
    with damage_reported(str(path)):
        sheet = _sheet(path)
        rows = ((number, cells) for number, row in enumerate(sheet.rows(), 1) if (cells := trimmed(row)))
        headings = next((cells for _, cells in rows if "home" in map(_field, cells)), [])
        fields = list(map(_field, headings))
        if twice := [
            h for h, f in zip(headings, fields, strict=True) if f and f != "meters" and fields.count(f) > 1
        ]:
            raise InputError(f"{path}: the columns {twice[0]!r} and {twice[1]!r} mean the same. Remove one.")
        homes: dict[str, Stated] = {}
        for number, cells in rows:
            place = f"{path}, row {number}"
            if cells == headings or cells[0].lower() in ("total", "sum"):
                continue
            if len(cells) > len(headings):
                raise InputError(
                    f"{place} has more cells than there are headings. Put text with commas in quotes."
                )
            home, stated = _row(list(zip(fields, cells, strict=False)), place)
            if homes.setdefault(home, stated) != stated:
                raise InputError(f"{place}: {home} has another row above. Give each home one.")
            if len(homes) > MAX_LIST_ROWS:
                raise InputError(f"{path} is over the limit of {MAX_LIST_ROWS:,} homes. Split it.")
    if not homes:
        raise InputError(f"{path} has headings, but no homes. Add a row for each.")
    return homes, [heading for heading, field in zip(headings, fields, strict=True) if heading and not field]


def _sheet(path: Path) -> Sheet:
    whole = Source.of_path(path)
    whole.check_size(MAX_LIST_BYTES)
    sheets: list[Sheet] = []
    for source in Unpacker(whole).sources():
        source.check_size(MAX_LIST_BYTES)
        if source.is_zip:
            sheets += workbook_sheets(source)
        else:
            sheets.append(_delimited(source))
    lists = [sheet for sheet in sheets if _headings_known(sheet)]
    if len(lists) != 1:
        mend = "Keep one list in it." if lists else "Add one, with a short name for each, such as elm-12."
        raise InputError(f"{path} has {len(lists) or 'no'} columns headed 'home'. {mend}")
    return lists[0]


def _text(source: Source) -> str:
    """Names go on invoices, so Windows-1252 is taken only where it reads as Western text."""
    with source.open() as file:
        raw = file.read()
    try:
        return raw.decode(unicode_encoding(raw))
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    if odd := _NOT_WESTERN.search(text):
        line = text.count("\n", 0, odd.start()) + 1
        raise InputError(
            f"{source.name}, line {line}: its letters cannot be told. Save it as CSV UTF-8, or XLSX."
        )
    return text


def _delimited(source: Source) -> Sheet:
    """The headings tell the separator, which addresses and lists of meters would not."""
    text = _text(source).replace("\ufeff", "").replace("\x1a", "")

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
    best = max(sheets, key=_headings_known)
    return best if _headings_known(best) else unwrapped(best)


def _headings_known(sheet: Sheet) -> int:
    rows = (list(map(_field, cells)) for _, cells in sheet.head[:20])
    return next((sum(map(bool, fields)) for fields in rows if "home" in fields), 0)


def _field(heading: str) -> str | None:
    return _FIELDS.get(re.sub(r"[\s_().#-]", "", heading.casefold()))


def _row(cells: list[tuple[str | None, str]], place: str) -> tuple[str, Stated]:
    stated: dict[str, object] = {}
    meters: list[str] = []
    try:
        for field, cell in cells:
            if field == "meters":
                meters += _meters(cell)
            elif field and cell:
                stated[field] = _value(field, cell)
        if "home" not in stated:
            raise ValueError("it names no home. Fill that in, or remove the row.")
        home = valid_name(str(stated.pop("home")))
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    stated |= {"meters": tuple(meters)} if meters else {}
    validated(Member, stated, place)
    return home, stated


def _meters(cell: str) -> list[str]:
    meters = [each for part in re.split(r"[;,\n]", cell) if (each := part.strip().removeprefix("'"))]
    if re.fullmatch(r"\d([.,]\d+)?e\+\d+|\d{1,3}(,\d{3})+|\d+[.,]00?", cell, re.IGNORECASE):
        raise ValueError(
            f"the meter {cell} was taken for a number by a spreadsheet. Format that column as text."
        )
    return meters


def _value(field: str, cell: str) -> object:
    if field == "gateway":
        if cell.lower() not in _FLAGS:
            raise ValueError(f"gateway is {cell!r:.40}. Write yes or no.")
        return _FLAGS[cell.lower()]
    if field in ("share", "rating_kw"):
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
            raise ValueError(f"{cell} could be in thousands or have a decimal comma. Write it with no comma.")
        return cell.replace(",", ".")
    if field in ("first_day", "last_day"):
        return _day(cell)
    return "\n".join(map(str.strip, cell.splitlines())) if field == "address" else " ".join(cell.split())


def _day(cell: str) -> date:
    """With the year last, only a day that can be read one way. Dots always put the day first."""
    match = re.fullmatch(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})(?:[ T]0?0:00(?::00)?)?", cell)
    readings = set()
    if match and 4 in (len(match[1]), len(match[4])):
        a, b, c = (int(match[n]) for n in (1, 3, 4))
        for year, month, day in [(a, b, c)] if a > 31 else [(c, b, a)] + [(c, a, b)] * (match[2] != "."):
            try:
                readings.add(date(year, month, day))
            except ValueError:
                continue
    if len(readings) != 1 or not 1971 <= min(readings).year <= 2199:
        what = "either of two days" if len(readings) > 1 else "not a day"
        raise ValueError(f"{cell!r:.40} is {what}. Write it as 2026-01-31.")
    return readings.pop()
