"""The public holidays of a country, or of a part of one."""

from datetime import date
from functools import lru_cache
from typing import Self

from pydantic import Field, model_validator

from common.settings import Section


class PublicHolidays(Section):
    country: str = Field(description="The ISO code, such as `AU`.")
    subdivision: str | None = Field(None, description="The state or region, such as `NSW`.")

    @model_validator(mode="after")
    def _check_region(self) -> Self:
        import holidays

        countries = holidays.registry.COUNTRIES.values()
        if not any(self.country.upper() in codes[1:] for codes in countries):
            raise ValueError(
                f"no holidays are known for {self.country!r:.40}. Write an ISO code, such as AU."
            )
        try:
            holidays.country_holidays(self.country.upper(), self.subdivision)
        except NotImplementedError:
            known = ", ".join(holidays.country_holidays(self.country.upper()).subdivisions)
            advice = f"Choose from {known}." if known else "Leave it out."
            raise ValueError(
                f"{self.country} has no subdivision {self.subdivision!r:.40}. {advice}"
            ) from None
        return self

    def is_holiday(self, day: date) -> bool:
        return day in _holiday_dates(self.country.upper(), self.subdivision, day.year)


@lru_cache(maxsize=64)
def _holiday_dates(country: str, subdivision: str | None, year: int) -> frozenset[date]:
    # Imported here to save memory on a gateway whose plan has no holiday calendar.
    import holidays

    return frozenset(holidays.country_holidays(country, subdivision, years=year))
