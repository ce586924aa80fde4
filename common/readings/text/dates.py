"""Parses dates, times of day and UTC offsets in the notations that exports use."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from common.readings.channel import DAY_SECONDS, HOUR_SECONDS
from common.readings.options import DateOrder
from common.readings.text.words import normalise

# The Unix times from 1990 to 2099. A reading dated outside this range is treated as an error.
PLAUSIBLE_TIMES = range(631_152_000, 4_102_444_800)

_EPOCH_DAY = date(1970, 1, 1).toordinal()
# The spreadsheet serial number of 1970-01-01.
_SPREADSHEET_EPOCH_DAYS = 25_569
# The first letters of each month's name in English, Dutch, French, German, Spanish, Italian and Portuguese.
_MONTH_PREFIXES = (
    "jan|ene|gen", "feb|fev", "mar|maa|mrt|mrz", "apr|avr|abr", "may|mei|mai|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic",
)  # fmt: skip
_UTC_OFFSET_HOURS_BY_ZONE = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2,
    "eet": 2, "eest": 3, "awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12,
    "nzdt": 13, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip

_DATE_PATTERN = re.compile(
    r"(?:[^\W\d]{2,10}\.?,?\s+)??(?:"
    r"(?P<a>\d{4}|\d\d?)(?P<mark>[-/.])\s?(?P<b>\d\d?)(?P=mark)\s?(?P<c>\d{4}|\d\d?)\.?"
    r"|(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[^\W\d]{3,10})\.?[-/, ]{0,2}(?P<year>\d{4}|\d\d)"
    r"|(?P<month2>[^\W\d]{3,10})\.?[-/ ](?P<day2>\d\d?)(?:st|nd|rd|th)?[-/, ]{1,2}(?P<year2>\d{4}|\d\d)"
    r"|(?P<year3>\d{4})[-/ ](?P<month3>[^\W\d]{3,10})[-/ ](?P<day3>\d\d?)"
    r"|(?P<packed>(?:19|20)\d{6})(?=[T _:]\d)"
    r")(?:$|(?:T|,?\s+(?:at\s+|-\s+)?|[_:,-])(?=\S))",
    re.IGNORECASE,
)
_TIME_OF_DAY_PATTERN = re.compile(
    r"(?P<h>\d\d?)(?:[:h.]?(?P<m>\d\d)(?:[:.]?(?P<s>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?|uhr|h)?\s*(?P<zone>.*)",
    re.IGNORECASE,
)
_UTC_OFFSET_PATTERN = re.compile(r"[a-z]{0,5}\s*([-+−])(\d\d?)(?::?(\d\d))?(?:\s*[\[(]?[a-z/_ ]+[\])]?)?")
_BARE_NUMBER = re.compile(r"\d{5,14}(?:[.,]\d+)?")
_CLOCK_RANGE = re.compile(r"(\d\d?:\d\d(?:\s*[ap]m)?)\s*(?:-|–|to)\s*\d\d?:\d\d(?:\s*[ap]m)?", re.IGNORECASE)
_HOUR_RANGE = re.compile(r"([0-2]\d)\s+[-–]\s+[0-2]\d")
_RANGE_SEPARATOR = re.compile(r"(?<=[\dmM)])\s+(?:-|–|to|bis)\s+(?=\d)|(?<=:\d\d)[-–](?=\d\d?[./]\d)")


class ParsedTime(NamedTuple):
    """A parsed time. `wall` is the clock time as written, counted in seconds since 1970 as if it were UTC.

    `offset` is the UTC offset in seconds, or None if the text states none.
    """

    wall: float
    offset: float | None


def looks_like_date(text: str, bare_numbers: bool = False) -> bool:
    """Return whether the text starts with a date.

    With `bare_numbers`, Unix times, spreadsheet serial numbers and numbers such as 20240131 also count.
    """
    if _BARE_NUMBER.fullmatch(text):
        return bare_numbers and _parse_numeric_date(text) is not None
    found = _DATE_PATTERN.match(text)
    if found and found["mark"] == "." and len(found["a"]) < 4 and len(found["c"]) == 1:
        # Text such as 1.8.0 is an OBIS register code, and not a date.
        return False
    return bool(found and (found["a"] or found["packed"] or _month_number(found)))


def time_of_day(text: str) -> float | None:
    """Parse text such as 7:30 or 7:30 PM to seconds past midnight. Return None if it is not a time.

    For a range such as 07:30-08:00, return the start.
    """
    start = range_start(text)
    if not re.match(r"\d\d?(?:[:h]\d\d|\s*[ap]\.?m)", start, re.IGNORECASE):
        return None
    try:
        return _parse_time_of_day(start).wall
    except ValueError:
        return None


def range_start(text: str) -> str:
    """Return the start of a range such as '07:30-08:00', or the text unchanged if it is not a range."""
    if found := _CLOCK_RANGE.fullmatch(text):
        return found[1]
    if found := _HOUR_RANGE.fullmatch(text):
        return f"{found[1]}:00"
    return text if ":" not in (start := _RANGE_SEPARATOR.split(text)[0]) else start


def parse_time(text: str, order: DateOrder | None, clock_text: str = "") -> ParsedTime:
    """Parse a date and time, or raise ValueError. `clock_text` is a time of day from a separate column."""
    if text[16:17] == ":" and not clock_text:
        # Most large files are in ISO 8601, which the standard library reads several times faster.
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            offset = moment.utcoffset()
            return ParsedTime(
                moment.replace(tzinfo=UTC).timestamp(), None if offset is None else offset.total_seconds()
            )
    text = " ".join(text.split())
    if _BARE_NUMBER.fullmatch(text) and (number := _parse_numeric_date(text)):
        if not clock_text:
            return number
        day, rest = number.wall, ""
    elif found := _DATE_PATTERN.match(text):
        day, rest = _parse_midnight(found[0], order), text[found.end() :]
    else:
        raise ValueError(text)
    clock = _parse_time_of_day(range_start(clock_text or rest))
    return ParsedTime(day + clock.wall, clock.offset)


def _parse_numeric_date(text: str) -> ParsedTime | None:
    """Parse a number as a packed date (20240131), a spreadsheet serial number, or Unix time in s or ms."""
    if len(text) in (8, 12, 14) and text.isdigit() and text.startswith(("19", "20")):
        try:
            return parse_time(f"{text[:4]}-{text[4:6]}-{text[6:8]} {text[8:]}", None)
        except ValueError:
            return None
    number = float(text.replace(",", "."))
    # These are the spreadsheet serial numbers of the days from 1990 to 2099.
    if 32_874 <= number < 73_051:
        return ParsedTime(round((number - _SPREADSHEET_EPOCH_DAYS) * DAY_SECONDS), None)
    seconds = number / 1000 if number > 1e11 else number
    return ParsedTime(seconds, 0) if int(seconds) in PLAUSIBLE_TIMES else None


def _month_number(found: re.Match[str]) -> int | None:
    name = normalise(found["month"] or found["month2"] or found["month3"])
    return next((number for number, starts in enumerate(_MONTH_PREFIXES, 1) if re.match(starts, name)), None)


@lru_cache(maxsize=1024)
def _parse_midnight(text: str, order: DateOrder | None) -> int:
    """Return the start of the date as wall-clock seconds since 1970, or raise ValueError."""
    found = _DATE_PATTERN.match(text) or _DATE_PATTERN.match(text + "0")
    assert found
    if found["packed"]:
        year, month, day = found["packed"][:4], found["packed"][4:6], found["packed"][6:]
    elif found["a"]:
        order = "ymd" if len(found["a"]) == 4 else order
        if order is None:
            raise ValueError(text)
        year, month, day = (found["abc"[order.index(part)]] for part in "ymd")
    else:
        year, month = found["year"] or found["year2"] or found["year3"], _month_number(found) or 0
        day = found["day"] or found["day2"] or found["day3"]
    if len(year) == 1:
        raise ValueError(text)
    full_year = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000)
    return (date(full_year, int(month), int(day)).toordinal() - _EPOCH_DAY) * DAY_SECONDS


@lru_cache(maxsize=4096)
def _parse_time_of_day(text: str) -> ParsedTime:
    if not text:
        return ParsedTime(0, None)
    # A ' DST' suffix is ignored, because the time is read as wall-clock time anyway.
    found = _TIME_OF_DAY_PATTERN.fullmatch(text.removesuffix(" DST"))
    if not found:
        raise ValueError(text)
    hour, minute = int(found["h"]), int(found["m"] or 0)
    second = float((found["s"] or "0").replace(",", "."))
    if found["half"] and hour <= 12:
        hour = hour % 12 + (12 if found["half"] in "pP" else 0)
    seconds = hour * HOUR_SECONDS + minute * 60 + second
    offset = utc_offset(found["zone"]) if found["zone"] else None
    if minute > 59 or second > 60 or seconds > DAY_SECONDS or (found["zone"] and offset is None):
        raise ValueError(text)
    return ParsedTime(seconds, offset)


def utc_offset(text: str) -> float | None:
    """Return the UTC offset in seconds of text such as +10:00, GMT-5, Z or AEST, or else None."""
    text = text.lower().strip("() ")
    if found := _UTC_OFFSET_PATTERN.fullmatch(text):
        seconds = int(found[2]) * HOUR_SECONDS + int(found[3] or 0) * 60
        return None if seconds > 14 * HOUR_SECONDS else seconds if found[1] == "+" else -seconds
    return _UTC_OFFSET_HOURS_BY_ZONE[text] * HOUR_SECONDS if text in _UTC_OFFSET_HOURS_BY_ZONE else None


def zone_in_heading(heading: str) -> tzinfo | None:
    """Return the time zone named in a heading such as 'Time (UTC)', or None.

    CET and EET are taken to include summer time, because electricity markets use the names that way.
    """
    if zone_name := re.search(r"[A-Z][a-z]+/[A-Z][A-Za-z_]+", heading):
        with suppress(KeyError, OSError):
            return ZoneInfo(zone_name[0])
    if found := re.search(r"(?:utc|gmt)\s*[-+]\d[\d:]*", heading.lower()):
        return fixed_offset_zone(utc_offset(found[0]) or 0)
    words = normalise(heading).split()
    for word, zone in (("cet", "Europe/Brussels"), ("eet", "Europe/Helsinki")):
        if word in words:
            return ZoneInfo(zone)
    hours = [
        _UTC_OFFSET_HOURS_BY_ZONE[word]
        for word in words
        if word in ("utc", "gmt", "aest", "awst", "acst", "nzst")
    ]
    return fixed_offset_zone(hours[0] * HOUR_SECONDS) if hours else None


def fixed_offset_zone(offset_seconds: float) -> tzinfo:
    return timezone(timedelta(seconds=offset_seconds)) if offset_seconds else UTC


def possible_orders(texts: Iterable[str], has_times_of_day: bool) -> list[DateOrder]:
    """Return the orders of day, month and year that fit the dates. Stop reading once the order is clear.

    An order is ruled out if it makes any date invalid. Of the rest, the orders that give the most consecutive
    days are preferred: 03/01, 03/02, 03/03 are read as 1 to 3 March, not as the 3rd of three months. That
    preference applies only if the rows have times of day, or there is a long run of daily readings.
    """
    days: dict[DateOrder, set[int]] = {"dmy": set(), "mdy": set(), "ymd": set()}
    dotted = True
    for text in texts:
        found = _DATE_PATTERN.match(text.strip())
        if not found or not found["a"] or len(found["a"]) == 4:
            continue
        dotted &= found["mark"] == "."
        fitting = {order: day for order in days if (day := _midnight_or_none(found[0], order)) is not None}
        # Skip a date that fits no order. The row reader reports it later, with its row number.
        days = {order: days[order] for order in fitting} or days
        for order, day in fitting.items():
            days[order].add(day)
        if len(days) == 1 or len(next(iter(days.values()))) > 400:
            break
    consecutive_days = {order: sum(day + DAY_SECONDS in seen for day in seen) for order, seen in days.items()}
    orders = [order for order in days if consecutive_days[order] == max(consecutive_days.values())]
    if not has_times_of_day and not 13 < len(days[orders[0]]) < 2 * consecutive_days[orders[0]]:
        orders = list(days)
    # If still ambiguous, assume that a two-digit year comes last, and that dotted dates put the day first.
    orders = [order for order in orders if order != "ymd"] or orders
    if days[orders[0]] == days[orders[-1]] and len(days[orders[0]]) < 2:
        return orders[:1]
    return ["dmy"] if dotted and "dmy" in orders else orders


def _midnight_or_none(text: str, order: DateOrder) -> int | None:
    try:
        return _parse_midnight(text, order)
    except ValueError:
        return None
