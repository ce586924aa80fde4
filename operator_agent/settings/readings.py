"""[readings]: the distributor's files, and how long members' readings are kept."""

from pydantic import Field

from common.settings import Section
from operator_agent.settings.members import Line


class ReadingsSettings(Section):
    battery_meter: Line | None = Field(
        None, description="The name of the battery's own meter in the distributor's files."
    )
    keep_days: int | None = Field(
        None,
        ge=100,
        le=36_500,
        description="After this long, a day keeps only each home's totals, and cannot be corrected. "
        "Unset: for ever.",
    )
