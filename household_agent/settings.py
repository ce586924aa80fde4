"""home.toml"""

from pathlib import Path

from pydantic import Field

from common.community import DEFAULT_RATING_KW, CommunitySettings
from common.meter.settings import MeterSettings
from common.mqtt.broker import BrokerSettings
from common.protocol.topics import Name
from common.settings import SettingsPath, load_settings
from household_agent.forecast import ForecastSettings
from household_agent.home_assistant import HomeAssistantSettings


class HomeSettings(CommunitySettings):
    home: Name = Field(description="This home's name, as it was enrolled.")
    rating_kw: float = Field(
        DEFAULT_RATING_KW, gt=0, le=1000, description="The most that the grid connection can carry."
    )
    data_folder: SettingsPath = Field(
        Path("data"), validate_default=True, description="Where the home keeps its records and caches."
    )
    local_broker: BrokerSettings | None = Field(
        None, description="The home's own broker, for its meter, its own forecast and Home Assistant."
    )
    meter: MeterSettings | None = Field(None, description="The live meter. Without one, bills are estimates.")
    forecast: ForecastSettings = Field(
        default_factory=ForecastSettings, description="How tomorrow is forecast."
    )
    home_assistant: HomeAssistantSettings = Field(
        default_factory=HomeAssistantSettings, description="Sensors in Home Assistant."
    )


def load_home_settings(path: Path) -> HomeSettings:
    return load_settings(HomeSettings, path, "SUNPOOL_HOME")
