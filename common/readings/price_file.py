"""Reads day-ahead prices, using the same unpacking, table and interval stages as meter files."""

import math
from array import array
from pathlib import Path

from common.days import Calendar
from common.readings.channel import Channel, Intervals, TimeRange
from common.readings.formats.aemo_report import aemo_price_table, is_aemo_report
from common.readings.formats.detection import read_channels, translate_read_errors
from common.readings.formats.entsoe import read_entsoe_prices
from common.readings.formats.nem12 import is_nem12
from common.readings.formats.omie import is_omie, omie_table
from common.readings.intervals.resampling import SlotGrid, resample
from common.readings.intervals.timeline import Timeline
from common.readings.intervals.wall_clock import ValueKind
from common.readings.options import PriceOptions
from common.readings.questions import question_error
from common.readings.report import NoReadingsError, Report, quoted_list
from common.readings.results import PriceFile
from common.readings.tables.header import Column, Header, find_header
from common.readings.tables.rows import TableLayout, TableReader
from common.readings.tables.time_columns import find_time_layout
from common.readings.text import words
from common.readings.text.money import currency_in, price_unit_of
from common.readings.text.numbers import is_number
from common.readings.text.role_words import role_of
from common.readings.unpacking.sheets import Sheet
from common.readings.unpacking.sources import Source
from common.series import MISSING, Series

# The largest price message that is accepted. Chosen by judgement: a day's prices take a few kilobytes.
MAX_MESSAGE_BYTES = 1_000_000

_CENTS_PER_KWH_BY_UNIT = {"cents/kWh": 1.0, "currency/kWh": 100.0, "currency/MWh": 0.1}
# A price above this limit suggests a wrong unit. The limit was chosen by judgement to exceed wholesale
# markets' price caps. It applies only if the currency is worth roughly a US dollar, or is not stated.
_MAX_CENTS_PER_KWH = 5000
_DOLLAR_SIZED_CURRENCIES = (None, "USD", "EUR", "GBP", "CHF", "AUD", "NZD", "CAD")
_CURRENCY_HEADINGS = words.Vocabulary("currency valuta wahrung devise")
_AUCTION_HEADINGS = words.Vocabulary("sequence auction")


def read_price_file(path: Path, calendar: Calendar, options: PriceOptions | None = None) -> PriceFile:
    """Return the file's prices in cents per kWh, averaged over each slot. Raises InputError."""
    with translate_read_errors(str(path)):
        return _read_prices(Source.of_path(path), calendar, options or PriceOptions())


def read_price_message(payload: bytes, calendar: Calendar, options: PriceOptions | None = None) -> PriceFile:
    """Read prices from the payload of a message, in any format that `read_price_file` accepts."""
    source = Source.of_bytes("the price message", payload)
    source.check_size(MAX_MESSAGE_BYTES)
    with translate_read_errors(source.name):
        return _read_prices(source, calendar, options or PriceOptions())


def _read_prices(source: Source, calendar: Calendar, options: PriceOptions) -> PriceFile:
    report = Report(source.name, calendar.zone)
    channels = read_channels(
        source, options, report, lambda sheet: _read_price_table(sheet, options, report), read_entsoe_prices
    )
    channel = _choose_series(channels, options, report)
    unit = options.unit or channel.unit
    if unit is None:
        raise question_error(
            report.source,
            f"nothing gives the unit of {channel}.",
            "Which unit is it?",
            "unit",
            {
                "cents/kWh": "Cents or pence per kWh",
                "currency/kWh": "Euros, dollars or another whole currency unit per kWh",
                "currency/MWh": "Euros, dollars or another whole currency unit per MWh",
            },
        )
    report.describe(
        f"Prices come from {channel}, in {unit.replace('currency', channel.currency or 'currency')}."
    )
    prices = Timeline(calendar, options, report, TimeRange.of([channel])).intervals(channel, ValueKind.RATE)
    if all(map(math.isnan, prices.values)):
        raise report.input_error(f"{channel} holds no prices. Fetch them again once they are published.")
    series = _mean_by_slot(prices, _CENTS_PER_KWH_BY_UNIT[unit], calendar, report)
    if channel.currency in _DOLLAR_SIZED_CURRENCIES:
        sentence = f"A price over {_MAX_CENTS_PER_KWH:,} cents is implausible, but is kept. Check --unit."
        for start, price in series.known():
            if abs(price) > _MAX_CENTS_PER_KWH:
                report.note(sentence, report.format_time(start))
    return PriceFile(series, report.description, report.notes, channel.currency)


def _read_price_table(sheet: Sheet, options: PriceOptions, report: Report) -> list[Channel]:
    if is_nem12(sheet):
        raise NoReadingsError(f"{sheet.name} holds meter readings. Read it with `sunpool readings`.")
    if is_omie(sheet):
        sheet = omie_table(sheet)
    header = find_header(aemo_price_table(sheet) if is_aemo_report(sheet) else sheet)
    timing = find_time_layout(header, options)
    others = [column for column in header.columns if column not in timing.columns]
    keys = [
        c for c in others if words.AREA.matches_whole(words.IDENTIFIER.removed_from(words.normalise(c.name)))
    ][:1]
    keys += [c for c in others if _AUCTION_HEADINGS.matches_whole(c.name) and c.varies][:1]
    unit = [c for c in others if words.UNIT.matches_whole(c.name) and c.sample][:1]
    values = (
        []
        if timing.time_of_day_columns
        else _find_price_columns(header, [c for c in others if c not in keys + unit], options)
    )
    report.describe(f"This is {header.dialect.name}.")

    def channel(cells: dict[Column, str], column: Column | None) -> Channel:
        name = column.name if column else "prices"
        hints = (name, *(each.sample[0] for each in unit), header.titles)
        stated = next(filter(None, map(price_unit_of, hints)), header.dialect.unit)
        named = [
            each.sample[0] for each in others if _CURRENCY_HEADINGS.matches_whole(each.name) and each.sample
        ]
        signs = column.sample[:1] if column else ()
        currency = next(filter(None, map(currency_in, (*hints, *named, *signs))), header.dialect.currency)
        return Channel(" ".join(cells.values()), name, unit=stated, currency=currency)

    return TableReader(TableLayout(header, timing, keys, values, channel), options, report).channels()


def _find_price_columns(header: Header, columns: list[Column], options: PriceOptions) -> list[Column]:
    if options.price_column:
        return [header.require_column(options.price_column, "--price-column")]
    if header.dialect.value_columns and header.dialect.holds_prices:
        return [column for column in columns if header.dialect.value_columns.matches_whole(column.name)]
    numeric = [column for column in columns if not column.sample or any(map(is_number, column.sample))]
    priced = [column for column in numeric if words.is_price(column.name) or price_unit_of(column.name)]
    found = priced or [c for c in numeric if not (words.unit_of(c.name) or role_of(c.name))]
    if not found:
        raise NoReadingsError(
            f"{header.sheet.name}: no column looks like a price. Give --price-column one of: {header.names}. "
            "For a meter file, use `sunpool readings`."
        )
    return found


def _choose_series(channels: list[Channel], options: PriceOptions, report: Report) -> Channel:
    """Return the one price series that matches --area. Raise InputError if there are none or several."""
    found = channels
    if options.area:
        area = f" {words.normalise(options.area)} "
        found = [
            channel
            for channel in channels
            if area in f" {words.normalise(f'{channel.home} {channel.name}')} "
        ]
    found = [channel for channel in found if not all(map(math.isnan, channel.values))] or found
    if len(found) == 1:
        return found[0]
    if not channels:
        raise report.input_error("it holds no prices. Fetch them again once they are published.")
    choices = quoted_list(f"{channel.home} {channel.name}".strip() for channel in found or channels)
    cause = "it holds several series of prices" if found else f"it has no area {options.area!r}"
    raise report.input_error(f"{cause}. Choose with --area or --price-column among {choices}.")


def _mean_by_slot(prices: Intervals, scale: float, calendar: Calendar, report: Report) -> Series:
    """Return each slot's time-weighted mean price times `scale`. A partly covered slot is missing."""
    grid = SlotGrid.covering([prices], calendar, report)
    spans = zip(prices.starts, prices.ends, prices.values, strict=True)
    weighted = [price * scale * (end - start) for start, end, price in spans]
    sums = resample(Intervals(prices.starts, prices.ends, weighted), grid)
    means = array("d", [MISSING]) * grid.count
    for slot, (amount, seconds) in enumerate(zip(sums.amounts, sums.seconds, strict=True)):
        if seconds < grid.slot_seconds - 1:
            report.note(
                "A slot without prices for its whole length is missing.",
                report.format_time(grid.instant(slot)),
            )
            continue
        means[slot] = amount / seconds
    return Series(grid.start, grid.slot_seconds, means)
