"""[feeder]: the power line that supplies all the homes."""

from pydantic import Field

from common.meter.settings import MeterSettings
from common.readings import ReadOptions
from common.settings import Section, SettingsPath
from operator_agent.settings.equipment import GridLimits


class FeederSettings(Section):
    other_homes: int = Field(
        0,
        ge=0,
        le=100_000,
        description="The number of homes on the feeder that are not members. With 0, the feeder's meter "
        "measures only the members.",
    )
    max_import_kw: float | None = Field(
        None, ge=0, le=1_000_000, description="The most power that the feeder may draw from the grid."
    )
    max_export_kw: float | None = Field(
        None, ge=0, le=1_000_000, description="The most power that the feeder may send to the grid."
    )
    rating_kw: float = Field(
        2000, gt=0, le=1_000_000, description="A feeder reading above this is treated as a meter error."
    )
    meter: MeterSettings | None = Field(
        None, description="The feeder's live meter, which measures all the homes together."
    )
    file: SettingsPath | None = Field(
        None, description="A file of the feeder meter's readings, read again whenever it changes."
    )
    read: ReadOptions = Field(default_factory=ReadOptions, description="How to read `feeder.file`.")

    @property
    def limits(self) -> GridLimits:
        return GridLimits(max_import_kw=self.max_import_kw, max_export_kw=self.max_export_kw)

    @property
    def is_metered(self) -> bool:
        return bool(self.meter or self.file)
