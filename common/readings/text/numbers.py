"""Parses numbers written with a decimal point or a decimal comma, and detects which a table uses."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from common.series import MISSING

DecimalMark = Literal["point", "comma"]

# The largest number that is accepted. It was chosen by judgement, far above any real reading and low enough
# that sums cannot overflow.
MAX_MAGNITUDE = 1e15
# Without other evidence, 1,234 could have a decimal comma or a thousands separator. If a table has this many
# distinct numbers of that form, and none like 1,5, a thousands separator is likely. Chosen by judgement.
_MIN_THOUSANDS_EXAMPLES = 20

_MISSING_VALUE_MARKERS = frozenset((
    "", "-", "--", "---", "–", "—", "?", ".", "nan", "null", "none", "nil", "na", "n/a", "#n/a", "n.a.",
    "n/e", "<na>", "\\n", "unavailable", "unknown", "undefined", "missing", "no data", "no ct", "inf",
    "-inf", "infinity", "-infinity", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!",
))  # fmt: skip
# A number with any sign, accounting brackets, currency symbol or spreadsheet quoting around it.
_NUMBER_WITH_SYMBOLS = re.compile(
    r"""=?["']?([-+−–(]?)\s*[$€£]?\s*(-?[\d.,'’\s]+(?:e[-+]?\d+)?)\)?\s*[$€£]?"?"""
)
_NUMBER_PATTERN_BY_MARK = {
    "point": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[,'’\s]\d{3})+)(?:\.\d*)?(?:e[-+]?\d+)?"),
    "comma": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[.'’\s]\d{3})+)(?:,\d*)?(?:e[-+]?\d+)?"),
}


def is_blank(text: str) -> bool:
    return text.strip().lower() in _MISSING_VALUE_MARKERS


def parse_number(text: str, mark: DecimalMark) -> float:
    """Parse a number.

    Return NaN for a blank or a marker such as 'n/a', and raise ValueError for other text.
    """
    text = unicodedata.normalize("NFKC", text).strip().lower()
    if text in _MISSING_VALUE_MARKERS:
        return MISSING
    found = _NUMBER_WITH_SYMBOLS.fullmatch(text) if len(text) < 60 else None
    if not found or not _NUMBER_PATTERN_BY_MARK[mark].fullmatch(found[2].strip().removeprefix("-")):
        raise ValueError(text)
    digits = re.sub(r"[,'’\s]" if mark == "point" else r"[.'’\s]", "", found[2])
    number = float(digits.replace(",", "."))
    if abs(number) > MAX_MAGNITUDE:
        raise ValueError(text)
    return number if found[1] in "+" else -number


def without_decimal_zero(code: str) -> str:
    """Remove the decimal zeros that a spreadsheet may add to a code, turning 300.00 back into 300."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", code)


def marks_that_fit(text: str) -> list[DecimalMark]:
    """Return the decimal marks with which the text is a valid number."""
    fitting: list[DecimalMark] = []
    for mark in ("point", "comma"):
        try:
            parse_number(text, mark)
        except ValueError:
            continue
        fitting.append(mark)
    return fitting


def is_number(text: str) -> bool:
    return not is_blank(text) and bool(marks_that_fit(text))


class AmbiguousNumberError(ValueError):
    """Raised when numbers such as 1,234 could have either a decimal mark or a thousands separator."""


def decimal_mark(cells: Iterable[str], separator: str, in_watts: bool) -> DecimalMark:
    """Return whether the cells use a decimal point or a decimal comma, or raise AmbiguousNumberError.

    The first cell that can be read in only one way, such as 1,5, decides. If there are only ambiguous cells,
    such as 1,234, the CSV separator and the unit decide: values in W or Wh often reach the thousands, and
    values in kWh seldom do.
    """
    ambiguous: set[str] = set()
    has_hundreds = False
    for cell in cells:
        if "." not in cell and "," not in cell:
            has_hundreds = has_hundreds or (len(cell.strip("- ")) == 3 and is_number(cell))
        elif cell not in ambiguous and not is_blank(cell):
            fitting = marks_that_fit(cell)
            if len(fitting) == 1:
                return fitting[0]
            ambiguous.update([cell] if fitting else [])
    marks = {"." in cell for cell in ambiguous}
    if len(marks) > 1:
        raise AmbiguousNumberError(min(ambiguous))
    if not marks:
        return "point"
    written: DecimalMark = "point" if marks.pop() else "comma"
    comma_is_also_separator = written == "comma" and separator == ","
    if (in_watts and (has_hundreds or comma_is_also_separator)) or (
        has_hundreds and len(ambiguous) >= _MIN_THOUSANDS_EXAMPLES
    ):
        # The table has values such as 987 and 1,013, but none like 1,5 or 0,987. So the character that was
        # found separates thousands, and the decimal mark is the other character.
        return "comma" if written == "point" else "point"
    if written == "point" and separator != ";":
        return written
    if not (in_watts or has_hundreds or separator == ","):
        return written
    raise AmbiguousNumberError(min(ambiguous))
