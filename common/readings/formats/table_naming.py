"""Gives each series of a table its home, name, role and unit, as far as the table tells."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile, islice, pairwise, takewhile

from common.readings.channel import DAY_SECONDS, INWARD, OUTWARD, Channel, Role
from common.readings.options import ReadOptions
from common.readings.report import Report, quoted, quoted_list
from common.readings.tables.dialects import AT_THE_GRID
from common.readings.tables.header import Column, Header
from common.readings.text import words
from common.readings.text.role_words import role_of, unexplained

# Of the roles in a row's cells, the first here wins: 'Usage' may stand beside 'B1'.
_MOST_TELLING = (Role.EXPORT, Role.PV, Role.IMPORT, Role.NET, Role.DEMAND)


@dataclass
class Naming:
    """`repeated` are the headings that several columns have. `units_after` goes by the values' index."""

    header: Header
    options: ReadOptions
    report: Report
    home: Column | None
    unit: Column | None
    series: list[Column]
    values: list[Column]
    across: list[Column]
    repeated: set[str]
    units_after: dict[int, Column]
    _some_rows_nameless: bool = False

    def unit_hints(self) -> list[str]:
        cells = [cell for column in (self.unit, *self.series) if column for cell in column.sample[:5]]
        return [self.header.titles, *cells, *(column.name for column in self.values)]

    def key_text(self, column: Column, cell: str) -> str:
        if column is self.home and not cell and column.sample:
            self._some_rows_nameless = True
            return column.sample[0]
        names = words.names_series(column.name) or words.HOME[-1].make_up(column.name)
        if column in self.series and not (self.options.series_column or names):
            tells = role_of(cell) or words.is_not_energy(cell) or words.unit_of(cell)
            return cell if tells or column.mostly(role_of) else ""
        return cell

    def channel(self, cells: dict[Column, str], column: Column | None) -> Channel | None:
        parts = [cells[key] for key in self.series if cells[key]]
        series, heading = " ".join(parts), column.name if column else ""
        by_series = bool(series) and len(self.values) <= 1
        name = series if by_series else f"{series} {heading}".strip() or "readings"
        stated_unit = cells[self.unit] if self.unit else ""
        states = self.header.dialect.holds_states
        if column and column.index in self.units_after:
            stated_unit = "".join(self.units_after[column.index].sample[:1])
        foreign = words.is_not_energy(series) or (stated_unit and not words.unit_of(stated_unit))
        chosen = [words.squashed(name) for names in self.options.named_columns.values() for name in names]
        if words.squashed(name) not in chosen and (
            foreign or (states and not name.lower().startswith("sensor."))
        ):
            self.report.leave_out(name)
            return None
        channel = Channel(
            home=cells[self.home] if self.home else self._homes_above.get(column, ""),
            name=name,
            role=self._role(parts, heading, by_series),
            unit=self._unit(column, stated_unit, heading, series),
            origin="state" if states else "register" if by_series or self.header.dialect.phases else "column",
            never_counts=bool(self.across),
            aliases=(*((str(column.index + 1), heading) if column else ()), *parts),
        )
        if column and heading in self.repeated and not self._homes_above:
            channel.name, channel.origin = f"{name} (column {column.index + 1})", "namesake"
        return channel

    def with_homes_settled(self, channels: list[Channel]) -> list[Channel]:
        """Meters are one home's if each replaced the last, or if one counts what the other does not."""
        homes: dict[str, list[Channel]] = defaultdict(list)
        for channel in channels:
            homes[channel.home] += [channel] if channel.times else []
        if not self.home or len(homes) < 2:
            return channels
        if self._some_rows_nameless:
            raise self.header.refusal(
                f"some rows have nothing under {quoted(self.home.name)}. Fill it in on every row."
            )
        if self.options.home_column or any(kind.within(self.home.name) for kind in words.HOME[:2]):
            return channels
        spans = sorted(
            (min(min(c.times) for c in own), max(max(c.times) for c in own)) for own in homes.values() if own
        )
        in_turn = all(0 <= later[0] - earlier[1] <= DAY_SECONDS for earlier, later in pairwise(spans))
        sides = sorted(tuple({c.role in OUTWARD for c in own}) for own in homes.values())
        if (in_turn and "meter" in words.plain(self.home.name)) or sides == [(False,), (True,)]:
            self.report.note(
                f"The meters {quoted_list(homes)} are read as one home's. If not, give --home-column."
            )
            for channel in channels:
                channel.home = next(iter(homes))
        return channels

    def _role(self, parts: list[str], heading: str, by_series: bool) -> Role | None:
        roles = set(map(role_of, parts))
        of_series = next((role for role in _MOST_TELLING if role in roles), None)
        if by_series:
            role = of_series or (None if self._series_vary else role_of(heading))
        else:
            role = role_of(heading) or of_series
        if not role and len(self.values) <= 1 and not self._series_vary:
            role = self._role_in_titles
        at_the_grid = self.home is not None and words.GRID_CONNECTION.within(self.home.name)
        return (AT_THE_GRID if at_the_grid else self.header.dialect.roles).get(role, role)

    @cached_property
    def _homes_above(self) -> dict[Column | None, str]:
        """A community's report names each column's metering point in a row above the headings."""
        cells = dropwhile(lambda c: c[0] or not words.GRID_CONNECTION.within(c[1]), self.header.above)
        row = dict(takewhile(lambda cell: cell[0], islice(cells, 1, None)))
        homes: dict[Column | None, str] = {column: row.get(column.index, "") for column in self.values}
        apart = len({(home, column.name) for column, home in zip(self.values, homes.values(), strict=True)})
        several = len(set(homes.values())) > 1 and apart == len(homes) and all(homes.values())
        return homes if several else {}

    @cached_property
    def _series_vary(self) -> bool:
        return any(column.varies and any(map(role_of, column.sample)) for column in self.series)

    @cached_property
    def _role_in_titles(self) -> Role | None:
        """From a cell that says nothing else, such as 'Production'. 'Export' is also what a download is."""
        pairs = pairwise([*self.header.above, (0, "")])
        # In 'Solar,No' the first cell only asks.
        cells = [cell.rpartition(":")[2] for (index, cell), (after, _) in pairs if (index, after) != (0, 1)]
        plain = [
            cell for cell in cells if not unexplained(cell) and not re.search("export|home|site", cell, re.I)
        ]
        roles = {role_of(cell) for cell in plain} & {*INWARD, *OUTWARD} - {Role.NET}
        return roles.pop() if len(roles) == 1 else None

    @cached_property
    def _units_in_cells(self) -> dict[Column, set[str]]:
        letters = {c: {re.sub(r"[^a-z]", "", cell.lower()) for cell in c.sample} for c in self.values}
        return {column: found & words.UNITS.keys() for column, found in letters.items()}

    def _unit(self, column: Column | None, *names: str) -> str | None:
        in_cells = self._units_in_cells[column] if column else set()
        if len(in_cells) > 1:
            raise self.header.refusal(
                f"a column mixes the units {quoted_list(sorted(in_cells))}. Keep to one."
            )
        hints = (*in_cells, *names, *(c.name for c in self.across))
        if stated := next(filter(None, map(words.unit_of, hints)), None):
            return stated
        shared = self.header.dialect.unit or words.unit_of(self.header.titles)
        # A unit of energy for the whole table is not that of a column of power beside others.
        beside = len(self.values) > 1 and column and words.POWER.within(column.name)
        return None if beside and shared and shared.endswith("h") else shared
