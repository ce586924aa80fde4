"""Works out the home, name, role and unit of each series in a table, from its headings and cells."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile, islice, pairwise, takewhile

from common.readings.channel import DAY_SECONDS, INWARD_ROLES, OUTWARD_ROLES, Channel, Role, TimeRange
from common.readings.options import ReadOptions
from common.readings.report import Report, quoted, quoted_list
from common.readings.tables.cells import has_digit
from common.readings.tables.dialects import GRID_METER_ROLES
from common.readings.tables.header import Column, Header
from common.readings.text import words
from common.readings.text.dates import looks_like_date
from common.readings.text.role_words import role_of, unrecognised_words

# If a row's cells suggest several roles, the earliest in this list is used. For example, a row with both
# 'Usage' and the export register 'B1' is export.
_ROLE_PRIORITY = (Role.EXPORT, Role.PV, Role.IMPORT, Role.NET, Role.DEMAND)


@dataclass
class ChannelNamer:
    """Creates the named, empty channel for each series of a table.

    `home`, `unit` and `series` are the columns that identify a row's series, and `values` the columns with
    readings. `time_of_day_columns` holds the first column of readings if the table has one row for each day.
    `repeated` are the headings that several columns share. `units_after` maps a value column's index to the
    unit column that follows it.
    """

    header: Header
    options: ReadOptions
    report: Report
    home: Column | None
    unit: Column | None
    series: list[Column]
    values: list[Column]
    time_of_day_columns: list[Column]
    repeated: set[str]
    units_after: dict[int, Column]
    _some_rows_lack_home: bool = False

    def unit_hints(self) -> list[str]:
        """Return the titles, cells and headings that might state a unit."""
        cells = [cell for column in (self.unit, *self.series) if column for cell in column.sample[:5]]
        return [self.header.titles, *cells, *(column.name for column in self.values)]

    def key_text(self, column: Column, cell: str) -> str:
        """Return the text to use from this cell when grouping rows into series.

        Return '' if the cell's text should not affect the grouping.
        """
        if column is self.home and not cell and column.sample:
            self._some_rows_lack_home = True
            return column.sample[0]
        names = words.is_series_heading(column.name) or words.HOME[-1].matches_whole(column.name)
        if column in self.series and not (self.options.series_column or names):
            is_informative = role_of(cell) or words.is_not_energy(cell) or words.unit_of(cell)
            return cell if is_informative or column.most_cells(role_of) else ""
        return cell

    def make_channel(self, cells: dict[Column, str], column: Column | None) -> Channel | None:
        """Return an empty channel for one series, or None if the series is not energy or power.

        `cells` gives the series' text in each identifying column, and `column` is the one that holds its
        readings.
        """
        parts = [cells[key] for key in self.series if cells[key]]
        series, heading = " ".join(parts), column.name if column else ""
        by_series = bool(series) and len(self.values) <= 1
        name = series if by_series else f"{series} {heading}".strip() or "readings"
        stated_unit = cells[self.unit] if self.unit else ""
        states = self.header.dialect.holds_states
        if column and column.index in self.units_after:
            stated_unit = "".join(self.units_after[column.index].sample[:1])
        is_other_quantity = words.is_not_energy(series) or (stated_unit and not words.unit_of(stated_unit))
        chosen = [
            words.normalise_unspaced(name) for names in self.options.named_columns.values() for name in names
        ]
        if words.normalise_unspaced(name) not in chosen and (
            is_other_quantity or (states and not name.lower().startswith("sensor."))
        ):
            self.report.note_unused(name)
            return None
        channel = Channel(
            home=cells[self.home] if self.home else self._homes_from_title_row.get(column, ""),
            name=name,
            role=self._find_role(parts, heading, by_series),
            unit=self._find_unit(column, stated_unit, heading, series),
            origin="state" if states else "register" if by_series or self.header.dialect.phases else "column",
            never_cumulative=bool(self.time_of_day_columns),
            aliases=(*((str(column.index + 1), heading) if column else ()), *parts),
        )
        if column and heading in self.repeated and not self._homes_from_title_row:
            channel.name, channel.origin = f"{name} (column {column.index + 1})", "duplicate_heading"
        return channel

    def merge_meters_of_one_home(self, channels: list[Channel]) -> list[Channel]:
        """Assign the channels of several meters to one home, if the meters appear to belong to one home.

        They do if each meter's readings begin where the previous meter's end, as when a meter is replaced.
        They also do if there are two meters, one for import and one for export.
        """
        homes: dict[str, list[Channel]] = defaultdict(list)
        for channel in channels:
            homes[channel.home] += [channel] if channel.times else []
        if not self.home or len(homes) < 2:
            return channels
        if self._some_rows_lack_home:
            raise self.header.input_error(
                f"some rows have nothing under {quoted(self.home.name)}. Fill it in on every row."
            )
        if self.options.home_column or any(kind.found_in(self.home.name) for kind in words.HOME[:2]):
            return channels
        spans = sorted(TimeRange.of(home_channels) for home_channels in homes.values() if home_channels)
        consecutive = all(
            0 <= later.first - earlier.last <= DAY_SECONDS for earlier, later in pairwise(spans)
        )
        sides = sorted(
            tuple({c.role in OUTWARD_ROLES for c in home_channels}) for home_channels in homes.values()
        )
        if (consecutive and "meter" in words.normalise(self.home.name)) or sides == [(False,), (True,)]:
            self.report.note(
                f"The meters {quoted_list(homes)} are read as one home's. If not, give --home-column."
            )
            for channel in channels:
                channel.home = next(iter(homes))
        return channels

    def _find_role(self, parts: list[str], heading: str, by_series: bool) -> Role | None:
        """Return the role given by the series' cells, the column's heading or the table's titles."""
        roles = set(map(role_of, parts))
        of_series = next((role for role in _ROLE_PRIORITY if role in roles), None)
        if by_series:
            role = of_series or (None if self._role_varies_by_row else role_of(heading))
        else:
            role = role_of(heading) or of_series
        if not role and len(self.values) <= 1 and not self._role_varies_by_row:
            role = self._role_in_titles
        is_grid_meter = self.home is not None and words.GRID_CONNECTION.found_in(self.home.name)
        return (GRID_METER_ROLES if is_grid_meter else self.header.dialect.roles).get(role, role)

    @cached_property
    def _homes_from_title_row(self) -> dict[Column | None, str]:
        """Return each value column's home, if a row above the headings lists their metering points.

        Energy communities' reports have this layout. For other tables the result is empty.
        """
        cells = dropwhile(lambda c: c[0] or not words.GRID_CONNECTION.found_in(c[1]), self.header.title_cells)
        row = dict(takewhile(lambda cell: cell[0], islice(cells, 1, None)))
        homes: dict[Column | None, str] = {column: row.get(column.index, "") for column in self.values}
        distinct_count = len(
            {(home, column.name) for column, home in zip(self.values, homes.values(), strict=True)}
        )
        several = len(set(homes.values())) > 1 and distinct_count == len(homes)
        # An ordinary title row may also begin with the words 'metering point'. So treat the row as a list of
        # meters only if each of its other cells looks like an identifier: it contains a digit and is not a
        # date.
        are_identifiers = all(has_digit(home) and not looks_like_date(home) for home in homes.values())
        return homes if several and are_identifiers else {}

    @cached_property
    def _role_varies_by_row(self) -> bool:
        """Whether a series column gives different rows different roles, such as import and export."""
        return any(column.varies and any(map(role_of, column.sample)) for column in self.series)

    @cached_property
    def _role_in_titles(self) -> Role | None:
        """Return the role stated above the table, in a cell that holds only a role word such as 'Production'.

        The word 'Export' is ignored, because in a title it often means a data export and not exported energy.
        """
        pairs = pairwise([*self.header.title_cells, (0, "")])
        # Skip the first cell of a title row that is a label followed by a value. In 'Solar,No', for example,
        # 'Solar' does not mean that the readings are PV.
        cells = [cell.rpartition(":")[2] for (index, cell), (after, _) in pairs if (index, after) != (0, 1)]
        role_only_cells = [
            cell
            for cell in cells
            if not unrecognised_words(cell) and not re.search("export|home|site", cell, re.I)
        ]
        roles = {role_of(cell) for cell in role_only_cells} & {*INWARD_ROLES, *OUTWARD_ROLES} - {Role.NET}
        return roles.pop() if len(roles) == 1 else None

    @cached_property
    def _units_in_cells(self) -> dict[Column, set[str]]:
        """For each value column, the units that are written in its cells, as in '1.5 kWh'."""
        letters = {c: {re.sub(r"[^a-z]", "", cell.lower()) for cell in c.sample} for c in self.values}
        return {column: found & words.UNITS.keys() for column, found in letters.items()}

    def _find_unit(self, column: Column | None, *names: str) -> str | None:
        """Return the unit stated in the column's cells, in `names` or for the whole table, or else None."""
        in_cells = self._units_in_cells[column] if column else set()
        if len(in_cells) > 1:
            raise self.header.input_error(
                f"a column mixes the units {quoted_list(sorted(in_cells))}. Keep to one."
            )
        hints = (*in_cells, *names, *(c.name for c in self.time_of_day_columns))
        if stated := next(filter(None, map(words.unit_of, hints)), None):
            return stated
        table_unit = self.header.dialect.unit or words.unit_of(self.header.titles)
        # A table-wide energy unit, such as kWh in the title, cannot be the unit of a column headed as power.
        # If the table has other value columns, assume that the unit refers to those, and leave this column's
        # unit unknown.
        is_power_column = len(self.values) > 1 and column and words.POWER.found_in(column.name)
        return None if is_power_column and table_unit and table_unit.endswith("h") else table_unit
