"""Describes a study's assumptions in plain words."""

from common.text.formatting import MoneyFormat, count_of, format_capacity, long_date
from sunpool.study.options import Dispatch
from sunpool.study.results import PriceRange, SharingPrices, Study

_TARIFF_TEXTS = {
    "calibrated": "scaled to a time-of-use retail price (Sydney's, unless the settings give another)",
    "bands": "on top of the operator's time-of-use bands",
    "day-ahead": "on top of day-ahead prices",
}
_DISPATCH_TEXTS = {
    Dispatch.PLAN: "It keeps to a plan made the day before.",
    Dispatch.FOLLOW: "It follows the homes' meters through the day.",
}


def assumptions(study: Study) -> dict[str, str]:
    """Return a paragraph of assumptions for each subject, keyed by its heading."""
    money, sharing = MoneyFormat(study.currency), study.prices.sharing
    subjects = {
        "Homes": _describe_homes(study),
        "Prices": _describe_retail_plans(study, sharing, money)
        if sharing
        else _describe_grid_price(study, money),
        "Sharing": _describe_sharing(sharing, money) if sharing else "",
        "Battery": _describe_battery(study, money),
        "Money": _describe_finance(study, money)
        if study.battery.capacity_kwh or study.sweeps.capacity
        else "",
    }
    if study.spot_year:
        subjects["Prices"] += f" Spot prices are those of {study.spot_year}, matched by season and weekday."
    return {subject: text for subject, text in subjects.items() if text}


def _describe_homes(study: Study) -> str:
    days = " to ".join(dict.fromkeys(map(long_date, (study.first_day, study.last_day))))
    rest = ", and the rest of the feeder" * study.feeder_metered
    solar = f" Solar output is {study.pv_scale:g} times what was metered, and no panels are paid for."
    among = f" among {count_of(study.home_count, 'home')}" * (study.home_count > study.member_count)
    return f"{count_of(study.member_count, 'member')}{among}{rest}, {days}.{solar * (study.pv_scale != 1)}"


def _describe_grid_price(study: Study, money: MoneyFormat) -> str:
    return (
        f"A kWh bought or sold is worth {money.price_range(study.prices.import_price)}, "
        f"in {study.currency}. The "
        f"price rises with the street's load, {_TARIFF_TEXTS[study.tariff]}. The model is {study.model}."
    )


def _describe_retail_plans(study: Study, sharing: SharingPrices, money: MoneyFormat) -> str:
    buy, sell = study.prices.import_price, study.prices.export_price
    text = (
        f"Homes buy a kWh at {money.price_range(buy)} "
        f"and sell at {money.price_range(sell)}, in {study.currency}."
    )
    if sharing.own_plans:
        text += f" Members on another plan, at its own prices: {sharing.own_plans:,}."
    if (sharing.site_import_price, sharing.site_export_price) != (buy, sell):
        text += (
            f" The operator buys from the grid at {money.price_range(sharing.site_import_price)} "
            f"and sells at {money.price_range(sharing.site_export_price)}."
        )
        if sharing.connection == "single":
            text += " What it gains or loses on those prices counts as sharing."
    if _is_ever_nonzero(sharing.demand_charge):
        text += f" Each month's peak costs {money.price_range(sharing.demand_charge)} per kW and day."
    return text


def _describe_sharing(sharing: SharingPrices, money: MoneyFormat) -> str:
    text = (
        "All homes are behind one connection."
        if sharing.connection == "single"
        else "Homes keep their retailers."
    )
    if sharing.key == "none":
        return f"{text} No energy is shared."
    text += (
        f" A shared kWh costs its buyer {money.price_range(sharing.local_import_price)} and earns its seller "
        f"{money.price_range(sharing.local_export_price)}. The operator keeps the difference"
    )
    fees = {"for each kWh shared": sharing.fee, "for each kWh stored": sharing.charging_fee}
    paid = " and ".join(
        f"{money.price_range(fee)} {what}" for what, fee in fees.items() if _is_ever_nonzero(fee)
    )
    return f"{text}, and pays the network {paid}." if paid else f"{text}."


def _is_ever_nonzero(price: PriceRange) -> bool:
    return bool(price.lowest or price.highest)


def _describe_battery(study: Study, money: MoneyFormat) -> str:
    battery = study.battery
    if not (battery.capacity_kwh or study.sweeps.capacity):
        return "None."
    size = (
        f"{format_capacity(battery.capacity_kwh)} and {battery.max_power_kw:,g} kW. It"
        if battery.capacity_kwh
        else "None yet. Each size tried"
    )
    wear = f" Wear costs {money.unit_price(battery.wear_cost_per_kwh)} for each kWh taken out."
    return (
        f"{size} gives back {battery.charge_factor / battery.discharge_factor:.0%} of what it takes in, and "
        f"leaks {100 * (1 - battery.retention_per_day):.3g}% of its charge a day. "
        f"{_DISPATCH_TEXTS[study.dispatch]}" + wear * (battery.wear_cost_per_kwh > 0)
    )


def _describe_finance(study: Study, money: MoneyFormat) -> str:
    finance, payback, price = study.finance, study.payback, ""
    if payback:
        fixed = f" plus {money(payback.fixed_cost)}" * (payback.fixed_cost > 0)
        grant = f", less a grant of up to {money(finance.grant)}" * (finance.grant > 0)
        price = f"costs {money(payback.cost_per_kwh)} per kWh{fixed}{grant}, and "
    growth = finance.price_growth_percent
    trend = f"{'rise' if growth > 0 else 'fall'} by {abs(growth):g}%" if growth else "stay the same"
    return (
        f"A battery {price}lasts {count_of(finance.life_years, 'year')}. Each year its upkeep is "
        f"{finance.upkeep_percent:g}% of its price, its gain fades by {finance.fading_percent:g}%, and "
        f"energy prices {trend}. The discount rate is {finance.discount_percent:g}%."
    )
