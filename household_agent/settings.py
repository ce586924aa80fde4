"""The gateway's settings, read from home.toml."""

from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from common.community import DEFAULT_RATING_KW, CommunitySettings
from common.meter.doubts import Doubt
from common.meter.settings import MeterSettings
from common.mqtt.broker import BrokerSettings
from common.mqtt.topic_name import TopicName
from common.protocol.topics import Name
from common.settings import Section, SettingsPath, load_settings
from common.tariffs import RetailPlan
from household_agent.forecast import ForecastSettings
from household_agent.loads.settings import MAX_LOADS, Load
from household_agent.loads.windows import check_load_is_feasible


class HomeAssistantSettings(Section):
    """Sensors in Home Assistant."""

    enabled: bool = Field(False, description="Announce this home's prices, trades and savings.")
    discovery_prefix: TopicName = Field("homeassistant", description="Home Assistant's discovery prefix.")


class HomeSettings(CommunitySettings):
    FILE_NAME = "home.toml"

    home: Name = Field(description="This home's name, as it was enrolled.")
    rating_kw: float = Field(
        DEFAULT_RATING_KW, gt=0, le=1000, description="The most power that the grid connection can carry."
    )
    data_folder: SettingsPath = Field(
        Path("data"), validate_default=True, description="Where the home keeps its records and caches."
    )
    local_broker: BrokerSettings | None = Field(
        None, description="The home's own broker, for its meter, its own forecast and Home Assistant."
    )
    meter: MeterSettings | None = Field(None, description="The live meter. Without one, bills are estimates.")
    plan: RetailPlan | None = Field(
        None, description="Under `sharing`: this home's retail plan, against which statements are checked."
    )
    report_running_slot: bool = Field(
        False,
        description="Send the operator your net use every minute, if it asks for that to control the "
        "battery.",
    )
    forecast: ForecastSettings = Field(
        default_factory=ForecastSettings, description="How tomorrow is forecast."
    )
    loads: list[Load] = Field(
        default_factory=list,
        max_length=MAX_LOADS,
        description="[Flexible loads](loads.md), whose running times can be moved.",
    )
    home_assistant: HomeAssistantSettings = Field(
        default_factory=HomeAssistantSettings, description="Sensors in Home Assistant."
    )

    @model_validator(mode="before")
    @classmethod
    def _reject_operator_settings(cls, data: object) -> object:
        if isinstance(data, dict) and "home" not in data and data.keys() & {"market", "battery", "dashboard"}:
            raise ValueError("these are an operator's settings. Give home.toml, or use `sunpool operator`.")
        return data

    @model_validator(mode="after")
    def _require_local_broker_for_sensors(self) -> Self:
        if self.home_assistant.enabled and self.local_broker is None:
            raise ValueError("home_assistant needs the broker that Home Assistant uses. Add [local_broker].")
        return self

    @model_validator(mode="after")
    def _reject_spot_plan(self) -> Self:
        if self.plan and self.plan.spot_fallback is not None:
            raise ValueError(
                "a gateway has no spot prices. Remove [plan]: the contract's prices are checked."
            )
        return self

    @model_validator(mode="after")
    def _check_loads(self) -> Self:
        names = [load.name for load in self.loads]
        for load in self.loads:
            if names.count(load.name) > 1:
                raise ValueError(f"two loads are called {load.name}. Rename one.")
            check_load_is_feasible(load, self.calendar, self.rating_kw)
        return self

    @model_validator(mode="after")
    def _check_switches(self) -> Self:
        owners: dict[object, str] = {}
        for load in self.enabled_loads:
            if load.switch is None:
                raise ValueError(f"the load {load.name} is enabled, but has no device. Add [loads.switch].")
            if self.local_broker is None:
                raise ValueError("loads are switched over the home's own broker. Add [local_broker].")
            if load.switch.preset == "home-assistant" and not self.home_assistant.enabled:
                raise ValueError(f"Home Assistant switches {load.name}. Set home_assistant.enabled = true.")
            if (owner := owners.setdefault(load.switch.device_key or load.name, load.name)) != load.name:
                raise ValueError(f"the loads {owner} and {load.name} have the same switch. Mend one.")
        return self

    @property
    def enabled_loads(self) -> list[Load]:
        return [load for load in self.loads if load.enabled]

    @property
    def overruled_doubts(self) -> frozenset[Doubt]:
        """The suspected meter faults to ignore: those in `meter.overrule`, and "unsigned" if there is no PV.

        An "unsigned" meter reports export as import. That does no harm in a home without PV, which never
        exports.
        """
        if self.meter is None:
            return frozenset()
        has_no_pv = self.meter.pv is None and self.forecast.profile.pv_kw == 0
        return frozenset([*self.meter.overrule, "unsigned"] if has_no_pv else self.meter.overrule)

    @property
    def records_file(self) -> Path:
        return self.data_folder / "records.sqlite"

    @property
    def sensors_topic(self) -> str:
        return f"{self.topics.root}/home/{self.home}"

    @property
    def client_id(self) -> str:
        return f"sunpool.{self.community}.{self.home}"


def load_home_settings(path: Path) -> HomeSettings:
    return load_settings(HomeSettings, path, "SUNPOOL_HOME")
