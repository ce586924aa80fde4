"""operator.toml"""

from datetime import time
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from common.community import CommunitySettings
from common.market_model import Model
from common.meter.settings import MeterSettings
from common.mqtt.broker import BrokerSettings
from common.mqtt.topic_name import TopicName
from common.readings import PriceOptions, ReadOptions
from common.settings import Section, SettingsPath, load_settings
from operator_agent.battery.settings import DispatchSettings
from operator_agent.dashboard.settings import DashboardSettings
from operator_agent.market.cooperative import DEFAULT_OPERATOR_SHARE
from operator_agent.market.day import Battery, GridLimits
from operator_agent.market.tariff import SYDNEY_RETAIL


def _written_as_a_time(value: object) -> object:
    if isinstance(value, int | float):
        raise ValueError(f'{value} is not a time of day. Write it as "12:00".')
    return value.zfill(5) if isinstance(value, str) else value


def _on_the_wall_clock(value: time) -> time:
    if value.tzinfo:
        raise ValueError("times are on the community's own clock. Remove the offset.")
    return value


WallTime = Annotated[time, BeforeValidator(_written_as_a_time), AfterValidator(_on_the_wall_clock)]
Cents = Annotated[float, Field(ge=-10_000, le=10_000)]
Slope = Annotated[float, Field(ge=1e-6, le=100)]


class MarketSettings(Section):
    model: Model = Field(Model.COMPETITIVE, description="`competitive`, `benevolent` or `cooperative`.")
    operator_share: float = Field(
        DEFAULT_OPERATOR_SHARE, ge=0, le=1, description="The operator's part of what `cooperative` gains."
    )
    gate_closure: WallTime = Field(
        time(12), description="When tomorrow is traded, on the local clock. 23:00 at the latest."
    )
    round_seconds: float = Field(20, ge=0.1, le=600, description="How long a round waits for a silent home.")
    retry_minutes: float = Field(
        15, ge=1, le=240, description="The wait after a negotiation that found no prices or no homes."
    )

    @model_validator(mode="after")
    def _runs_live(self) -> Self:
        if self.model is Model.CENTRALIZED:
            raise ValueError("centralized is a yardstick, with no price to trade at. Choose another model.")
        if self.gate_closure > time(23):
            raise ValueError("gate_closure leaves no time to trade before midnight. Set 23:00 or earlier.")
        return self


class BatterySettings(Section):
    capacity_kwh: float = Field(80, gt=0, le=1_000_000, description="Usable capacity.")
    max_power_kw: float = Field(40, gt=0, le=1_000_000, description="The most it charges or discharges.")
    reserve_kwh: float = Field(0, ge=0, description="The level that plans stay above.")
    end_level_kwh: float | None = Field(
        None, ge=0, description="Where each day should end. Unset: a quarter full, or the reserve if higher."
    )
    retention_per_day: float = Field(0.9, gt=0, le=1, description="The share of its charge left after a day.")
    charge_factor: float = Field(0.9, ge=0.1, le=1, description="kWh stored for each kWh put in.")
    discharge_factor: float = Field(1.1, ge=1, le=10, description="kWh used up for each kWh taken out.")
    wear_cost_per_kwh: float = Field(0, ge=0, le=10_000, description="Cents of wear for each kWh taken out.")

    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        if max(self.reserve_kwh, self.target_kwh) > self.capacity_kwh:
            raise ValueError("reserve_kwh or end_level_kwh is above capacity_kwh. Lower it.")
        if self.target_kwh < self.reserve_kwh:
            raise ValueError("end_level_kwh is below reserve_kwh. Raise it.")
        return self

    @property
    def target_kwh(self) -> float:
        return (
            max(self.capacity_kwh / 4, self.reserve_kwh) if self.end_level_kwh is None else self.end_level_kwh
        )

    def starting_at(self, level_kwh: float) -> Battery:
        """A real battery sees only the net flow, so live markets use `net` losses."""
        return Battery(
            **self.model_dump(exclude={"end_level_kwh"}),
            initial_kwh=min(max(level_kwh, 0), self.capacity_kwh),
            final_kwh=self.target_kwh,
            losses="net",
        )


class Band(Section):
    begins: WallTime = Field(description="When the band begins. It lasts until the next one does.")
    price: Cents = Field(description="Cents per kWh.")
    slope: Slope | None = Field(None, description="This band's own slope, in place of the tariff's.")

    @property
    def minute(self) -> int:
        return self.begins.hour * 60 + self.begins.minute


class TariffSettings(Section):
    kind: Literal["calibrated", "bands", "day-ahead"] = Field(
        "calibrated", description="Where the grid price comes from. See docs/operator.md."
    )
    bands: list[Band] = Field(
        default_factory=lambda: [
            Band(begins=time(*divmod(minute, 60)), price=p) for minute, p in SYDNEY_RETAIL
        ],
        min_length=1,
        description="Time-of-use prices: the base price for `bands`, the reference for `calibrated`, "
        "the fall-back for `day-ahead`. Unset, a Sydney retail price.",
    )
    slope: Slope | None = Field(
        None,
        description="For `bands` and `day-ahead`: cents per kWh added for each kWh of a slot's feeder load.",
    )
    file: SettingsPath | None = Field(
        None, description="For `day-ahead`: a price file, read again whenever it changes."
    )
    topic: TopicName | None = Field(None, description="For `day-ahead`: a topic that carries such a file.")
    markup: Cents = Field(0, description="For `day-ahead`: cents per kWh added, for network charges and tax.")
    read: PriceOptions = Field(default_factory=PriceOptions, description="How to read the prices.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if len({band.minute for band in self.bands}) < len(self.bands):
            raise ValueError("two bands begin at the same time. Remove one.")
        if self.kind == "calibrated" and len({band.price for band in self.bands}) == 1:
            raise ValueError('a single price cannot be calibrated to. Add a band, or set kind = "bands".')
        if self.kind != "calibrated" and self.slope is None and not all(band.slope for band in self.bands):
            raise ValueError(
                f'kind "{self.kind}" needs a slope. Add one: about 60 divided by the feeder\'s homes.'
            )
        if (self.kind == "day-ahead") != bool(self.file or self.topic):
            raise ValueError('file or topic goes with kind = "day-ahead". Set both, or neither.')
        return self


class FeederSettings(Section):
    other_homes: int = Field(
        0, ge=0, le=100_000, description="Homes that are not members. Used until the feeder has a history."
    )
    max_import_kw: float | None = Field(None, ge=0, le=1_000_000, description="The most the feeder may draw.")
    max_export_kw: float | None = Field(None, ge=0, le=1_000_000, description="The most it may send back.")
    rating_kw: float = Field(2000, gt=0, le=1_000_000, description="A feeder reading above this is a glitch.")
    meter: MeterSettings | None = Field(None, description="The feeder's live meter, which sees every home.")
    file: SettingsPath | None = Field(
        None, description="That meter's export, read again whenever it changes."
    )
    read: ReadOptions = Field(default_factory=ReadOptions, description="How to read that file.")

    @property
    def limits(self) -> GridLimits:
        return GridLimits(max_import_kw=self.max_import_kw, max_export_kw=self.max_export_kw)

    @property
    def is_metered(self) -> bool:
        return bool(self.meter or self.file)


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


def load_operator_settings(path: Path) -> OperatorSettings:
    return load_settings(OperatorSettings, path, "SUNPOOL_OPERATOR")
