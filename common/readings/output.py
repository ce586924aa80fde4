"""Writes readings and prices as a human-readable summary, or as CSV that Sunpool can read again."""

import math
import shutil
import textwrap
from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from functools import cache, lru_cache, partial
from itertools import chain, repeat
from operator import add
from statistics import fmean
from typing import TextIO

from common.days import Calendar
from common.readings.channel import DAY_SECONDS
from common.readings.report import format_date_and_time
from common.readings.results import HomeReadings, MeterFile, PriceFile, Quality
from common.series import Series
from common.text.formatting import count_of
from common.text.spreadsheet import escape_formula

# The summary lists at most this many homes, so that it fits on one screen. Chosen by judgement.
_MAX_HOMES_SHOWN = 20


def write_meter_csv(meter_file: MeterFile, calendar: Calendar, out: TextIO) -> None:
    format_start = cache(partial(_format_timestamp, calendar=calendar))
    out.write("home,start,demand_kwh,pv_kwh\n")
    for name, home in meter_file.homes.items():
        demand, pv = (map(_format_csv_number, series.values) for series in (home.demand_kwh, home.pv_kwh))
        rows = zip(
            repeat(_format_csv_text(name)), map(format_start, _slot_starts(home.demand_kwh)), demand, pv
        )
        out.write("\n".join(map(",".join, rows)) + "\n")


def write_price_csv(price_file: PriceFile, calendar: Calendar, out: TextIO) -> None:
    series = price_file.cents_per_kwh
    out.write("start,cents_per_kwh\n")
    for start, price in zip(_slot_starts(series), series.values, strict=True):
        out.write(f"{_format_timestamp(start, calendar)},{_format_csv_number(price)}\n")


def write_notes(notes: Iterable[str], out: TextIO) -> None:
    out.writelines(f"note: {note}\n" for note in notes)


def write_meter_summary(meter_file: MeterFile, calendar: Calendar, out: TextIO) -> None:
    homes = meter_file.homes
    net = all(home.net_metered for home in homes.values())
    sides = ("Import kWh", "Export kWh") if net else ("Demand kWh", "PV kWh")
    groups = [(name, [home]) for name, home in list(homes.items())[:_MAX_HOMES_SHOWN]]
    if len(homes) > _MAX_HOMES_SHOWN:
        groups.append((f"{len(homes) - _MAX_HOMES_SHOWN:,} more", [*homes.values()][_MAX_HOMES_SHOWN:]))
    if len(homes) > 1:
        groups.append((f"All {len(homes):,}", list(homes.values())))
    rows = [["Home", "From", "To", *sides, "Missing"]]
    rows += [list(_summary_row(name, group, calendar)) for name, group in groups]
    if any(home.taken_kwh or home.given_kwh for home in homes.values()):
        rows[0] += ["Taken kWh", "Given kWh"]
        for row, (_, group) in zip(rows[1:], groups, strict=True):
            row += [_format_total(h.taken_kwh for h in group), _format_total(h.given_kwh for h in group)]
    if any(home.quality for home in homes.values()):
        rows[0].append("Quality")
        for row, (_, group) in zip(rows[1:], groups, strict=True):
            row.append(_describe_quality(group))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            c.ljust(w) if i < 3 else c.rjust(w) for i, (c, w) in enumerate(zip(row, widths, strict=True))
        )
        out.write("  ".join(cells) + "\n")
    if len(homes) == 1:
        (home,) = homes.values()
        demand, pv = _mean_daily_kwh(home.demand_kwh), _mean_daily_kwh(home.pv_kwh)
        verbs = ("imported", "exported") if net else ("used", "generated")
        out.write(f"\nOn an average day, {demand:,.1f} kWh is {verbs[0]} and {pv:,.1f} kWh {verbs[1]}.\n")
    _write_description_and_notes(meter_file, out)


def write_price_summary(price_file: PriceFile, calendar: Calendar, out: TextIO) -> None:
    series = price_file.cents_per_kwh
    known = list(series.known_values())
    out.write(
        f"{len(known):,} prices for slots of {calendar.slot_minutes} minutes, "
        f"from {format_date_and_time(series.start, calendar.zone)} to "
        f"{format_date_and_time(series.end, calendar.zone)}.\n"
    )
    if known:
        mean = fmean(known)
        out.write(f"Cents per kWh: lowest {min(known):,.2f}, mean {mean:,.2f}, highest {max(known):,.2f}.\n")
    _write_description_and_notes(price_file, out)


def _write_description_and_notes(file: MeterFile | PriceFile, out: TextIO) -> None:
    width = min(max(shutil.get_terminal_size().columns, 40), 110)
    for title, sentences in (("How the file was read", file.description), ("Notes", file.notes)):
        out.write(f"\n{title}\n" if sentences else "")
        for sentence in sentences:
            lines = textwrap.fill(
                sentence, width, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False
            )
            out.write(lines + "\n")


def _summary_row(
    name: str, homes: list[HomeReadings], calendar: Calendar
) -> tuple[str, str, str, str, str, str]:
    """Return the summary table's cells for these homes: name, period, totals and missing slots."""
    demand, pv = [home.demand_kwh for home in homes], [home.pv_kwh for home in homes]
    missing = sum(
        sum(map(math.isnan, map(add, home.demand_kwh.values, home.pv_kwh.values))) for home in homes
    )
    return (
        name,
        format_date_and_time(min(series.start for series in demand), calendar.zone),
        format_date_and_time(max(series.end for series in demand), calendar.zone),
        _format_total(demand),
        _format_total(pv),
        count_of(missing, "slot") if missing else "none",
    )


def _format_total(series: Iterable[Series | None]) -> str:
    totals = [each.total() for each in series if each]
    return f"{math.fsum(totals):,.3f}" if totals else "-"


def _describe_quality(homes: list[HomeReadings]) -> str:
    """Count the substituted and the provisional slots, as text. Return 'measured' if all were measured."""
    counts = Counter(chain.from_iterable(home.quality or () for home in homes))
    uncertain = (Quality.SUBSTITUTED, Quality.PROVISIONAL)
    phrases = [f"{count_of(counts[q], 'slot')} {q.name.lower()}" for q in uncertain if counts[q]]
    return ", ".join(phrases) or ("measured" if counts else "-")


def _mean_daily_kwh(series: Series) -> float:
    return fmean(list(series.known_values()) or [0]) * DAY_SECONDS / series.slot_seconds


def _slot_starts(series: Series) -> range:
    return range(series.start, series.end, series.slot_seconds)


@lru_cache(maxsize=20_000)
def _format_csv_number(value: float) -> str:
    """Format a value with up to nine decimals, or as an empty cell if it is missing.

    Nine decimals hide floating-point noise, but keep a year's total accurate to 0.01 Wh.
    """
    return "" if math.isnan(value) else f"{value:z.9f}".rstrip("0").rstrip(".")


def _format_csv_text(text: str) -> str:
    """Quote text for CSV, and escape it so that a spreadsheet does not run it as a formula."""
    text = escape_formula(text)
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;|"') else text


def _format_timestamp(instant: int, calendar: Calendar) -> str:
    return datetime.fromtimestamp(instant, calendar.zone).isoformat()
