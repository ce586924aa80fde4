"""Numbers, with either decimal mark."""

import re
from collections.abc import Iterable
from typing import Literal

from common.series import MISSING

DecimalMark = Literal["point", "comma"]

MAX_MAGNITUDE = 1e15

_NO_VALUE = frozenset((
    "", "-", "--", "---", "–", "—", "?", ".", "nan", "null", "none", "nil", "na", "n/a", "#n/a", "n.a.",
    "n/e", "<na>", "\\n", "unavailable", "unknown", "undefined", "missing", "no data", "inf", "-inf",
    "infinity", "-infinity",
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
    text = text.strip().lower()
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

    @property
    def advice(self) -> str:
        return (
            f"in numbers such as {self.args[0]!r}, the mark may set off decimals or thousands. "
            "Name the decimal mark with --decimal point or --decimal comma."
        )


def decimal_mark(cells: Iterable[str], separator: str, small_unit: bool) -> DecimalMark:
    """Reads cells until one settles it. `small_unit` says that the numbers are W or Wh, so often large."""
    doubtful: set[str] = set()
    has_hundreds = False
    for cell in cells:
        if "." not in cell and "," not in cell:
            has_hundreds = has_hundreds or (len(cell.strip("- ")) == 3 and is_number(cell))
        elif cell not in doubtful and not is_blank(cell):
            fitting = marks_that_fit(cell)
            if len(fitting) == 1:
                return fitting[0]
            if fitting:
                doubtful.add(cell)
    if not doubtful:
        return "point"
    example = min(doubtful)
    written: DecimalMark = "point" if "." in example else "comma"
    if has_hundreds and (small_unit or len(doubtful) >= 20):
        # 987 beside 1,013, and never a 1,5 or a 0,987: the mark sets off thousands.
        return "comma" if written == "point" else "point"
    usual = (written == "point" and separator != ";") or (written == "comma" and separator == ";")
    if (usual and not (small_unit and written == "comma")) or not (
        small_unit or has_hundreds or (written == "comma" and separator == ",")
    ):
        return written
    raise AmbiguousNumberError(example)
