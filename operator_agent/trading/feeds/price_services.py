"""Downloads day-ahead prices from ENTSO-E, Octopus or any URL.

The functions block until the download ends. Their error messages never contain the API key.
"""

import html
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from urllib.parse import quote, urlencode

from common.days import TradingDay
from common.download import ProviderError, Reply, Request, download, read_key
from common.errors import InputError
from common.readings import read_price_message
from common.text.formatting import replace_control_characters
from operator_agent.settings import OperatorSettings
from operator_agent.settings.prices import URL_PLACEHOLDER, PriceSettings
from operator_agent.trading.feeds.prices import SpotPrices, validate_prices

_ACCEPT_ANY_FORMAT_HEADERS = {"Accept": "*/*"}
_OCTOPUS_READ_OPTIONS = {"price_column": "value_exc_vat", "unit": "cents/kWh"}
_ADVICE_BY_STATUS = {
    **dict.fromkeys([301, 302, 303, 307, 308], "Give url the address that it leads to."),
    **dict.fromkeys([400, 404], "Check the code or the url."),
    **dict.fromkeys([401, 403], "Check the key."),
    429: "It has been asked too often.",
}
# ENTSO-E serves all bidding zones from one URL path, so a 404 does not mean that the zone code is wrong.
# During outages it has answered valid requests with both 400 and 404 (see issues 500 and 548 of the entsoe-py
# client).
_ENTSOE_ADVICE_BY_STATUS = {
    400: "If these settings worked before, the fault is probably at ENTSO-E.",
    404: "The service is probably down, or has moved. See the news at transparency.entsoe.eu.",
}
# A provider's explanation of an error is cut to this length, which was chosen by judgement to keep the
# message to a few lines.
_MAX_REASON_CHARACTERS = 300


class FetchError(ProviderError):
    """A download failed. `wait_seconds` is the service's Retry-After time, or zero."""

    def __init__(self, sentence: str, wait_seconds: int) -> None:
        super().__init__(sentence)
        self.wait_seconds = wait_seconds


def fetch_prices(
    settings: OperatorSettings, source: PriceSettings, days: Sequence[TradingDay]
) -> list[SpotPrices]:
    """Download the prices for `days`, which start with today. Unpublished prices are skipped."""
    found: list[SpotPrices] = []
    try:
        key = read_key(source.key_file) if source.key_file else ""
        for number, url in enumerate(_build_urls(source, days, key)):
            reply = _redact_secrets(
                download(Request(url, _ACCEPT_ANY_FORMAT_HEADERS), source.timeout_seconds), url, key
            )
            # Any URL after the first asks for tomorrow's prices only. A 404 for such a URL is not an error:
            # it means that those prices are not published yet.
            if not (_has_no_prices_yet(reply) or (number and reply.status == 404)):
                _require_success(reply, source.provider)
                found.append(_parse_prices(settings, source, reply.body))
    except (ProviderError, InputError) as error:
        if not found:
            wait_seconds = error.wait_seconds if isinstance(error, FetchError) else 0
            raise FetchError(f"No prices from {source.service}: {error}", wait_seconds) from None
        found[0] = replace(found[0], notes=(*found[0].notes, f"No prices for tomorrow: {error}"))
    return found


def _build_urls(source: PriceSettings, days: Sequence[TradingDay], key: str) -> list[str]:
    start, end = (datetime.fromtimestamp(instant, UTC) for instant in (days[0].start, days[-1].end))
    base, code = (source.url or "").rstrip("/"), source.code or ""
    if source.provider == "entsoe":
        query = {
            "documentType": "A44",
            "contract_MarketAgreement.type": "A01",  # A01 selects day-ahead, not intraday, auctions.
            "in_Domain": code,
            "out_Domain": code,
            "periodStart": f"{start:%Y%m%d%H}00",
            "periodEnd": f"{end:%Y%m%d%H}00",
            "securityToken": key,
        }
        return [f"{base or 'https://web-api.tp.entsoe.eu'}/api?{urlencode(query)}"]
    if source.provider == "octopus":
        # An Octopus tariff code is the product code with a meter-type prefix and a region suffix.
        path = f"v1/products/{code[5:-2]}/electricity-tariffs/{code}/standard-unit-rates/"
        query = {"period_from": f"{start:%Y-%m-%dT%H:%MZ}", "period_to": f"{end:%Y-%m-%dT%H:%MZ}"}
        return [f"{base or 'https://api.octopus.energy'}/{path}?{urlencode(query)}&page_size=200"]
    return list(dict.fromkeys(_fill_url_template(source.url or "", day.date, key) for day in days))


def _fill_url_template(url: str, day: date, key: str) -> str:
    return URL_PLACEHOLDER.sub(
        lambda found: quote(key) if found[0] == "{key}" else day.strftime(found[1] or "%Y-%m-%d"), url
    )


def _has_no_prices_yet(reply: Reply) -> bool:
    """Return whether the reply means that there are no prices yet.

    ENTSO-E sends a "No matching data" document with status 200 or 400. Octopus sends an empty result list.
    """
    says_so = re.search(rb'No matching data found|"results"\s*:\s*\[\s*\]', reply.body)
    return reply.status == 204 or (reply.status in (200, 400) and bool(says_so))


def _redact_secrets(reply: Reply, url: str, key: str) -> Reply:
    """Remove secrets from the body. A reply may echo the request, and error messages quote the reply."""
    body = reply.body
    for secret in filter(None, [key, *re.findall(r"(?i)(?:key|token|secret)=([^&]{8,})", url)]):
        body = body.replace(secret.encode(), b"...")
    return replace(reply, body=body)


def _require_success(reply: Reply, provider: str | None) -> None:
    """Raise FetchError, with the provider's own reason if it gives one, unless the status is 200."""
    if reply.status == 200:
        return
    advice = _ADVICE_BY_STATUS.get(reply.status, "")
    if provider == "entsoe":
        advice = _ENTSOE_ADVICE_BY_STATUS.get(reply.status, advice)
        if found := re.search(r"<text>([^<]+)</text>", reply.body.decode(errors="replace")):
            reason = replace_control_characters(html.unescape(found[1]))[:_MAX_REASON_CHARACTERS]
            advice = f'Its reason is "{reason.strip()}". {advice}'
    wait_seconds = int(reply.retry_after) if re.fullmatch(r"[0-9]{1,9}", reply.retry_after) else 0
    raise FetchError(f"it answered with status {reply.status}. {advice}".strip(), wait_seconds)


def _require_dated_rates(body: bytes) -> None:
    """Raise InputError if the reply describes a fixed-rate Octopus tariff instead of a half-hourly one.

    The price reader would otherwise take a fixed rate as the price of just one slot.
    """
    payment_methods = set(re.findall(rb'"payment_method"\s*:\s*"(\w+)"', body))
    if len(payment_methods) > 1 or re.search(rb'"valid_to"\s*:\s*null', body):
        raise InputError(
            "this tariff is not half-hourly: it has a rate with no end date, or a rate for each payment "
            "method. Give the code of an Agile tariff, or write these prices in the plan's import."
        )


def _parse_prices(settings: OperatorSettings, source: PriceSettings, body: bytes) -> SpotPrices:
    if source.provider != "octopus":
        return validate_prices(
            read_price_message(body, settings.calendar, source.read), source.service, settings
        )
    _require_dated_rates(body)
    options = source.read.model_copy(update=_OCTOPUS_READ_OPTIONS | source.read.model_dump(exclude_none=True))
    file = replace(read_price_message(body, settings.calendar, options), currency="GBP")
    return validate_prices(file, source.service, settings)
