"""The battery, tariff and members that a study assumes. They are the paper's or the user's own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from common.days import Calendar
from common.documents import validate_document
from common.errors import InputError
from common.market_model import Model
from common.series import Series
from common.tariffs import RetailPlan
from common.tariffs.currency_scales import is_too_high, price_unit_warnings
from operator_agent.settings import load_operator_settings
from operator_agent.settings.battery import LITHIUM_BATTERY_LOSSES
from operator_agent.settings.equipment import Battery
from operator_agent.settings.feeder import FeederSettings
from operator_agent.settings.market import MarketSettings
from operator_agent.settings.members import Member, read_members
from operator_agent.settings.sharing import SharingSettings
from operator_agent.settings.tariff import TariffSettings
from operator_agent.trading.feeds.prices import read_spot_file
from sunpool.generated.battery import paper_battery
from sunpool.study.options import StudyOptions

# The fields that describe a battery's technology, and do not depend on its size.
_SIZE_INDEPENDENT_FIELDS = {*LITHIUM_BATTERY_LOSSES, "wear_cost_per_kwh"}


@dataclass(frozen=True)
class StudyRules:
    """The battery, market settings, prices and enrolled members that a study assumes."""

    battery: Battery = field(default_factory=paper_battery)
    market: MarketSettings = field(default_factory=MarketSettings)
    tariff: TariffSettings = field(default_factory=TariffSettings)
    feeder: FeederSettings = field(default_factory=FeederSettings)
    sharing: SharingSettings = field(default_factory=SharingSettings)
    plans: Mapping[str, RetailPlan] = field(default_factory=dict)
    day_ahead: Series | None = None
    enrolled: Mapping[str, Member] = field(default_factory=dict)
    currency: str = "AUD"
    price_notes: Sequence[str] = ()
    # Warnings about prices that look like input mistakes, such as a price in the wrong unit.
    doubts: Sequence[str] = ()
    # True if the battery responds to the metered load, and False if it keeps to its day-ahead plan. If this
    # is None, the market model decides.
    follow: bool | None = None


def rules_for(options: StudyOptions, calendar: Calendar) -> StudyRules:
    """Return the battery, prices and market settings that the study assumes.

    They come from the operator's settings file if the options name one. Otherwise the prices in the options
    are used. If there are none either, the research paper's assumptions are used.
    """
    if options.settings:
        return read_rules(options.settings, calendar)
    buy, sell = options.import_price, options.export_price
    if buy is None or sell is None:
        return StudyRules()
    currency = (options.currency or StudyRules.currency).upper()
    if is_too_high(buy, currency):
        raise InputError(
            f"--import-price: {buy:,g} cents per kWh is too high in {currency}. Check --currency."
        )
    doubts = price_unit_warnings({"Imports": buy, "Exports": sell}, currency)
    if sell > buy:
        doubts.append("Exports earn more than imports cost. Check that the two prices are not swapped.")
    sharing = {"plan": "home", "fee": options.fee or 0, "connection": options.connection or "separate"}
    return StudyRules(
        battery=paper_battery().model_copy(update=LITHIUM_BATTERY_LOSSES),
        market=MarketSettings(model=Model.SHARING),
        sharing=validate_document(SharingSettings, sharing, "--fee"),
        plans={"home": validate_document(RetailPlan, {"import": buy, "export": sell}, "the prices")},
        currency=currency,
        doubts=doubts,
    )


def read_rules(path: Path, calendar: Calendar) -> StudyRules:
    settings = load_operator_settings(path)
    tariff = settings.tariff
    spot = read_spot_file(settings, calendar)
    if settings.price_source and spot is None:
        raise InputError(f"{path}: a study needs past prices, which only a file can give. Set prices.file.")
    if settings.market.eventual_model is Model.SHARING and settings.sharing.plan is None:
        raise InputError(f"{path}: a study measures savings against a retail plan. Set sharing.plan.")
    members = settings.members_file
    return StudyRules(
        battery=settings.battery.model_starting_at(settings.battery.target_end_level_kwh),
        market=settings.market,
        tariff=tariff,
        feeder=settings.feeder,
        sharing=settings.sharing,
        plans=settings.plans,
        day_ahead=spot.cents_per_kwh if spot else None,
        enrolled=read_members(members).homes if members.exists() else {},
        currency=settings.currency,
        price_notes=spot.sentences if spot else [],
        doubts=price_unit_warnings(settings.highest_import_prices(), settings.currency),
        follow=settings.dispatch.follow if "follow" in settings.dispatch.model_fields_set else None,
    )


def resize_battery(battery: Battery, capacity_kwh: float) -> Battery:
    """Return the battery at another capacity, with its power, reserve and levels scaled in proportion."""
    if capacity_kwh == battery.capacity_kwh:
        return battery
    if not battery.capacity_kwh:
        return paper_battery(capacity_kwh, capacity_kwh / 2).model_copy(
            update=battery.model_dump(include=_SIZE_INDEPENDENT_FIELDS)
        )
    amounts = battery.model_dump(include={"initial_kwh", "max_power_kw", "reserve_kwh", "final_kwh"})
    scaled = {
        name: amount / battery.capacity_kwh * capacity_kwh
        for name, amount in amounts.items()
        if amount is not None
    }
    return battery.model_copy(update=scaled | {"capacity_kwh": capacity_kwh})
