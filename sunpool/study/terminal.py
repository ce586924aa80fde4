"""A study, for a person at a terminal."""

from rich.console import Console
from rich.table import Table

from sunpool.study.comparison import Rows, model_rows, size_rows
from sunpool.study.results import Study
from sunpool.study.wording import cautions, headline, scope, verdict


def show_study(study: Study) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    console.print(headline(study), style="bold")
    console.print("\n".join(verdict(study)))
    console.print(f"\n{scope(study)} The answer is for the {study.model} model.\n")
    console.print(table_of(model_rows(study)))
    if study.sweeps.capacity:
        console.print()
        console.print(table_of(size_rows(study)))
    console.print()
    for sentence in (*cautions(study), *study.notes):
        console.print(f"- {sentence}", style="dim")


def table_of(rows: Rows) -> Table:
    table = Table(box=None, pad_edge=False, padding=(0, 0, 0, 1))
    for place, heading in enumerate(rows[0]):
        table.add_column(heading, justify="right" if place else "left", overflow="fold")
    for row in rows[1:]:
        table.add_row(*row)
    return table
