"""The battery, the tariff and the members that a study assumes: the paper's, or an operator's own."""

from dataclasses import dataclass, field
from pathlib import Path

from common.days import Calendar
from common.errors import InputError
from common.readings import read_price_file
from common.series import Series
from operator_agent.plan.day import Battery
from operator_agent.settings import load_operator_settings
from operator_agent.settings.feeder import FeederSettings
from operator_agent.settings.market import MarketSettings
from operator_agent.settings.members import read_members
from operator_agent.settings.tariff import TariffSettings
from sunpool.neighbourhood import paper_battery


@dataclass(frozen=True)
class Terms:
    battery: Battery = field(default_factory=paper_battery)
    market: MarketSettings = field(default_factory=MarketSettings)
    tariff: TariffSettings = field(default_factory=TariffSettings)
    feeder: FeederSettings = field(default_factory=FeederSettings)
    day_ahead: Series | None = None
    enrolled: tuple[str, ...] = ()
    currency: str = "AUD"


def read_terms(path: Path, calendar: Calendar) -> Terms:
    settings = load_operator_settings(path)
    tariff = settings.tariff
    if tariff.kind == "day-ahead" and tariff.file is None:
        raise InputError(f"{path}: a study needs past prices, which a topic cannot give. Set tariff.file.")
    members = settings.members_file
    return Terms(
        battery=settings.battery.starting_at(settings.battery.target_kwh),
        market=settings.market,
        tariff=tariff,
        feeder=settings.feeder,
        day_ahead=read_price_file(tariff.file, calendar, tariff.read).cents_per_kwh if tariff.file else None,
        enrolled=tuple(read_members(members).homes) if members.exists() else (),
        currency=settings.currency,
    )


def resized(battery: Battery, capacity_kwh: float) -> Battery:
    """The same kind of battery: its power, reserve and daily level keep their proportion."""
    if capacity_kwh == battery.capacity_kwh:
        return battery
    amounts = battery.model_dump(include={"initial_kwh", "max_power_kw", "reserve_kwh", "final_kwh"})
    scaled = {
        name: amount / battery.capacity_kwh * capacity_kwh
        for name, amount in amounts.items()
        if amount is not None
    }
    return battery.model_copy(update=scaled | {"capacity_kwh": capacity_kwh})
