"""Parsing the cells of a members' list: meter ids, switches, numbers and dates."""

import contextlib
import re
from collections.abc import Iterable
from datetime import date, timedelta

from common.readings.channel import DAY_SECONDS
from common.readings.options import DateOrder
from common.readings.text.dates import parse_time
from common.readings.text.numbers import is_number, marks_that_fit, parse_number

# A cell is a pair of its column and its text. The column is the name of a field of `Member`, or "home".
Cell = tuple[str, str]

_DAY_FIELDS = ("first_day", "last_day", "mandate_date")
_NUMBER_FIELDS = ("share", "rating_kw")
_BOOL_BY_WORD = dict.fromkeys(["yes", "y", "true", "1"], True) | dict.fromkeys(
    ["no", "n", "false", "0"], False
)


def heading_key(heading: str) -> str:
    """Return a heading in lower case, without spaces or punctuation."""
    return re.sub(r"[\s_().#-]", "", heading.casefold())


class CellParser:
    """Parses the cells of a members' list.

    An ambiguous value, such as 03/02/2025 or 1,250, is read in the format that the list's other cells use.
    """

    def __init__(self, cells: Iterable[Cell]) -> None:
        distinct = set(cells)
        dates = [
            _dates_by_date_order(text)
            for field, text in distinct
            if field in _DAY_FIELDS and _has_ambiguous_date_order(text)
        ]
        numbers = [marks_that_fit(text) for field, text in distinct if field in _NUMBER_FIELDS]
        self._proven_date_orders = {order for days in dates if len(days) == 1 for order in days}
        self._proven_decimal_marks = {marks[0] for marks in numbers if len(marks) == 1}

    def parse(self, field: str, text: str) -> object:
        """Return the value of a cell that is not empty, or raise ValueError."""
        if field == "gateway":
            if text.lower() not in _BOOL_BY_WORD:
                raise ValueError(f"gateway is {text!r:.40}. Write yes or no.")
            return _BOOL_BY_WORD[text.lower()]
        if field in _NUMBER_FIELDS:
            return self._parse_number(field, text)
        if field in _DAY_FIELDS:
            return self._parse_day(text)
        if field == "mandate":
            _reject_id_formatted_as_number("mandate", text)
        return "\n".join(map(str.strip, text.splitlines())) if field == "address" else " ".join(text.split())

    def _parse_number(self, field: str, text: str) -> float:
        if not is_number(text):
            raise ValueError(f"{field} is {text!r:.40}, which is not a number. Write it as 1250.5.")
        marks = marks_that_fit(text)
        if len(proven := self._proven_decimal_marks.intersection(marks)) == 1:
            return parse_number(text, proven.pop())
        if len(marks) > 1 and "," in text:
            raise ValueError(f"{text} could be in thousands or have a decimal comma. Write it with no comma.")
        return parse_number(text, marks[0])

    def _parse_day(self, text: str) -> date:
        by_order = _dates_by_date_order(text)
        days = set(by_order.values())
        if len(days) > 1 and len(self._proven_date_orders) == 1:
            days = {by_order[order] for order in self._proven_date_orders & by_order.keys()} or days
        if len(days) != 1:
            what = "either of two days" if days else "not a day"
            raise ValueError(f"{text!r:.40} is {what}. Write it as 2026-01-31.")
        return days.pop()


def _has_ambiguous_date_order(text: str) -> bool:
    """Return whether the order of day, month and year is unclear, as in 03/02/25.

    A date with dots, such as 03.02.25, is not ambiguous: it always has the day first.
    """
    return bool(re.match(r"\d\d?[-/] ?\d\d?[-/]", text))


def _dates_by_date_order(text: str) -> dict[DateOrder, date]:
    """Return the day that the text means, for each order of day, month and year in which it is valid."""
    orders: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd") if _has_ambiguous_date_order(text) else ("dmy",)
    days = {}
    for order in orders:
        with contextlib.suppress(ValueError, OverflowError):
            wall_seconds, offset = parse_time(text, order)
            day = date(1970, 1, 1) + timedelta(seconds=wall_seconds)
            # A timestamp with a UTC offset is accepted only if its time is midnight. Another time, such as
            # 23:00Z, may fall on a different date in the community's time zone.
            if 1971 <= day.year <= 2199 and (offset is None or not wall_seconds % DAY_SECONDS):
                days[order] = day
    return days


def parse_meters(text: str) -> list[str]:
    """Split a cell into meter ids."""
    _reject_id_formatted_as_number("meter", text)
    return [each for part in re.split(r"[;,\n]", text) if (each := part.strip().removeprefix("'"))]


def _reject_id_formatted_as_number(kind: str, text: str) -> None:
    """Raise ValueError if a spreadsheet has reformatted an id as a number, such as 1.23E+17."""
    in_thousands = r"\d{1,3}(,\d{3})+|[1-9]\d{0,2}(\.\d{3}){2,}"
    if re.fullmatch(rf"\d([.,]\d+)?e\+\d+|{in_thousands}|\d+[.,]00?", text, re.IGNORECASE):
        raise ValueError(
            f"the {kind} {text} was taken for a number by a spreadsheet. Format that column as text."
        )
