"""Numbers, with either decimal mark."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from common.series import MISSING

DecimalMark = Literal["point", "comma"]

MAX_MAGNITUDE = 1e15
_TELLING_NUMBERS = 20

_NO_VALUE = frozenset((
    "", "-", "--", "---", "–", "—", "?", ".", "nan", "null", "none", "nil", "na", "n/a", "#n/a", "n.a.",
    "n/e", "<na>", "\\n", "unavailable", "unknown", "undefined", "missing", "no data", "no ct", "inf",
    "-inf", "infinity", "-infinity", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!",
))  # fmt: skip
_DECORATED = re.compile(r"""=?["']?([-+−–(]?)\s*[$€£]?\s*(-?[\d.,'’\s]+(?:e[-+]?\d+)?)\)?\s*[$€£]?"?""")
_WELL_FORMED = {
    "point": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[,'’\s]\d{3})+)(?:\.\d*)?(?:e[-+]?\d+)?"),
    "comma": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[.'’\s]\d{3})+)(?:,\d*)?(?:e[-+]?\d+)?"),
}


def is_blank(text: str) -> bool:
    return text.strip().lower() in _NO_VALUE


def parse_number(text: str, mark: DecimalMark) -> float:
    """NaN for a cell that says it has no value. Raises ValueError for anything else that is no number."""
    text = unicodedata.normalize("NFKC", text).strip().lower()
    if text in _NO_VALUE:
        return MISSING
    found = _DECORATED.fullmatch(text) if len(text) < 60 else None
    if not found or not _WELL_FORMED[mark].fullmatch(found[2].strip().removeprefix("-")):
        raise ValueError(text)
    digits = re.sub(r"[,'’\s]" if mark == "point" else r"[.'’\s]", "", found[2])
    number = float(digits.replace(",", "."))
    if abs(number) > MAX_MAGNITUDE:
        raise ValueError(text)
    return number if found[1] in "+" else -number


def without_decimal_zero(code: str) -> str:
    """A spreadsheet may take a code for a number, and write 300 as 300.00."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", code)


def marks_that_fit(text: str) -> list[DecimalMark]:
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
    """Every number with a mark looks like 1,234."""


def decimal_mark(cells: Iterable[str], separator: str, in_watts: bool) -> DecimalMark:
    """Reads cells until one settles it. Numbers in W or Wh often run into thousands; those in kWh seldom."""
    doubtful: set[str] = set()
    has_hundreds = False
    for cell in cells:
        if "." not in cell and "," not in cell:
            has_hundreds = has_hundreds or (len(cell.strip("- ")) == 3 and is_number(cell))
        elif cell not in doubtful and not is_blank(cell):
            fitting = marks_that_fit(cell)
            if len(fitting) == 1:
                return fitting[0]
            doubtful.update([cell] if fitting else [])
    marks = {"." in cell for cell in doubtful}
    if len(marks) > 1:
        raise AmbiguousNumberError(min(doubtful))
    if not marks:
        return "point"
    written: DecimalMark = "point" if marks.pop() else "comma"
    english = written == "comma" and separator == ","
    if (in_watts and (has_hundreds or english)) or (has_hundreds and len(doubtful) >= _TELLING_NUMBERS):
        # 987 or 12,345 Wh beside 1,013, and never a 1,5 or a 0,987: the mark sets off thousands.
        return "comma" if written == "point" else "point"
    if written == "point" and separator != ";":
        return written
    if not (in_watts or has_hundreds or separator == ","):
        return written
    raise AmbiguousNumberError(min(doubtful))
