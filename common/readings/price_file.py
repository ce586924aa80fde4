"""Reads day-ahead prices, by the same road as meter readings."""

import math
from array import array
from pathlib import Path

from common.days import Calendar
from common.readings.channel import Channel, Intervals
from common.readings.formats.aemo_report import is_aemo_report, price_table
from common.readings.formats.detection import damage_reported, read_channels
from common.readings.formats.entsoe import read_entsoe_prices
from common.readings.formats.nem12 import is_nem12
from common.readings.formats.omie import is_omie, omie_table
from common.readings.intervals.labels import Extent
from common.readings.intervals.resampling import Grid, spread
from common.readings.intervals.timeline import Timeline
from common.readings.intervals.wall_clock import Kind
from common.readings.options import PriceOptions
from common.readings.report import NoReadingsError, Report, quoted_list
from common.readings.results import PriceFile
from common.readings.tables.header import Column, Header, find_header
from common.readings.tables.rows import Layout, TableReader
from common.readings.tables.time_columns import find_timing
from common.readings.text import words
from common.readings.text.money import currency_in, price_unit_of
from common.readings.text.numbers import is_number
from common.readings.text.role_words import role_of
from common.readings.unpacking.sheets import Sheet
from common.readings.unpacking.sources import Source
from common.series import MISSING, Series

MAX_MESSAGE_BYTES = 1_000_000

_CENTS_PER_KWH = {"cents/kWh": 1.0, "currency/kWh": 100.0, "currency/MWh": 0.1}
# Above the highest price that any wholesale market allows, in the currencies that are worth about a dollar.
_IMPLAUSIBLE_CENTS = 5000
_LIKE_A_DOLLAR = (None, "USD", "EUR", "GBP", "CHF", "AUD", "NZD", "CAD")
_CURRENCY = words.Words("currency valuta wahrung devise")
_AUCTION = words.Words("sequence auction")


def read_price_file(path: Path, calendar: Calendar, options: PriceOptions | None = None) -> PriceFile:
    """Cents per kWh on the calendar's slots, each the mean over its slot. Raises InputError."""
    with damage_reported(str(path)):
        return _read(Source.of_path(path), calendar, options or PriceOptions())


def read_price_message(payload: bytes, calendar: Calendar, options: PriceOptions | None = None) -> PriceFile:
    """The same formats, as they arrive on an MQTT topic."""
    source = Source.of_bytes("the price message", payload)
    source.check_size(MAX_MESSAGE_BYTES)
    with damage_reported(source.name):
        return _read(source, calendar, options or PriceOptions())


def _read(source: Source, calendar: Calendar, options: PriceOptions) -> PriceFile:
    report = Report(source.name, calendar.zone)
    channels = read_channels(
        source, options, report, lambda sheet: _read_table(sheet, options, report), read_entsoe_prices
    )
    channel = _choose(channels, options, report)
    unit = options.unit or channel.unit
    if unit is None:
        raise report.refusal(
            f"nothing gives the unit of {channel}. Say what it is with --unit {', '.join(_CENTS_PER_KWH)}."
        )
    report.describe(
        f"Prices come from {channel}, in {unit.replace('currency', channel.currency or 'currency')}."
    )
    prices = Timeline(calendar, options, report, Extent.of([channel])).intervals(channel, Kind.RATE)
    if all(map(math.isnan, prices.values)):
        raise report.refusal(f"{channel} holds no prices. Fetch them again once they are published.")
    series = _mean_by_slot(prices, _CENTS_PER_KWH[unit], calendar, report)
    if channel.currency in _LIKE_A_DOLLAR:
        sentence = f"A price over {_IMPLAUSIBLE_CENTS:,} cents is implausible, but is kept. Check --unit."
        for start, price in series.known():
            if abs(price) > _IMPLAUSIBLE_CENTS:
                report.note(sentence, report.when(start))
    return PriceFile(series, report.description, report.notes, channel.currency)


def _read_table(sheet: Sheet, options: PriceOptions, report: Report) -> list[Channel]:
    if is_nem12(sheet):
        raise NoReadingsError(f"{sheet.name} holds meter readings. Read it with `sunpool readings`.")
    if is_omie(sheet):
        sheet = omie_table(sheet)
    header = find_header(price_table(sheet) if is_aemo_report(sheet) else sheet)
    timing = find_timing(header, options)
    others = [column for column in header.columns if column not in timing.columns]
    keys = [c for c in others if words.AREA.make_up(words.IDENTIFIER.removed_from(words.plain(c.name)))][:1]
    keys += [c for c in others if _AUCTION.make_up(c.name) and c.varies][:1]
    unit = [c for c in others if words.UNIT.make_up(c.name) and c.sample][:1]
    values = (
        [] if timing.across else _price_columns(header, [c for c in others if c not in keys + unit], options)
    )
    report.describe(f"This is {header.dialect.name}.")

    def channel(cells: dict[Column, str], column: Column | None) -> Channel:
        name = column.name if column else "prices"
        hints = (name, *(each.sample[0] for each in unit), header.titles)
        stated = next(filter(None, map(price_unit_of, hints)), header.dialect.unit)
        named = [each.sample[0] for each in others if _CURRENCY.make_up(each.name) and each.sample]
        signs = column.sample[:1] if column else ()
        currency = next(filter(None, map(currency_in, (*hints, *named, *signs))), header.dialect.currency)
        return Channel(" ".join(cells.values()), name, unit=stated, currency=currency)

    return TableReader(Layout(header, timing, keys, values, channel), options, report).channels()


def _price_columns(header: Header, columns: list[Column], options: PriceOptions) -> list[Column]:
    if options.price_column:
        return [header.required(options.price_column, "--price-column")]
    if header.dialect.value_columns and header.dialect.holds_prices:
        return [column for column in columns if header.dialect.value_columns.make_up(column.name)]
    numeric = [column for column in columns if not column.sample or any(map(is_number, column.sample))]
    priced = [column for column in numeric if words.is_price(column.name) or price_unit_of(column.name)]
    found = priced or [c for c in numeric if not (words.unit_of(c.name) or role_of(c.name))]
    if not found:
        raise NoReadingsError(
            f"{header.sheet.name}: no column looks like a price. Give --price-column one of: {header.names}. "
            "For a meter file, use `sunpool readings`."
        )
    return found


def _choose(channels: list[Channel], options: PriceOptions, report: Report) -> Channel:
    found = channels
    if options.area:
        area = f" {words.plain(options.area)} "
        found = [
            channel for channel in channels if area in f" {words.plain(f'{channel.home} {channel.name}')} "
        ]
    found = [channel for channel in found if not all(map(math.isnan, channel.values))] or found
    if len(found) == 1:
        return found[0]
    if not channels:
        raise report.refusal("it holds no prices. Fetch them again once they are published.")
    choices = quoted_list(f"{channel.home} {channel.name}".strip() for channel in found or channels)
    cause = "it holds several series of prices" if found else f"it has no area {options.area!r}"
    raise report.refusal(f"{cause}. Choose with --area or --price-column among {choices}.")


def _mean_by_slot(prices: Intervals, scale: float, calendar: Calendar, report: Report) -> Series:
    grid = Grid.covering([prices], calendar, report)
    spans = zip(prices.starts, prices.ends, prices.values, strict=True)
    weighted = [price * scale * (end - start) for start, end, price in spans]
    sums = spread(Intervals(prices.starts, prices.ends, weighted), grid)
    means = array("d", [MISSING]) * grid.count
    for slot, (amount, seconds) in enumerate(zip(sums.amounts, sums.seconds, strict=True)):
        if seconds < grid.slot_seconds - 1:
            report.note(
                "A slot without prices for its whole length is missing.", report.when(grid.instant(slot))
            )
            continue
        means[slot] = amount / seconds
    return Series(grid.start, grid.slot_seconds, means)
