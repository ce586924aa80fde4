"""The settings on which an operator and its homes must agree."""

from datetime import date, timedelta
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from common.days import Calendar, SlotMinutes, zone_named
from common.mqtt.broker import BrokerSettings
from common.protocol.topics import Name, Topics
from common.settings import SettingsFile, ZoneName

# The default power limit of a home's grid connection. It is that of a large household connection (three
# phases at 63 A and 230 V), rounded up.
DEFAULT_RATING_KW = 45.0


def _parse_int(value: object) -> object:
    """Convert digits to an int. Environment variables are strings, which a Literal of ints would reject."""
    return int(value) if isinstance(value, str) and value.isdecimal() else value


class CommunitySettings(SettingsFile):
    community: Name = Field(description="The community's name, as it stands in every topic.")
    timezone: ZoneName = Field(description="The IANA zone whose calendar days are traded.")
    slot_minutes: Annotated[SlotMinutes, BeforeValidator(_parse_int)] = Field(
        30, description="The length of a slot. It cannot change once trading has begun."
    )
    currency: str = Field(
        "AUD",
        pattern="^[A-Z]{3}$",
        description="The ISO code of all money. A cent is a hundredth of it, even of a yen or a won. "
        "It cannot change once a daemon has run.",
    )
    broker: BrokerSettings = Field(description="The community's MQTT broker.")

    @model_validator(mode="after")
    def _check_clock_changes_fit_slots(self) -> Self:
        winter_and_summer = (
            self.calendar.day(date(2026, 1, 1) + timedelta(days=182 * half)) for half in range(2)
        )
        if len({day.start % self.calendar.slot_seconds for day in winter_and_summer}) > 1:
            raise ValueError(
                f"the clocks of {self.timezone} change by part of a slot. Set slot_minutes to 30."
            )
        return self

    @property
    def calendar(self) -> Calendar:
        return Calendar(zone_named(self.timezone), self.slot_minutes)

    @property
    def fixed_settings(self) -> dict[str, str]:
        """The settings that stored records depend on, which may not change once a database exists."""
        return {
            "community": self.community,
            "timezone": self.timezone,
            "slot_minutes": str(self.slot_minutes),
            "currency": self.currency,
        }

    @property
    def topics(self) -> Topics:
        return Topics(self.community)
