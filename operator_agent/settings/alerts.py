"""[alerts]: notifications about faults."""

from pydantic import Field

from common.settings import Section, SettingsPath


class AlertSettings(Section):
    addresses_file: SettingsPath | None = Field(
        None, description="A file of Apprise notification URLs, one per line. Unset: no alerts are sent."
    )
    after_minutes: float = Field(
        5, ge=0, le=1440, description="How long a problem must last before an alert is sent."
    )
