"""Converts the rates and time windows of a CDR plan to price steps for each day of the week."""

from collections.abc import Callable, Sequence

from common.tariffs.price import HOLIDAYS, WEEK
from common.tariffs.steps import MINUTES_PER_DAY
from sunpool.tariff_import.cdr_plan import Rates
from sunpool.tariff_import.draft import Block, Steps, TariffDraft, dollars_to_cents, price_changes

_WORDS_BY_PERIOD_CODE = {"P1D": "a day", "P1M": "a month", "P3M": "a quarter", "P1Y": "a year"}


class UnsupportedRatesError(Exception):
    """The rates cannot be expressed as a Sunpool price. The message names the unsupported feature."""


def blocks_of(rates: Rates) -> list[Block]:
    """Return the price tiers of these rates, in cents per kWh."""
    period = _WORDS_BY_PERIOD_CODE.get(rates.period, f"in {rates.period}")
    return [
        Block(dollars_to_cents(rate.unit_price), f"{rate.volume:,.10g} kWh {period}" if rate.volume else None)
        for rate in rates.rates
    ] or ([] if rates.amount is None else [Block(dollars_to_cents(rates.amount))])


def weekly_steps(
    all_rates: Sequence[Rates], choose_block_price: Callable[[Sequence[Block]], float]
) -> dict[str, Steps]:
    """Return the price steps for each day of the week, as (start minute, price) pairs.

    Raise UnsupportedRatesError if any minute of the week has no price, or has two different prices.
    """
    days: dict[str, dict[int, float]] = {day: {} for day in WEEK}
    for rates in all_rates:
        if not blocks_of(rates) or any(rate.measure_unit != "KWH" for rate in rates.rates):
            raise UnsupportedRatesError("a rate that is not per kWh")
        price = choose_block_price(blocks_of(rates))
        for window in rates.windows:
            for day in dict.fromkeys(window.days):
                for minute in window.minutes:
                    if days.setdefault(day, {}).setdefault(minute, price) != price:
                        raise UnsupportedRatesError(f"two prices {_format_time(day, minute)}")
    if HOLIDAYS in days:
        days[HOLIDAYS] = days["sunday"] | days[HOLIDAYS]
    for day, prices in days.items():
        if gaps := set(range(MINUTES_PER_DAY)) - prices.keys():
            raise UnsupportedRatesError(f"no price {_format_time(day, min(gaps))}")
    return {day: price_changes(sorted(prices.items())) for day, prices in days.items()}


def _format_time(day: str, minute: int) -> str:
    return f"at {minute // 60:02}:{minute % 60:02} on {day.title().removesuffix('s')}s"


def warn_of_fixed_time_zone(
    rates: Sequence[Rates], week: dict[str, Steps], zone: str, draft: TariffDraft
) -> None:
    """Add a warning to the draft if the plan's time-of-use hours do not move with daylight saving."""
    is_fixed = zone == "AEST" or any(window.has_offset for each in rates for window in each.windows)
    if is_fixed and any(len(steps) > 1 for steps in week.values()):
        draft.left_out.append(
            "Times on a fixed clock, such as AEST. They are copied as they stand, but bands go by your "
            "wall clock: where the two differ, as in daylight saving, move the bands of those months."
        )
