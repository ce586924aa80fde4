"""A price: one number, or bands by time, day and month.

1. Each day is priced by the bands whose `days` and `months` include it, and by no other day's.
2. A band lasts until the next of those begins. The last also covers the hours from midnight to the first.
3. Of bands that begin together, the one whose limits lie within all the others' wins. There must be one.
4. A public holiday is none of the days of the week. Where no band names `holidays`, it is priced as a Sunday.
"""

from collections.abc import Sequence
from itertools import product
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from common.days import TradingDay
from common.protocol.quantities import MAX_PRICE
from common.settings import Section, WallTime
from common.tariffs.steps import slot_means

MAX_BANDS = 500
WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
HOLIDAYS = "holidays"
DAY_GROUPS = {"weekdays": WEEK[:5], "weekends": WEEK[5:], HOLIDAYS: (HOLIDAYS,)}
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)

# A price in cents. The range is wide to allow for currencies with small units, such as the Vietnamese dong.
# `currency_scales.py` has a tighter check for each currency.
Cents = Annotated[float, Field(ge=-MAX_PRICE, le=MAX_PRICE)]


def _match_prefix(word: object, names: Sequence[str]) -> str | None:
    """Return the only name that starts with `word`, or None. `word` needs at least three letters."""
    text = word.strip().lower() if isinstance(word, str) else ""
    found = [name for name in names if len(text) >= 3 and name.startswith(text)]
    return found[0] if len(found) == 1 else None


def _parse_day(word: object) -> str:
    if name := _match_prefix(word, (*WEEK, *DAY_GROUPS)):
        return name
    raise ValueError(
        f'{word!r:.40} is not a day. Write "mon" to "sun", "weekdays", "weekends" or "holidays".'
    )


def _parse_month(word: object) -> int:
    if name := _match_prefix(word, MONTHS):
        return MONTHS.index(name) + 1
    if str(word) in map(str, range(1, 13)):
        return int(str(word))
    raise ValueError(f'{word!r:.40} is not a month. Write 1 to 12, or "jan" to "dec".')


def _as_list(value: object) -> object:
    if value in ([], ()):
        raise ValueError("an empty list would never apply. Fill it, or leave it out.")
    return value if isinstance(value, list | tuple) else [value]


Days = Annotated[tuple[Annotated[str, BeforeValidator(_parse_day)], ...], BeforeValidator(_as_list)]
Months = Annotated[tuple[Annotated[int, BeforeValidator(_parse_month)], ...], BeforeValidator(_as_list)]


class Band(Section):
    begins: WallTime = Field(description="When the band begins. It lasts until the next one does.")
    price: Cents = Field(description="Cents per kWh.")

    @property
    def minute(self) -> int:
        """The minute of the day at which the band begins."""
        return self.begins.hour * 60 + self.begins.minute


class LimitedBand(Band):
    """A time-of-use band that may be limited to certain days or months."""

    days: Days | None = Field(
        None, description="Only on these: `mon` to `sun`, `weekdays`, `weekends`, `holidays`."
    )
    months: Months | None = Field(None, description="Only in these: 1 to 12, or `jan` to `dec`.")

    @property
    def day_kinds(self) -> frozenset[str]:
        """The days of the week on which the band applies, with "holidays" if it applies on those."""
        names = self.days or DAY_GROUPS
        return frozenset(kind for name in names for kind in DAY_GROUPS.get(name, (name,)))

    @property
    def month_numbers(self) -> frozenset[int]:
        return frozenset(self.months or range(1, 13))

    def is_narrower_than(self, other: "LimitedBand") -> bool:
        """Return whether this band's days and months are a strict subset of the other band's."""
        mine, theirs = (self.day_kinds, self.month_numbers), (other.day_kinds, other.month_numbers)
        return mine != theirs and mine[0] <= theirs[0] and mine[1] <= theirs[1]


def steps_on(bands: Sequence[LimitedBand], month: int, day_kind: str) -> list[tuple[int, float]]:
    """Return (start minute, price) for each band that applies in this month on this kind of day."""
    in_month = [band for band in bands if not band.months or month in band.months]
    if day_kind == HOLIDAYS and not has_holiday_band(in_month):
        day_kind = "sunday"
    bands_by_minute: dict[int, list[LimitedBand]] = {}
    for band in in_month:
        if not band.days or day_kind in band.day_kinds:
            bands_by_minute.setdefault(band.minute, []).append(band)
    when = f"{day_kind.title().removesuffix('s')}s in {MONTHS[month - 1].title()}"
    if not bands_by_minute:
        raise ValueError(f"no band covers {when}. Add one, or take the limits off one.")
    return [
        (minute, _most_specific_band(together, when).price) for minute, together in bands_by_minute.items()
    ]


def _most_specific_band(bands: Sequence[LimitedBand], when: str) -> LimitedBand:
    """Return the band that applies on the fewest days and months, among bands with the same start time.

    Raise ValueError if bands with different prices overlap, and neither is a subset of the other.
    """
    if len(bands) == 1:
        return bands[0]
    best = min(bands, key=lambda band: len(band.day_kinds) * len(band.month_numbers))
    if any(band.price != best.price and not best.is_narrower_than(band) for band in bands):
        raise ValueError(
            f"two bands begin at {best.begins:%H:%M} on {when}. Remove one, or limit its days or months."
        )
    return best


def _check_bands_cover_every_day(bands: tuple[LimitedBand, ...]) -> tuple[LimitedBand, ...]:
    for month, day_kind in product(range(1, 13), (*WEEK, HOLIDAYS)):
        steps_on(bands, month, day_kind)
    return bands


def _price_form_tag(value: object) -> str:
    """Tell pydantic whether to validate a price as a list of bands or as a number."""
    return "(bands)" if isinstance(value, list | tuple | dict) else "(number)"


_Bands = Annotated[
    tuple[LimitedBand, ...], Field(max_length=MAX_BANDS), AfterValidator(_check_bands_cover_every_day)
]
Price = Annotated[
    Annotated[Cents, Tag("(number)")] | Annotated[_Bands, Tag("(bands)")], Discriminator(_price_form_tag)
]


def has_holiday_band(price: float | Sequence[LimitedBand]) -> bool:
    return isinstance(price, Sequence) and any(HOLIDAYS in (band.days or ()) for band in price)


def highest_price(price: float | Sequence[Band]) -> float:
    return max(band.price for band in price) if isinstance(price, Sequence) else price


def price_per_slot(price: Price, day: TradingDay, is_holiday: bool) -> list[float]:
    if isinstance(price, int | float):
        return [float(price)] * day.slot_count
    steps = steps_on(price, day.date.month, HOLIDAYS if is_holiday else WEEK[day.date.weekday()])
    return slot_means(steps, day.wall_minutes(), day.slot_seconds // 60)
