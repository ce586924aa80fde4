"""Which columns of a table name homes and series, and which hold energy."""

import re
from dataclasses import dataclass

from common.readings.channel import Channel
from common.readings.options import ReadOptions
from common.readings.report import NoReadingsError, Report, listed, quoted
from common.readings.tables.dialects import AT_THE_GRID
from common.readings.tables.header import Column, Header, find_header
from common.readings.tables.rows import Layout, TableReader
from common.readings.tables.time_columns import find_timing
from common.readings.text import words
from common.readings.text.numbers import is_number
from common.readings.unpacking.sheets import Sheet

_FRACTION = re.compile(r"-?\d+[.,]0*[1-9]\d*")


def read_meter_table(sheet: Sheet, options: ReadOptions, report: Report) -> list[Channel]:
    header = find_header(sheet)
    timing = find_timing(header, options)
    others = [column for column in header.columns if column not in timing.columns]
    named = {c for names in options.named_columns.values() for name in names if (c := header.named(name))}
    unnamed = [column for column in others if column not in named]
    home = _home_column(header, unnamed, options)
    unit = next((c for c in unnamed if words.UNIT.make_up(c.name) and not c.mostly(is_number)), None)
    series = _series_columns(header, [c for c in unnamed if c not in (home, unit)], options)
    keys = [column for column in (home, unit, *series) if column]
    rest = [column for column in others if column not in keys]
    values = [] if timing.across else [c for c in rest if c in named] or _value_columns(header, rest)
    if not (values or timing.across) or (header.dialect.holds_prices and not named):
        raise _no_energy(header, rest)
    if unit and "m3" in map(words.squashed, unit.sample) and not any(c.varies for c in (home, *series) if c):
        raise NoReadingsError(f"{sheet.name} holds gas or water, in m³. Export the electricity readings.")
    _check_names_differ(header, values)
    for column in rest:
        if column not in values and (
            words.unit_of(column.name) or (column.varies and _may_be_energy(column))
        ):
            report.leave_out(column.name)
    shape = ", a day to a row" if timing.across else ""
    report.describe(f"This is {header.dialect.name}{shape}.")
    naming = _Naming(header, options, report, home, unit, series, values, list(timing.across)[:1])
    units = {options.unit or words.unit_of(text) for text in naming.unit_hints()}
    layout = Layout(header, timing, keys, values, naming.channel, in_watts=bool(units & {"W", "Wh"}))
    return TableReader(layout, options, report).channels()


def _no_energy(header: Header, columns: list[Column]) -> NoReadingsError:
    if header.dialect.holds_prices or any(words.is_price(column.name) for column in columns):
        return NoReadingsError(
            f"{header.sheet.name} holds prices, not meter readings. Read it with `sunpool prices`."
        )
    return NoReadingsError(
        f"{header.sheet.name}: no column looks like energy or power. Name one with --demand-column, "
        f"--pv-column, --import-column, --export-column or --net-column. The columns are {header.names}."
    )


def _check_names_differ(header: Header, values: list[Column]) -> None:
    first_with: dict[str, Column] = {}
    for column in values:
        if (first := first_with.setdefault(column.name, column)) is not column:
            raise header.refusal(
                f"columns {first.index + 1} and {column.index + 1} are both headed {quoted(column.name)}. "
                f"Rename one, or choose by number, as in --demand-column {column.index + 1}."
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
            measured = all(map(is_number, column.sample)) and any(map(_FRACTION.fullmatch, column.sample))
            numbers_rows = kind is words.HOME[-1] and 1 < len(column.sample) == len(set(column.sample))
            if only_names and column.sample and not (measured or numbers_rows or _holds_roles(column)):
                return column
    return None


def _holds_roles(column: Column) -> bool:
    return words.HOME[-1].make_up(column.name) and column.mostly(words.role_of)


def _series_columns(header: Header, columns: list[Column], options: ReadOptions) -> list[Column]:
    if options.series_column:
        return [header.required(options.series_column, "--series-column")]
    return [
        column
        for column in columns
        if column.sample
        and not words.STATUS.within(column.name)
        and (
            words.SERIES.make_up(words.IDENTIFIER.removed_from(words.plain(column.name)))
            or words.SERIES.make_up(column.name)
            or (column.mostly(words.role_of) and not any(map(_is_value, column.sample)))
        )
    ]


def _is_value(cell: str) -> bool:
    return is_number(words.without_unit(cell))


def _may_be_energy(column: Column) -> bool:
    if words.is_not_energy(column.name):
        return False
    if words.unit_of(column.name):
        return True
    if words.STATUS.within(column.name) or (words.IDENTIFIER.within(column.name) and not column.varies):
        return False
    return any(map(_is_value, column.sample)) or not column.sample


def _value_columns(header: Header, columns: list[Column]) -> list[Column]:
    if header.dialect.value_columns:
        return [column for column in columns if header.dialect.value_columns.make_up(column.name)]
    possible = list(filter(_may_be_energy, columns))
    telling = [column for column in possible if words.role_of(column.name) or words.unit_of(column.name)]
    if telling and all(words.PART.within(column.name) for column in telling):
        # Beside 'Tariff 1 returned', a bare 'Tariff 1' is the other direction.
        telling = [column for column in possible if words.PART.within(column.name)]
    generic = [column for column in possible if words.VALUE.within(column.name) and column.sample]
    return telling or generic or [c for c in possible if c.sample and not words.LENGTH.make_up(c.name)]


@dataclass(frozen=True)
class _Naming:
    """Gives each series of a table its name, role and unit, as far as the table tells."""

    header: Header
    options: ReadOptions
    report: Report
    home: Column | None
    unit: Column | None
    series: list[Column]
    values: list[Column]
    across: list[Column]

    def unit_hints(self) -> list[str]:
        cells = [cell for column in (self.unit, *self.series) if column for cell in column.sample[:5]]
        return [self.header.titles, *cells, *(column.name for column in self.values)]

    def channel(self, cells: dict[Column, str], column: Column | None) -> Channel | None:
        if self.home and not cells[self.home] and self.home.varies:
            raise self.header.refusal(
                f"some rows have nothing under {quoted(self.home.name)}. Fill it in on every row."
            )
        series = " ".join(cells[key] for key in self.series).strip()
        heading = column.name if column else ""
        by_series = bool(series) and len(self.values) <= 1
        name = series if by_series else f"{series} {heading}".strip() or "readings"
        stated_unit = cells[self.unit] if self.unit else ""
        foreign = words.is_not_energy(series) or (stated_unit and not words.unit_of(stated_unit))
        states = self.header.dialect.holds_states
        chosen = [words.squashed(name) for names in self.options.named_columns.values() for name in names]
        if words.squashed(name) not in chosen and (
            foreign or (states and not name.lower().startswith("sensor."))
        ):
            self.report.leave_out(name)
            return None
        first, second = (series, heading) if by_series else (heading, series)
        role = words.role_of(first) or (None if by_series and self._series_vary else words.role_of(second))
        if role:
            role = (AT_THE_GRID if self._at_the_grid else self.header.dialect.roles).get(role, role)
        return Channel(
            home=cells[self.home] if self.home else "",
            name=name,
            role=role,
            unit=self._unit(column, stated_unit, heading, series),
            origin="state" if states else "register" if by_series or self.header.dialect.phases else "column",
            never_counts=bool(self.across),
            aliases=(str(column.index + 1), words.squashed(heading)) if column else (),
        )

    @property
    def _series_vary(self) -> bool:
        return any(column.varies and any(map(words.role_of, column.sample)) for column in self.series)

    @property
    def _at_the_grid(self) -> bool:
        return self.home is not None and words.GRID_CONNECTION.within(self.home.name)

    def _unit(self, column: Column | None, *names: str) -> str | None:
        in_cells = {re.sub(r"[^a-z]", "", cell.lower()) for cell in column.sample} if column else set()
        if len(in_cells := in_cells & words.UNITS.keys()) > 1:
            raise self.header.refusal(f"a column mixes the units {listed(sorted(in_cells))}. Keep to one.")
        hints = (*in_cells, *names, *(c.name for c in self.across))
        stated = next(filter(None, map(words.unit_of, hints)), None)
        return stated or self.header.dialect.unit or words.unit_of(self.header.titles)
