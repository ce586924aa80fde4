"""The server's settings, read from operator.toml. Each of the file's tables has its own module."""

from datetime import date
from itertools import filterfalse
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from common.community import CommunitySettings
from common.dated_settings import since_label
from common.market_model import Model
from common.mqtt.broker import BrokerSettings
from common.protocol.topics import Name
from common.settings import SettingsPath, load_settings
from common.tariffs import RetailPlan
from common.tariffs.currency_scales import is_too_high
from common.tariffs.price import has_holiday_band, highest_price
from operator_agent.settings.alerts import AlertSettings
from operator_agent.settings.battery import BatterySettings
from operator_agent.settings.dashboard import DashboardSettings
from operator_agent.settings.dispatch import DispatchSettings
from operator_agent.settings.feeder import FeederSettings
from operator_agent.settings.invoice import InvoiceSettings
from operator_agent.settings.mail import MailSettings
from operator_agent.settings.market import MarketSettings
from operator_agent.settings.prices import PriceSettings
from operator_agent.settings.readings import ReadingsSettings
from operator_agent.settings.sharing import SharingSettings
from operator_agent.settings.tariff import TariffSettings


class OperatorSettings(CommunitySettings):
    FILE_NAME = "operator.toml"

    data_folder: SettingsPath = Field(
        Path("data"), validate_default=True, description="Where the ledger is kept."
    )
    members_file: SettingsPath = Field(
        Path("members.json"),
        validate_default=True,
        description="The file of enrolled homes, which `sunpool enrol` writes.",
    )
    site_broker: BrokerSettings | None = Field(
        None, description="A separate broker for the feeder's meter, the battery and prices."
    )
    market: MarketSettings = Field(
        default_factory=MarketSettings, description="How and when days are traded."
    )
    battery: BatterySettings = Field(default_factory=BatterySettings, description="The community battery.")
    tariff: TariffSettings = Field(
        default_factory=TariffSettings,
        description="The grid price, for the `competitive`, `benevolent` and `cooperative` models.",
    )
    sharing: SharingSettings = Field(default_factory=SharingSettings, description="For the `sharing` model.")
    plans: dict[Name, RetailPlan] = Field(
        default_factory=dict, description="Retail plans, by name. See docs/tariffs.md."
    )
    prices: PriceSettings | None = Field(None, description="Where day-ahead prices come from.")
    feeder: FeederSettings = Field(
        default_factory=FeederSettings, description="The power line that supplies all the homes."
    )
    readings: ReadingsSettings = Field(
        default_factory=ReadingsSettings, description="The distributor's files. See docs/members.md."
    )
    dispatch: DispatchSettings = Field(
        default_factory=DispatchSettings, description="The link to the battery."
    )
    dashboard: DashboardSettings = Field(
        default_factory=DashboardSettings, description="The pages, the API and the metrics."
    )
    invoice: InvoiceSettings = Field(
        default_factory=InvoiceSettings, description="What invoices say and charge. See docs/invoices.md."
    )
    mail: MailSettings | None = Field(None, description="How members are mailed. See docs/payments.md.")
    alerts: AlertSettings = Field(default_factory=AlertSettings, description="Notifications about faults.")

    @model_validator(mode="after")
    def _check_battery_and_plans(self) -> Self:
        if self.dispatch.controls_real_battery and not self.battery.capacity_kwh:
            raise ValueError(
                "dispatch.mode drives a battery, but battery.capacity_kwh is 0. Set one or the other."
            )
        for day in self.sharing.first_days:
            self._check_plans_of(self.sharing.as_of(day))
        return self

    def _check_plans_of(self, sharing: SharingSettings) -> None:
        for setting, name in (("plan", sharing.plan), ("site_plan", sharing.site_plan)):
            if name and name not in self.plans:
                raise ValueError(f"sharing.{setting} is {name!r}, but there is no [plans.{name}]. Add it.")
        if sharing.plan:
            for price in sharing.prices.values():
                self.plans[sharing.plan].check_holidays(price)
        elif self.market.eventual_model is Model.SHARING:
            if sharing.needs_plan or self.battery.capacity_kwh:
                raise ValueError(
                    'sharing needs sharing.plan. Add plan = "home" there, and a [plans.home]. With separate '
                    "connections and no battery, local_import_price and local_export_price are enough."
                )
            if any(map(has_holiday_band, sharing.prices.values())):
                raise ValueError(
                    "a price in [sharing] has a band for holidays, and only a retail plan can say which days "
                    "those are. Set sharing.plan, or remove the band."
                )

    @model_validator(mode="before")
    @classmethod
    def _reject_home_settings(cls, data: object) -> object:
        if isinstance(data, dict) and isinstance(data.get("home"), str):
            raise ValueError("these are a home's settings. Give operator.toml, or use `sunpool home`.")
        return data

    @model_validator(mode="after")
    def _check_prices(self) -> Self:
        if self.prices and (self.tariff.price_source or "read" in self.tariff.model_fields_set):
            raise ValueError("[prices] and [tariff] both say where prices come from. Keep it in [prices].")
        has_spot_plan = any(plan.uses_spot(day) for plan in self.plans.values() for day in plan.first_days)
        needs_spot_prices = has_spot_plan or self.tariff.kind == "day-ahead"
        if needs_spot_prices and self.price_source is None:
            raise ValueError(
                "day-ahead prices need a source. Add [prices], with a file, topic, url or provider."
            )
        if self.prices and not needs_spot_prices:
            raise ValueError(
                'nothing uses [prices]. Give a plan a spot factor, or set tariff.kind = "day-ahead".'
            )
        for name, cents in self.highest_import_prices().items():
            if is_too_high(cents, self.currency):
                raise ValueError(
                    f"{name}: {cents:,g} cents per kWh is too high in {self.currency}. Check it."
                )
        return self

    @property
    def price_source(self) -> PriceSettings | None:
        return self.prices or self.tariff.price_source

    def highest_import_prices(self) -> dict[str, float]:
        """Map each price setting's name to its highest import price, in cents per kWh.

        Retail plans that follow the day-ahead (spot) price are left out.
        """
        prices = {}
        if self.market.model is not Model.SHARING:
            prices["tariff.bands"] = highest_price(self.tariff.bands)
        for day in self.sharing.first_days:
            if (price := self.sharing.as_of(day).local_import_price) is not None:
                prices[f"sharing.local_import_price{since_label(day)}"] = highest_price(price)
        for name, plan in self.plans.items():
            for day in filterfalse(plan.uses_spot, plan.first_days):
                prices[f"plans.{name}.import{since_label(day)}"] = highest_price(plan.as_of(day).import_price)
        return prices

    @property
    def ledger_file(self) -> Path:
        return self.data_folder / "ledger.sqlite"

    @property
    def jobs_folder(self) -> Path:
        """The folder with the uploads and results of background jobs started from the web pages."""
        return self.data_folder / "jobs"

    @property
    def can_mail_page_links(self) -> bool:
        return bool(self.mail and self.dashboard.public_url)

    @property
    def is_shadow(self) -> bool:
        """Whether this is a trial run ("shadow mode"), with a simulated battery and bills that nobody pays.

        This is False for a community that has no battery.
        """
        return not self.dispatch.controls_real_battery and self.battery.capacity_kwh > 0

    @property
    def wants_running_slots(self) -> bool:
        """Whether gateways should report their home's energy use so far while a slot is still in progress.

        The battery uses these reports to adjust its power to the live load. They are not needed if the
        feeder's meter measures only members, because that meter then gives the same information.
        """
        meter_covers_only_members = self.feeder.meter is not None and not self.feeder.other_homes
        return self.dispatch.follow and self.battery.capacity_kwh > 0 and not meter_covers_only_members

    def uses_spot(self, day: date) -> bool:
        """Return whether the day's prices depend on day-ahead (spot) prices."""
        if self.market.model_on(day) is Model.SHARING:
            return any(plan.uses_spot(day) for plan in self.plans.values())
        return self.tariff.kind == "day-ahead"


def load_operator_settings(path: Path) -> OperatorSettings:
    return load_settings(OperatorSettings, path, "SUNPOOL_OPERATOR")
