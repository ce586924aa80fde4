"""operator.toml"""

from pathlib import Path

from pydantic import Field

from common.community import CommunitySettings
from common.mqtt.broker import BrokerSettings
from common.settings import SettingsPath, load_settings
from operator_agent.plan.day import FeederDay
from operator_agent.settings.battery import BatterySettings
from operator_agent.settings.dashboard import DashboardSettings
from operator_agent.settings.dispatch import DispatchSettings
from operator_agent.settings.feeder import FeederSettings
from operator_agent.settings.market import MarketSettings
from operator_agent.settings.tariff import TariffSettings


class OperatorSettings(CommunitySettings):
    data_folder: SettingsPath = Field(
        Path("data"), validate_default=True, description="Where the ledger is kept."
    )
    members_file: SettingsPath = Field(
        Path("members.json"),
        validate_default=True,
        description="The enrolled homes. `sunpool enrol` keeps it.",
    )
    site_broker: BrokerSettings | None = Field(
        None, description="A separate broker for the feeder's meter, the battery and prices."
    )
    market: MarketSettings = Field(
        default_factory=MarketSettings, description="How and when days are traded."
    )
    battery: BatterySettings = Field(default_factory=BatterySettings, description="The community battery.")
    tariff: TariffSettings = Field(default_factory=TariffSettings, description="The grid's price.")
    feeder: FeederSettings = Field(
        default_factory=FeederSettings, description="The line that all homes share."
    )
    dispatch: DispatchSettings = Field(
        default_factory=DispatchSettings, description="The link to the battery."
    )
    dashboard: DashboardSettings = Field(
        default_factory=DashboardSettings, description="The pages, the API and the metrics."
    )

    @property
    def ledger_file(self) -> Path:
        return self.data_folder / "ledger.sqlite"

    @property
    def is_shadow(self) -> bool:
        return self.dispatch.mode == "shadow"

    def feeder_day(self, other_load_kwh: list[float], level_kwh: float) -> FeederDay:
        battery, grid = self.battery.starting_at(level_kwh), self.feeder.limits
        return FeederDay(
            slot_minutes=self.slot_minutes, other_load_kwh=other_load_kwh, battery=battery, grid=grid
        )


def load_operator_settings(path: Path) -> OperatorSettings:
    return load_settings(OperatorSettings, path, "SUNPOOL_OPERATOR")
