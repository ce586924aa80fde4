"""The `[forecast]` table of a home's settings."""

import re
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from common.forecast import HomeProfile
from common.mqtt.broker import on_loopback
from common.settings import Section, SettingsPath

ProviderName = Literal["forecast.solar", "solcast", "open-meteo"]


class SolarSettings(Section):
    provider: ProviderName = Field(description="The service that forecasts the PV.")
    key_file: SettingsPath | None = Field(
        None, description="A file that holds the API key and nothing else. Solcast needs one."
    )
    site: str | None = Field(
        None, pattern=r"^[A-Za-z0-9-]{1,64}$", description="Solcast only: the rooftop site's resource ID."
    )
    url: str | None = Field(
        None, description="The service's base address, for a mirror or a server of your own."
    )
    timeout_seconds: float = Field(20.0, gt=0, le=120, description="How long to wait for a reply.")

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        if url is None:
            return None
        if not re.fullmatch(r"https?://([\w.-]+|\[[\da-fA-F:]+\])(:\d{1,5})?(/[\w./~-]*)?", url, re.ASCII):
            raise ValueError("write it as https://host or https://host/path, with no key, login or query.")
        if url.startswith("http:") and not on_loopback(url):
            raise ValueError("http would show the key and the home's position to others. Use https.")
        return url.rstrip("/")

    @model_validator(mode="after")
    def _check_provider_fields(self) -> Self:
        if self.provider == "solcast" and not (self.site and self.key_file):
            raise ValueError("Solcast needs site and key_file. Copy both from your Solcast account.")
        if self.provider != "solcast" and self.site:
            raise ValueError("site is for Solcast only. Remove it.")
        return self


class ForecastSettings(Section):
    profile: HomeProfile = Field(
        default_factory=HomeProfile, description="Facts about the home and its roof."
    )
    solar: SolarSettings | None = Field(None, description="A service that forecasts PV from the weather.")
    file: SettingsPath | None = Field(
        None, description="A forecast of your own, laid out like a meter file. It overrides the provider."
    )
    topic: str | None = Field(
        None, description="An MQTT topic on which you publish a forecast of your own. It overrides the file."
    )

    @field_validator("topic")
    @classmethod
    def _check_topic(cls, topic: str | None) -> str | None:
        if topic is not None and not (topic.isprintable() and re.fullmatch(r"[^+#]{1,256}", topic)):
            raise ValueError("name one topic of up to 256 characters, without + or #.")
        return topic

    @model_validator(mode="after")
    def _require_roof_details(self) -> Self:
        """Require the user to state the location and PV size, as the defaults would not match the home."""
        if self.solar and self.solar.provider != "solcast":
            stated = self.profile.model_dump(exclude_unset=True, exclude_none=True)
            if lacking := [name for name in ("latitude", "longitude", "pv_kw") if name not in stated]:
                raise ValueError(
                    f"{self.solar.provider} needs {', '.join(lacking)}. Add that to the profile."
                )
            if not self.profile.pv_kw:
                raise ValueError("pv_kw is 0, so there is no PV to forecast. Set it, or remove solar.")
        return self
