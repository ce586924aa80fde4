"""The range of days that a history page covers: the latest days, a month, a year, or a custom range."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, Self

from common.days import ONE_DAY, dates_between, days_in_month

RECENT_DAYS = 31
# A span longer than about three months is shown by month, because daily bars would be too thin to read.
_MAX_DAYS_SHOWN_DAILY = 93


@dataclass(frozen=True)
class Span:
    """The range of days that a history page covers, including both `first` and `last`."""

    kind: Literal["recent", "month", "year", "chosen"]
    first: date
    last: date

    @classmethod
    def recent(cls, first: date, last: date) -> Self:
        """Return a span of recent days that ends on `last`.

        The span starts on `first` if possible, but is at most `RECENT_DAYS` long. It is at least a week long,
        so that a single bar never fills a whole chart.
        """
        count = min(max((last - first).days + 1, 7), RECENT_DAYS)
        return cls("recent", last - ONE_DAY * (count - 1), last)

    @classmethod
    def custom(cls, first: date, last: date, billed: tuple[date, date]) -> Self:
        """Return the requested range, clipped to the first and last billed days.

        `date.min` and `date.max` mean that an end was not given. With neither given, return the recent days.
        """
        if (first, last) == (date.min, date.max):
            return cls.recent(*billed)
        clipped = max(first, billed[0]), min(last, billed[1])
        if clipped[0] > clipped[1]:
            clipped = (last, last) if last < billed[0] else (first, first)
        return cls("chosen", *clipped)

    @classmethod
    def parse(cls, period: str) -> Self:
        """Return the span of a year written as YYYY, or of a month written as YYYY-MM."""
        year, *month = map(int, period.split("-"))
        if month:
            first = date(year, month[0], 1)
            return cls("month", first, first.replace(day=days_in_month(first)))
        return cls("year", date(year, 1, 1), date(year, 12, 31))

    @property
    def is_by_month(self) -> bool:
        return (self.last - self.first).days > _MAX_DAYS_SHOWN_DAILY

    @property
    def steps(self) -> list[date]:
        """Return one date per bar: each day or, if shown by month, the first day of each month."""
        days = dates_between(self.first, self.last)
        return sorted({day.replace(day=1) for day in days}) if self.is_by_month else days

    def period_of(self, day: date) -> str:
        """Return the `period` query value for the year or month that contains `day`."""
        return f"{day:%Y}" if self.kind == "year" else f"{day:%Y-%m}"

    def title_of(self, day: date) -> str:
        """Return the name of the year or month that contains `day`, such as "2026" or "May 2026"."""
        return f"{day:%Y}" if self.kind == "year" else f"{day:%B %Y}"
