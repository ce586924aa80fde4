"""Converts an Australian Consumer Data Right (CDR) plan, whose amounts are in dollars excluding GST."""

from collections.abc import Callable, Sequence

from common.tariffs.price import HOLIDAYS, MONTHS, WEEK
from common.tariffs.steps import MINUTES_PER_DAY
from sunpool.tariff_import.cdr_plan import Contract, FeedIn, Plan, Rates, Season
from sunpool.tariff_import.draft import Block, Steps, TariffDraft, cents, format_blocks, price_changes

GST_PERCENT = 10
_PERIODS = {"P1D": "a day", "P1M": "a month", "P3M": "a quarter", "P1Y": "a year"}


class _UnsupportedRatesError(Exception):
    """The rates cannot be expressed as a Sunpool price. The message names the unsupported feature."""


def draft_from_cdr(plan: Plan, draft: TariffDraft) -> None:
    contract = plan.electricity_contract
    if contract.pricing_model == "QUOTA":
        raise draft.input_error("a quota plan, with a fixed fee for an amount of energy, is not supported.")
    draft.title = ": ".join(filter(None, [plan.brand_name, plan.display_name]))
    draft.tax_percent = GST_PERCENT
    draft.notes.append("The file's prices are without GST. tax_percent adds it, except to exports.")
    try:
        _set_import_price(contract, draft)
    except _UnsupportedRatesError as error:
        raise draft.input_error(f"the import price has {error}. Write this plan by hand.") from None
    _set_export_price(contract, plan.effective_from[:10], draft)
    _set_daily_charge(contract.tariff_period, draft)
    _set_demand_charge(contract.tariff_period, draft)
    if any(HOLIDAYS in week for price in (draft.import_price, draft.export_price) for week in price.values()):
        draft.holiday_country = "AU"
        draft.notes.append('Public holidays have their own prices. Add your state, as subdivision = "NSW".')
    if contract.controlled_load:
        draft.left_out.append("Controlled load, which has a meter and prices of its own.")
    for what, parts in (
        ("Discounts", contract.discounts),
        ("Incentives", contract.incentives),
        ("Fees", contract.fees),
        ("GreenPower", contract.green_power_charges),
        ("Metering charges", plan.metering_charges),
    ):
        if names := dict.fromkeys(p.display_name or p.type.lower().replace("_", " ") for p in parts):
            draft.left_out.append(f"{what} ({', '.join(names)}).")


def _set_import_price(contract: Contract, draft: TariffDraft) -> None:
    for season in contract.tariff_period:
        if not (rates := season.single_rate + season.time_of_use_rates):
            continue
        if not season.start_date.endswith("-01"):
            draft.left_out.append(
                f"A season that begins on {season.start_date}. Each month has the prices of its 15th day."
            )
        week = _weekly_steps(rates, draft.choose_block_price)
        _warn_of_fixed_time_zone(rates, week, season.time_zone or contract.time_zone, draft)
        for month in season.months:
            if month in draft.import_price:
                raise _UnsupportedRatesError(f"two sets of rates for {MONTHS[month - 1].title()}")
            draft.import_price[month] = week
    if missing_months := [name for month, name in enumerate(MONTHS, 1) if month not in draft.import_price]:
        raise _UnsupportedRatesError(f"no rates for {missing_months[0].title()}")


def _set_export_price(contract: Contract, effective_from: str, draft: TariffDraft) -> None:
    """Set the export price from the first supported feed-in tariff that is current and open to all homes."""
    for entries in _group_offers(contract.solar_feed_in_tariff):
        first = entries[0]
        rates = [each for entry in entries for each in entry.single_tariff + entry.time_varying_tariffs]
        offer = f"{first.display_name!r} ({'; '.join(format_blocks(_blocks(each)) for each in rates)})"
        try:
            if first.scheme == "PREMIUM" or first.payer_type == "GOVERNMENT":
                raise _UnsupportedRatesError("a government's scheme behind it, which few homes are in")
            if first.end_date < effective_from:
                raise _UnsupportedRatesError("ended")
            week = _weekly_steps(rates, _require_flat_price)
            if draft.export_price:
                raise _UnsupportedRatesError("terms of its own: a home has one offer or another")
        except _UnsupportedRatesError as error:
            draft.left_out.append(f"The feed-in tariff {offer}, which has {error}.")
        else:
            draft.export_price = dict.fromkeys(range(1, 13), week)
            draft.notes.append(f"export is the feed-in tariff {offer}.")
            _warn_of_fixed_time_zone(rates, week, contract.time_zone, draft)
    if not draft.export_price:
        draft.notes.append("No feed-in tariff was taken, so exports earn nothing. Add export.")


def _group_offers(entries: Sequence[FeedIn]) -> list[list[FeedIn]]:
    """Group feed-in entries into offers. Some retailers list each time window as a separate entry."""
    offers: dict[object, list[FeedIn]] = {}
    for number, entry in enumerate(entries):
        key = (entry.display_name, entry.start_date) if entry.time_varying_tariffs else number
        offers.setdefault(key, []).append(entry)
    return list(offers.values())


def _require_flat_price(blocks: Sequence[Block]) -> float:
    if blocks[-1].limit or len({block.cents for block in blocks}) > 1:
        raise _UnsupportedRatesError("a cap or blocks")
    return blocks[0].cents


def _blocks(rates: Rates) -> list[Block]:
    period = _PERIODS.get(rates.period, f"in {rates.period}")
    return [
        Block(cents(rate.unit_price), f"{rate.volume:,.10g} kWh {period}" if rate.volume else None)
        for rate in rates.rates
    ] or ([] if rates.amount is None else [Block(cents(rates.amount))])


def _weekly_steps(
    all_rates: Sequence[Rates], choose_block_price: Callable[[Sequence[Block]], float]
) -> dict[str, Steps]:
    """Return each day's price steps. Raise if any minute has no price, or two different prices."""
    days: dict[str, dict[int, float]] = {day: {} for day in WEEK}
    for rates in all_rates:
        if not _blocks(rates) or any(rate.measure_unit != "KWH" for rate in rates.rates):
            raise _UnsupportedRatesError("a rate that is not per kWh")
        price = choose_block_price(_blocks(rates))
        for window in rates.windows:
            for day in dict.fromkeys(window.days):
                for minute in window.minutes:
                    if days.setdefault(day, {}).setdefault(minute, price) != price:
                        raise _UnsupportedRatesError(f"two prices {_format_time(day, minute)}")
    if HOLIDAYS in days:
        days[HOLIDAYS] = days["sunday"] | days[HOLIDAYS]
    for day, prices in days.items():
        if gaps := set(range(MINUTES_PER_DAY)) - prices.keys():
            raise _UnsupportedRatesError(f"no price {_format_time(day, min(gaps))}")
    return {day: price_changes(sorted(prices.items())) for day, prices in days.items()}


def _format_time(day: str, minute: int) -> str:
    return f"at {minute // 60:02}:{minute % 60:02} on {day.title().removesuffix('s')}s"


def _warn_of_fixed_time_zone(
    rates: Sequence[Rates], week: dict[str, Steps], zone: str, draft: TariffDraft
) -> None:
    is_fixed = zone == "AEST" or any(window.has_offset for each in rates for window in each.windows)
    if is_fixed and any(len(steps) > 1 for steps in week.values()):
        draft.left_out.append(
            "Times on a fixed clock, such as AEST. They are copied as they stand, but bands go by your "
            "wall clock: where the two differ, as in daylight saving, move the bands of those months."
        )


def _set_daily_charge(seasons: Sequence[Season], draft: TariffDraft) -> None:
    """Set the daily charge to its mean over the months.

    Where seasons overlap, take the maximum and not the sum: a demand-charge season may repeat the supply
    charge of an energy season.
    """
    by_month = [
        cents(max((season.daily_supply_charge for season in seasons if month in season.months), default=0))
        for month in range(1, 13)
    ]
    draft.daily_charge = sum(by_month) / 12
    if len(set(by_month)) > 1:
        span = f"{min(by_month):.10g} to {max(by_month):.10g} cents"
        draft.left_out.append(f"A daily charge that varies by season, from {span}. This is its mean.")
    if any(season.banded_daily_supply_charges for season in seasons):
        draft.left_out.append("A daily charge in blocks.")


def _set_demand_charge(seasons: Sequence[Season], draft: TariffDraft) -> None:
    charges = [(season, charge) for season in seasons for charge in season.demand_charges if charge.amount]
    for season, charge in charges:
        if len(charges) == 1 and len(season.months) == 12 and charge.is_on_the_monthly_peak:
            draft.demand_charge = cents(charge.amount)
        else:
            draft.left_out.append(
                f"A demand charge of {cents(charge.amount):.10g} cents, from {charge.start_time} to "
                f"{charge.end_time} and {season.start_date} to {season.end_date}. A plan's is per kW and "
                "day, on the month's peak at any hour, all year."
            )
