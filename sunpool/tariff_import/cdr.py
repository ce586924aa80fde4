"""Converts an Australian Consumer Data Right (CDR) plan, whose amounts are in dollars excluding GST."""

import re
from collections.abc import Sequence
from datetime import date

from common.tariffs.price import HOLIDAYS, MONTHS
from sunpool.tariff_import.cdr_feed_in import set_export_price
from sunpool.tariff_import.cdr_plan import Contract, Fee, NamedItem, Plan, Season
from sunpool.tariff_import.cdr_rates import UnsupportedRatesError, warn_of_fixed_time_zone, weekly_steps
from sunpool.tariff_import.draft import TariffDraft, dollars_to_cents, quote_publisher

GST_PERCENT = 10
# Matches a plan description that mentions wholesale or spot prices. The CDR format cannot express a price
# that follows the spot market, so retailers publish an estimated price and explain this in the description.
_SPOT_MARKET = re.compile(r"\b(?:wholesale|spot)\b", re.IGNORECASE)


def draft_from_cdr(plan: Plan, draft: TariffDraft, feed_in: int | None, today: date) -> None:
    """Fill `draft` with the CDR plan's prices and charges, and list the terms that are left out."""
    contract = plan.electricity_contract
    if contract.pricing_model == "QUOTA":
        raise draft.input_error("a quota plan, with a fixed fee for an amount of energy, is not supported.")
    draft.title = ": ".join(filter(None, [plan.brand_name, plan.display_name]))
    draft.tax_percent = GST_PERCENT
    draft.notes.append("The file's prices are without GST. tax_percent adds it, except to exports.")
    try:
        _set_import_price(contract, draft)
    except UnsupportedRatesError as error:
        raise draft.input_error(f"the import price has {error}. Write this plan by hand.") from None
    set_export_price(contract, max(plan.effective_from[:10], today.isoformat()), feed_in, draft)
    _note_varying_prices(plan, draft)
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
        if names := dict.fromkeys(map(_describe_item, parts)):
            draft.left_out.append(f"{what} ({', '.join(names)}).")


def _describe_item(item: NamedItem) -> str:
    name = item.display_name or item.type.lower().replace("_", " ")
    if not (isinstance(item, Fee) and item.amount):
        return name
    term = "" if item.term == "FIXED" else item.term.lower().replace("_", " ")
    return f"{name} ${item.amount:,.2f} {term}".strip()


def _note_varying_prices(plan: Plan, draft: TariffDraft) -> None:
    """Add the retailer's text about price changes to the draft's notes.

    Also add a warning if the plan's prices may be only estimates of spot prices.
    """
    contract = plan.electricity_contract
    if contract.variation:
        draft.notes.append(f"The retailer says of its prices: {quote_publisher(contract.variation)}")
    if _SPOT_MARKET.search(plan.description):
        draft.notes.append(f"The retailer describes the plan: {quote_publisher(plan.description)}")
    texts_by_price = {
        "import": [plan.display_name, plan.description, contract.variation],
        "export": [f"{each.display_name} {each.description}" for each in contract.solar_feed_in_tariff],
    }
    for price, texts in texts_by_price.items():
        if any(map(_SPOT_MARKET.search, texts)):
            draft.notes.append(
                f"The plan mentions wholesale or spot prices, so {price} may be only an estimate. If it "
                f"follows the spot price, set {price}_spot_factor, and keep only the fixed part in "
                f'{price}. See "Spot prices and tax" in docs/tariffs.md.'
            )


def _set_import_price(contract: Contract, draft: TariffDraft) -> None:
    for season in contract.tariff_period:
        if not (rates := season.single_rate + season.time_of_use_rates):
            continue
        if not season.start_date.endswith("-01"):
            draft.left_out.append(
                f"A season that begins on {season.start_date}. Each month has the prices of its 15th day."
            )
        week = weekly_steps(rates, draft.choose_block_price)
        warn_of_fixed_time_zone(rates, week, season.time_zone or contract.time_zone, draft)
        for month in season.months:
            if month in draft.import_price:
                raise UnsupportedRatesError(f"two sets of rates for {MONTHS[month - 1].title()}")
            draft.import_price[month] = week
    if missing_months := [name for month, name in enumerate(MONTHS, 1) if month not in draft.import_price]:
        raise UnsupportedRatesError(f"no rates for {missing_months[0].title()}")


def _set_daily_charge(seasons: Sequence[Season], draft: TariffDraft) -> None:
    """Set the draft's daily supply charge to the average of the charges that apply in each month.

    If several seasons cover one month, use the highest of their charges instead of the sum. A retailer may
    list one season for energy prices and another for demand charges, with the same supply charge in both.
    """
    by_month = [
        dollars_to_cents(
            max((season.daily_supply_charge for season in seasons if month in season.months), default=0)
        )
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
            draft.demand_charge = dollars_to_cents(charge.amount)
        else:
            draft.left_out.append(
                f"A demand charge of {dollars_to_cents(charge.amount):.10g} cents, "
                f"from {charge.start_time} to {charge.end_time} and {season.start_date} to "
                f"{season.end_date}. A plan's is per kW and day, on the month's peak at any hour, all year."
            )
