"""The checks on prices that `sunpool operator status` and `sunpool operator check` report."""

from collections.abc import Iterator
from datetime import datetime

from common.days import ONE_DAY
from common.findings import Finding
from common.tariffs.currency_scales import price_unit_warnings
from common.text.formatting import count_of
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings
from operator_agent.trading.feeds.price_services import fetch_prices
from operator_agent.trading.feeds.prices import SpotPrices, read_spot_file


def configured_price_findings(settings: OperatorSettings) -> Iterator[Finding]:
    """Yield a fault for each price in the settings that seems to be in the wrong unit."""
    for doubt in price_unit_warnings(settings.highest_import_prices(), settings.currency):
        yield Finding(False, doubt)


def price_change_findings(settings: OperatorSettings, ledger: Ledger, now: float) -> Iterator[Finding]:
    today, news = settings.calendar.day_at(now).date, ledger.prices.warnings()
    if settings.price_source:
        yield from (Finding(None, note) for note in news.notes)
    for day, change in news.changes.items():
        if day >= today - ONE_DAY * 31:
            yield Finding(
                False if day >= today else None,
                f"The day-ahead prices for {day} changed after it was traded: "
                f"{count_of(change.slots, 'slot')}, by up to {change.largest_cents:,.2f} cents. "
                "The day is billed at the prices that it was traded on.",
                "prices-changed",
            )


def price_file_findings(settings: OperatorSettings) -> Iterator[Finding]:
    if prices := read_spot_file(settings):
        yield from _price_range_findings(settings, prices)


def price_service_findings(settings: OperatorSettings, now: float) -> Iterator[Finding]:
    if (source := settings.price_source) and source.is_fetched:
        today = settings.calendar.day_at(now)
        found = fetch_prices(settings, source, [today, settings.calendar.day(today.date + ONE_DAY)])
        if not found:
            yield Finding(False, f"{source.service} has no prices for today. Check the code or the url.")
        for prices in found:
            yield from _price_range_findings(settings, prices)


def _price_range_findings(settings: OperatorSettings, prices: SpotPrices) -> Iterator[Finding]:
    if known := dict(prices.cents_per_kwh.known()):
        end = datetime.fromtimestamp(max(known) + settings.calendar.slot_seconds, settings.calendar.zone)
        span = f"from {min(known.values()):,.2f} to {max(known.values()):,.2f} cents per kWh"
        yield Finding(True, f"{prices.origin} gives prices until {end:%Y-%m-%d %H:%M}, {span}.")
    yield from (Finding(None, sentence) for sentence in prices.sentences)
