"""Which columns of a table name homes and series, and which hold energy."""

import re
from collections import Counter
from pathlib import PurePath

from common.readings.channel import INWARD, Channel
from common.readings.formats.table_naming import Naming
from common.readings.options import ReadOptions
from common.readings.report import NoReadingsError, Report
from common.readings.tables.header import Column, Header, find_header
from common.readings.tables.rows import Layout, TableReader
from common.readings.tables.side_by_side import tables_across
from common.readings.tables.time_columns import find_timing
from common.readings.text import words
from common.readings.text.numbers import is_number
from common.readings.text.role_words import role_of, unexplained
from common.readings.unpacking.sheets import Sheet

_FRACTION = re.compile(r"-?\d*[.,]0*[1-9]\d*")


def read_meter_table(sheet: Sheet, options: ReadOptions, report: Report) -> list[Channel]:
    header = find_header(sheet)
    named = {c for names in options.named_columns.values() for name in names if (c := header.named(name))}
    tables = tables_across(header)
    if len(tables) > 1:
        report.describe("The file holds tables side by side, and each is read with its own times.")
        wanted = named or (options.time_column and {header.required(options.time_column, "--time-column")})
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
            report.leave_out(f"the table from column {table.columns[0].index + 1}")
    return channels


def _read_table(
    header: Header, named: set[Column], repeated: set[str], options: ReadOptions, report: Report
) -> list[Channel]:
    timing = find_timing(header, options)
    others = [column for column in header.columns if column not in timing.columns]
    unnamed = [column for column in others if column not in named]
    home = _home_column(header, unnamed, options)
    # Of several columns of units, each speaks for the column before it, and none for the whole row.
    unit_columns = list(filter(_holds_units, unnamed))
    unit = unit_columns[0] if len(unit_columns) == 1 else None
    series = _series_columns(header, [c for c in unnamed if c not in (home, *unit_columns)], options)
    keys = [column for column in (home, unit, *series) if column]
    rest = [column for column in others if column not in (*keys, *unit_columns)]
    values = [] if timing.across else [c for c in rest if c in named] or _value_columns(header, rest)
    if not (values or timing.across) or (header.dialect.holds_prices and not named):
        raise _no_energy(header, rest)
    if (
        unit
        and any(map(words.GAS_OR_WATER.within, unit.sample))
        and not any(c.varies for c in (home, *series) if c)
    ):
        raise _gas_or_water(header)
    for column in rest:
        if column not in values and (
            words.unit_of(column.name) or (column.varies and _may_be_energy(column))
        ):
            report.leave_out(column.name)
    shape = ", a day to a row" if timing.across else ""
    report.describe(f"This is {header.dialect.name}{shape}.")
    across = list(timing.across)[:1]
    units_after = {} if unit else {column.index - 1: column for column in unit_columns}
    naming = Naming(header, options, report, home, unit, series, values, across, repeated, units_after)
    units = {options.unit or words.unit_of(text) for text in naming.unit_hints()}
    layout = Layout(header, timing, keys, values, naming.channel, bool(units & {"W", "Wh"}), naming.key_text)
    channels = naming.with_homes_settled(TableReader(layout, options, report).channels())
    if not options.unit and not any(channel.unit for channel in channels):
        cells = [cell for column in series for cell in column.sample[:1]]
        about = " ".join([header.titles, PurePath(header.sheet.name).name, *cells])
        if words.GAS_OR_WATER.within(about) and not words.ELECTRICITY.within(about):
            raise _gas_or_water(header)
    return channels


def _gas_or_water(header: Header) -> NoReadingsError:
    return NoReadingsError(f"{header.sheet.name} holds gas or water. Export the electricity readings.")


def _no_energy(header: Header, columns: list[Column]) -> NoReadingsError:
    if any(words.GAS_OR_WATER.within(column.name) for column in columns):
        return _gas_or_water(header)
    if header.dialect.holds_prices or any(words.is_price(column.name) for column in columns):
        return NoReadingsError(
            f"{header.sheet.name} holds prices, not meter readings. Read it with `sunpool prices`."
        )
    return NoReadingsError(
        f"{header.sheet.name}: no column looks like energy or power. Name one with --demand-column, "
        f"--pv-column, --import-column, --export-column or --net-column. The columns are {header.names}."
    )


def _home_column(header: Header, columns: list[Column], options: ReadOptions) -> Column | None:
    if options.home_column:
        return header.required(options.home_column, "--home-column")
    for kind in words.HOME:
        for column in columns:
            name = words.plain(column.name)
            only_names = (
                kind.within(name) and not words.IDENTIFIER.removed_from(kind.removed_from(name)).strip()
            )
            # 'Home' may head a column of energy, and 'id' one that numbers the rows.
            measured = all(map(is_number, column.sample)) and _has_fractions(column)
            numbers_rows = kind is words.HOME[-1] and 1 < len(column.sample) == len(set(column.sample))
            if only_names and column.sample and not (measured or numbers_rows or _holds_roles(column)):
                return column
    return None


def _holds_roles(column: Column) -> bool:
    """Names such as 'Total Usage' are a monitor's circuits, and no homes."""
    return words.HOME[-1].make_up(column.name) and (
        column.mostly(role_of) or any(map(_is_plain_role, column.sample))
    )


def _is_plain_role(cell: str) -> bool:
    return bool(role_of(cell)) and not unexplained(cell) and not re.search(r"(?i)\d|home|house|site", cell)


def _holds_units(column: Column) -> bool:
    if words.UNIT.make_up(column.name):
        return not column.mostly(is_number)
    return column.mostly(lambda cell: cell.lower() in words.UNITS and len(cell) > 1)


def _series_columns(header: Header, columns: list[Column], options: ReadOptions) -> list[Column]:
    if options.series_column:
        return [header.required(options.series_column, "--series-column")]
    return [
        column
        for column in columns
        if column.sample
        and not words.STATUS.within(column.name)
        and (
            words.names_series(column.name)
            or _holds_roles(column)
            or (
                (
                    words.KIND.within(column.name)
                    or column.mostly(role_of)
                    or column.mostly(words.ELECTRICITY.make_up)
                )
                and not any(map(_is_value, column.sample))
            )
        )
    ]


def _is_value(cell: str) -> bool:
    return is_number(words.without_unit(cell))


def _has_fractions(column: Column) -> bool:
    return any(map(_FRACTION.fullmatch, column.sample))


def _may_be_energy(column: Column) -> bool:
    if words.is_not_energy(column.name):
        return False
    if words.unit_of(column.name):
        return True
    if words.STATUS.within(column.name) or (words.IDENTIFIER.within(column.name) and not column.varies):
        return False
    if not column.sample:
        return not words.HOME[0].make_up(column.name)
    return any(map(_is_value, column.sample))


def _value_columns(header: Header, columns: list[Column]) -> list[Column]:
    if header.dialect.value_columns:
        return [column for column in columns if header.dialect.value_columns.make_up(column.name)]
    possible = list(filter(_may_be_energy, columns))
    telling = [column for column in possible if role_of(column.name) or words.unit_of(column.name)]
    bare = [
        column
        for column in possible
        if column.sample
        and column not in telling
        and not any(kind.make_up(column.name) for kind in (words.LENGTH, words.NUMBERED, words.IDENTIFIER))
    ]
    if not telling:
        bare = [column for column in bare if column.varies or _has_fractions(column)] or bare
        return [column for column in possible if words.VALUE.within(column.name) and column.sample] or bare
    # A heading that says nothing may still be energy: where none states a unit, or one side is wanting.
    whole_numbers = not any(map(_has_fractions, telling))
    alike = [c for c in bare if c.varies and (whole_numbers or _has_fractions(c))]
    wanting = len(alike) == 1 and not any(role_of(column.name) in (None, *INWARD) for column in telling)
    if not wanting and any(words.unit_of(column.name) for column in telling):
        alike = []
    if all(words.PART.within(column.name) for column in telling):
        alike += [column for column in bare if words.PART.within(column.name)]
    return [column for column in possible if column in telling or column in alike]
