"""`sunpool readings` and `sunpool prices`, which show how Sunpool reads a meter file or a price file."""

import sys
from pathlib import Path
from typing import Annotated, get_args

import typer

from common.days import Calendar, SlotMinutes, zone_named
from common.errors import InputError
from common.readings.options import PriceOptions, ReadOptions
from sunpool.cli.file_options import takes_options

Timezone = Annotated[
    str, typer.Option("--timezone", metavar="TZ", help="The community's time zone, such as Australia/Sydney.")
]
SlotMinutesOption = Annotated[
    int, typer.Option("--slot-minutes", metavar="N", help="The slot length: 5, 15, 30 or 60.")
]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print every slot as CSV. Notes go to standard error.")]


@takes_options
def readings(
    file: Annotated[
        Path, typer.Argument(help="A meter file: CSV, XLSX, NEM12, MSCONS or XML. It may be zipped.")
    ],
    timezone: Timezone,
    as_csv: AsCsv = False,
    slot_minutes: SlotMinutesOption = 30,
    *,
    options: ReadOptions,
) -> None:
    """Show how a meter file is read, or convert it to plain CSV."""
    from common.readings import output, read_meter_file

    calendar = _calendar_from_options(timezone, slot_minutes)
    meter_file = read_meter_file(file, calendar, options)
    if as_csv:
        output.write_notes(meter_file.notes, sys.stderr)
        output.write_meter_csv(meter_file, calendar, sys.stdout)
    else:
        output.write_meter_summary(meter_file, calendar, sys.stdout)


@takes_options
def prices(
    file: Annotated[
        Path, typer.Argument(help="Day-ahead prices: CSV, XLSX, JSON or XML, compressed or not.")
    ],
    timezone: Timezone,
    as_csv: AsCsv = False,
    slot_minutes: SlotMinutesOption = 30,
    *,
    options: PriceOptions,
) -> None:
    """Show how a file of day-ahead prices is read, or convert it to plain CSV."""
    from common.readings import output, read_price_file

    calendar = _calendar_from_options(timezone, slot_minutes)
    price_file = read_price_file(file, calendar, options)
    if as_csv:
        output.write_notes(price_file.notes, sys.stderr)
        output.write_price_csv(price_file, calendar, sys.stdout)
    else:
        output.write_price_summary(price_file, calendar, sys.stdout)


def _calendar_from_options(timezone: str, slot_minutes: int) -> Calendar:
    if slot_minutes not in get_args(SlotMinutes):
        raise InputError(f"--slot-minutes is {slot_minutes}: should be 5, 15, 30 or 60.")
    return Calendar(zone_named(timezone), slot_minutes)
