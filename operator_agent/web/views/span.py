"""The days that a page of history covers: a month, a year, the latest days, or those that were asked for."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, Self

from common.days import ONE_DAY, dates_between, days_in_month

RECENT_DAYS = 31
_MOST_DAYS_APART = 93


@dataclass(frozen=True)
class Span:
    kind: Literal["recent", "month", "year", "chosen"]
    first: date
    last: date

    @classmethod
    def recent(cls, first: date, last: date) -> Self:
        """The latest of these days. A week at least, so that the first bar does not fill its chart."""
        count = min(max((last - first).days + 1, 7), RECENT_DAYS)
        return cls("recent", last - ONE_DAY * (count - 1), last)

    @classmethod
    def chosen(cls, first: date, last: date, billed: tuple[date, date]) -> Self:
        """Either end may be open. It reaches no further than the days that are `billed`."""
        if (first, last) == (date.min, date.max):
            return cls.recent(*billed)
        within = max(first, billed[0]), min(last, billed[1])
        if within[0] > within[1]:
            within = (last, last) if last < billed[0] else (first, first)
        return cls("chosen", *within)

    @classmethod
    def named(cls, period: str) -> Self:
        """A year as YYYY, or a month as YYYY-MM."""
        year, *month = map(int, period.split("-"))
        if month:
            first = date(year, month[0], 1)
            return cls("month", first, first.replace(day=days_in_month(first)))
        return cls("year", date(year, 1, 1), date(year, 12, 31))

    @property
    def is_by_month(self) -> bool:
        return (self.last - self.first).days > _MOST_DAYS_APART

    @property
    def steps(self) -> list[date]:
        """Each of its days, or the first day of each of its months."""
        days = dates_between(self.first, self.last)
        return sorted({day.replace(day=1) for day in days}) if self.is_by_month else days

    def period_of(self, day: date) -> str:
        """The name of the span of this kind that holds the day."""
        return f"{day:%Y}" if self.kind == "year" else f"{day:%Y-%m}"

    def title_of(self, day: date) -> str:
        return f"{day:%Y}" if self.kind == "year" else f"{day:%B %Y}"
