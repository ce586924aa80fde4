"""[readings]: the distributor's files, and how long members' readings are kept."""

from pydantic import Field

from common.settings import Section
from operator_agent.settings.members import SingleLineText


class ReadingsSettings(Section):
    battery_meter: SingleLineText | None = Field(
        None, description="The id of the battery's own meter in the distributor's files."
    )
    keep_days: int | None = Field(
        None,
        ge=100,
        le=36_500,
        description="After this many days, slot readings are deleted. Only each home's daily totals remain, "
        "and the day can no longer be corrected. Unset: readings are kept for ever.",
    )
