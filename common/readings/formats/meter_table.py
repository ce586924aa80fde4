"""Classifies the columns of a meter table: which identify the home, the series or the unit, and which hold
energy or power.
"""

import re
from collections import Counter
from pathlib import PurePath

from common.readings.channel import INWARD_ROLES, Channel
from common.readings.formats.table_naming import ChannelNamer
from common.readings.options import ReadOptions
from common.readings.report import NoReadingsError, Report
from common.readings.tables.header import Column, Header, find_header
from common.readings.tables.rows import TableLayout, TableReader
from common.readings.tables.side_by_side import split_side_by_side
from common.readings.tables.time_columns import find_time_layout
from common.readings.text import words
from common.readings.text.numbers import is_number
from common.readings.text.role_words import role_of, unrecognised_words
from common.readings.unpacking.sheets import Sheet

_FRACTIONAL_NUMBER = re.compile(r"-?\d*[.,]0*[1-9]\d*")


def read_meter_table(sheet: Sheet, options: ReadOptions, report: Report) -> list[Channel]:
    header = find_header(sheet)
    named = {
        c for names in options.named_columns.values() for name in names if (c := header.find_column(name))
    }
    tables = split_side_by_side(header)
    if len(tables) > 1:
        report.describe("The file holds tables side by side, and each is read with its own times.")
        wanted = named or (
            options.time_column and {header.require_column(options.time_column, "--time-column")}
        )
        tables = [table for table in tables if not wanted or wanted & set(table.columns)]
    headings = Counter(column.name for column in header.columns)
    repeated = {name for name, count in headings.items() if count > 1}
    channels: list[Channel] = []
    for table in tables:
        try:
            channels += _read_table(table, named, repeated, options, report)
        except NoReadingsError:
            if len(tables) == 1:
                raise
            report.note_unused(f"the table from column {table.columns[0].index + 1}")
    return channels


def _read_table(
    header: Header, named: set[Column], repeated: set[str], options: ReadOptions, report: Report
) -> list[Channel]:
    """Read one table. `named` are the columns that options select, and `repeated` the duplicate headings."""
    timing = find_time_layout(header, options)
    others = [column for column in header.columns if column not in timing.columns]
    unnamed = [column for column in others if column not in named]
    home = _find_home_column(header, unnamed, options)
    # If the table has one column of units, it gives the unit of every value in the row. If it has several,
    # each gives the unit of the column to its left.
    unit_columns = list(filter(_holds_units, unnamed))
    unit = unit_columns[0] if len(unit_columns) == 1 else None
    series = _find_series_columns(header, [c for c in unnamed if c not in (home, *unit_columns)], options)
    keys = [column for column in (home, unit, *series) if column]
    rest = [column for column in others if column not in (*keys, *unit_columns)]
    values = (
        []
        if timing.time_of_day_columns
        else [c for c in rest if c in named] or _find_value_columns(header, rest)
    )
    if not (values or timing.time_of_day_columns) or (header.dialect.holds_prices and not named):
        raise _no_energy_error(header, rest)
    if (
        unit
        and any(map(words.GAS_OR_WATER.found_in, unit.sample))
        and not any(c.varies for c in (home, *series) if c)
    ):
        raise _gas_or_water_error(header)
    for column in rest:
        if column not in values and (
            words.unit_of(column.name)
            or ((column.varies or _has_fractions(column)) and _may_be_energy(column))
        ):
            report.note_unused(column.name)
    shape = ", a day to a row" if timing.time_of_day_columns else ""
    report.describe(f"This is {header.dialect.name}{shape}.")
    time_of_day_columns = list(timing.time_of_day_columns)[:1]
    units_after = {} if unit else {column.index - 1: column for column in unit_columns}
    namer = ChannelNamer(
        header, options, report, home, unit, series, values, time_of_day_columns, repeated, units_after
    )
    units = {options.unit or words.unit_of(text) for text in namer.unit_hints()}
    layout = TableLayout(
        header, timing, keys, values, namer.make_channel, bool(units & {"W", "Wh"}), namer.key_text
    )
    channels = namer.merge_meters_of_one_home(TableReader(layout, options, report).channels())
    if not options.unit and not any(channel.unit for channel in channels):
        cells = [cell for column in series for cell in column.sample[:1]]
        context_text = " ".join([header.titles, PurePath(header.sheet.name).name, *cells])
        if words.GAS_OR_WATER.found_in(context_text) and not words.ELECTRICITY.found_in(context_text):
            raise _gas_or_water_error(header)
    return channels


def _gas_or_water_error(header: Header) -> NoReadingsError:
    return NoReadingsError(f"{header.sheet.name} holds gas or water. Export the electricity readings.")


def _no_energy_error(header: Header, columns: list[Column]) -> NoReadingsError:
    if any(words.GAS_OR_WATER.found_in(column.name) for column in columns):
        return _gas_or_water_error(header)
    if header.dialect.holds_prices or any(words.is_price(column.name) for column in columns):
        return NoReadingsError(
            f"{header.sheet.name} holds prices, not meter readings. Read it with `sunpool prices`."
        )
    return NoReadingsError(
        f"{header.sheet.name}: no column looks like energy or power. Name one with --demand-column, "
        f"--pv-column, --import-column, --export-column or --net-column. The columns are {header.names}."
    )


def _find_home_column(header: Header, columns: list[Column], options: ReadOptions) -> Column | None:
    """Return the column that identifies each row's home, or None if there is no such column."""
    if options.home_column:
        return header.require_column(options.home_column, "--home-column")
    for kind in words.HOME:
        for column in columns:
            name = words.normalise(column.name)
            is_id_heading = (
                kind.found_in(name) and not words.IDENTIFIER.removed_from(kind.removed_from(name)).strip()
            )
            # A column headed 'Home' may hold energy, and one headed 'id' may only number the rows.
            holds_measurements = all(map(is_number, column.sample)) and _has_fractions(column)
            is_row_number = kind is words.HOME[-1] and 1 < len(column.sample) == len(set(column.sample))
            if (
                is_id_heading
                and column.sample
                and not (holds_measurements or is_row_number or _lists_circuits(column))
            ):
                return column
    return None


def _lists_circuits(column: Column) -> bool:
    """Return whether a 'name' or 'id' column lists circuits, such as 'Total Usage', instead of homes."""
    return words.HOME[-1].matches_whole(column.name) and (
        column.most_cells(role_of) or any(map(_is_only_a_role, column.sample))
    )


def _is_only_a_role(cell: str) -> bool:
    """Return whether the cell names a role and nothing else, so that it cannot be a home's name."""
    return (
        bool(role_of(cell))
        and not unrecognised_words(cell)
        and not re.search(r"(?i)\d|home|house|site", cell)
    )


def _holds_units(column: Column) -> bool:
    if words.UNIT.matches_whole(column.name):
        return not column.most_cells(is_number)
    return column.most_cells(lambda cell: cell.lower() in words.UNITS and len(cell) > 1)


def _find_series_columns(header: Header, columns: list[Column], options: ReadOptions) -> list[Column]:
    """Return the columns that say which register or sensor each row belongs to."""
    if options.series_column:
        return [header.require_column(options.series_column, "--series-column")]
    return [
        column
        for column in columns
        if column.sample
        and not words.STATUS.found_in(column.name)
        and (
            words.is_series_heading(column.name)
            or _lists_circuits(column)
            or (
                (
                    words.KIND.found_in(column.name)
                    or column.most_cells(role_of)
                    or column.most_cells(words.ELECTRICITY.matches_whole)
                )
                and not any(map(_is_number_with_optional_unit, column.sample))
            )
        )
    ]


def _is_number_with_optional_unit(cell: str) -> bool:
    return is_number(words.without_unit(cell))


def _has_fractions(column: Column) -> bool:
    return any(map(_FRACTIONAL_NUMBER.fullmatch, column.sample))


def _may_be_energy(column: Column) -> bool:
    """Return whether the column's heading and cells allow it to hold energy or power."""
    if words.is_not_energy(column.name):
        return False
    if words.unit_of(column.name):
        return True
    if words.STATUS.found_in(column.name) or (words.IDENTIFIER.found_in(column.name) and not column.varies):
        return False
    if not column.sample:
        return not words.HOME[0].matches_whole(column.name)
    return any(map(_is_number_with_optional_unit, column.sample))


def _find_value_columns(header: Header, columns: list[Column]) -> list[Column]:
    """Return the columns that hold energy or power, preferring those whose heading gives a role or unit."""
    if header.dialect.value_columns:
        return [column for column in columns if header.dialect.value_columns.matches_whole(column.name)]
    candidates = list(filter(_may_be_energy, columns))
    labelled = [column for column in candidates if role_of(column.name) or words.unit_of(column.name)]
    unlabelled = [
        column
        for column in candidates
        if column.sample
        and column not in labelled
        and not any(
            kind.matches_whole(column.name)
            for kind in (words.DURATION, words.INTERVAL_NUMBER, words.IDENTIFIER)
        )
    ]
    if not labelled:
        unlabelled = [
            column for column in unlabelled if column.varies or _has_fractions(column)
        ] or unlabelled
        return [
            column for column in candidates if words.VALUE.found_in(column.name) and column.sample
        ] or unlabelled
    # Some columns' headings give neither a role nor a unit. Keep such a column if no heading in the table
    # gives a unit. Also keep it if it is the only such column and all the labelled columns are PV or export,
    # because it is then probably the demand.
    whole_numbers = not any(map(_has_fractions, labelled))
    also_kept = [c for c in unlabelled if c.varies and (whole_numbers or _has_fractions(c))]
    demand_is_unlabelled = len(also_kept) == 1 and not any(
        role_of(column.name) in (None, *INWARD_ROLES) for column in labelled
    )
    if not demand_is_unlabelled and any(words.unit_of(column.name) for column in labelled):
        also_kept = []
    if all(words.PART.found_in(column.name) for column in labelled):
        also_kept += [column for column in unlabelled if words.PART.found_in(column.name)]
    return [column for column in candidates if column in labelled or column in also_kept]
