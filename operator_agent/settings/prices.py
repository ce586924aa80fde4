"""[prices]: where day-ahead prices come from, for any market model."""

import re
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from common.mqtt.broker import on_loopback
from common.mqtt.topic_name import TopicName
from common.readings import PriceOptions
from common.settings import Section, SettingsPath

# The placeholders allowed in `url`: {key}, {date}, or {date:FORMAT} with a strftime format.
URL_PLACEHOLDER = re.compile(r"\{(?:key|date(?::((?:%[Ymd]|[-./_])+))?)\}")
# For each provider, the pattern that `code` must match, and a description for the error message.
_CODE_FORMATS = {
    "entsoe": (r"\d\d[A-Z][A-Z0-9-]{13}", "the bidding zone's EIC code, such as 10YNL----------L"),
    "octopus": (r"E-1R-[A-Z0-9-]{1,60}-[A-P]", "the tariff's code, such as E-1R-AGILE-24-10-01-C"),
}


class PriceSettings(Section):
    file: SettingsPath | None = Field(None, description="A price file, read again whenever it changes.")
    topic: TopicName | None = Field(None, description="An MQTT topic on which price files are published.")
    url: str | None = Field(
        None,
        max_length=2000,
        repr=False,
        description="A URL that serves a price file. It may contain `{date}` and `{key}`. With `provider`, "
        "the base URL of a mirror.",
    )
    provider: Literal["entsoe", "octopus"] | None = Field(None, description="A service to fetch prices from.")
    code: str | None = Field(
        None, description="For `entsoe`, the bidding zone's EIC code. For `octopus`, the tariff's code."
    )
    key_file: SettingsPath | None = Field(
        None, description="A file that contains only the API key. ENTSO-E needs one."
    )
    timeout_seconds: float = Field(20, gt=0, le=120, description="How long to wait for a reply.")
    exchange_rates: dict[str, float] = Field(
        default_factory=dict,
        description="For prices in another currency: the value of one unit of it in your currency, as `{ "
        "EUR = 11.2 }`.",
    )
    read: PriceOptions = Field(default_factory=PriceOptions, description="How to read the prices.")

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        host = r"([\w.-]+|\[[\da-fA-F:]+\])(:\d{1,5})?"
        if url is not None and not re.fullmatch(rf"https?://{host}([/?][!-~]*)?", url, re.ASCII):
            raise ValueError("write it as https://host/path, with no login or space in it.")
        if url and re.search("[{}]", URL_PLACEHOLDER.sub("", url)):
            raise ValueError("braces may hold only {key}, {date}, or a format such as {date:%Y/%m-%d}.")
        return url

    @field_validator("exchange_rates")
    @classmethod
    def _check_exchange_rates(cls, rates: dict[str, float]) -> dict[str, float]:
        if not all(re.fullmatch("[A-Z]{3}", code) and rate > 0 for code, rate in rates.items()):
            raise ValueError("give each ISO code a rate above 0, as in { EUR = 11.2 }.")
        return rates

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if not (self.file or self.topic or self.is_fetched):
            raise ValueError("it names no source. Set file, topic, url or provider.")
        if self.provider and not re.fullmatch(_CODE_FORMATS[self.provider][0], self.code or ""):
            raise ValueError(f"{self.provider} needs code: {_CODE_FORMATS[self.provider][1]}.")
        if self.code and not self.provider:
            raise ValueError("code goes with provider. Set both, or neither.")
        if self.provider and re.search("[?{]", self.url or ""):
            raise ValueError("with a provider, url is a mirror's base address. Remove its query and braces.")
        if (self.provider == "entsoe" or "{key}" in (self.url or "")) != bool(self.key_file):
            raise ValueError('key_file goes with provider = "entsoe", or {key} in url. Set both, or neither.')
        if self.key_file and self.url and self.url.startswith("http:") and not on_loopback(self.url):
            raise ValueError("http would show the key to others. Use https.")
        return self

    @property
    def is_fetched(self) -> bool:
        """Whether prices are downloaded from a URL or a provider."""
        return bool(self.url or self.provider)

    @property
    def service(self) -> str:
        """The provider's name or the URL's host, for messages. The rest of the URL may contain a secret."""
        titles = {"entsoe": "ENTSO-E", "octopus": "Octopus"}
        return titles[self.provider] if self.provider else urlsplit(self.url or "").netloc
