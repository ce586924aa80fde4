"""Prints a study's results to the terminal."""

from rich.console import Console
from rich.table import Table

from sunpool.study.appraisal import import_price_rows, size_rows
from sunpool.study.assumptions import assumptions
from sunpool.study.cautions import closing_warnings, leading_warnings, other_notes
from sunpool.study.comparison import Rows, model_rows, sharing_rows
from sunpool.study.results import Study
from sunpool.study.verdict import headline, verdict_paragraphs


def show_study(study: Study) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    for caveat in leading_warnings(study):
        console.print(f"{caveat}\n", style="yellow")
    console.print(headline(study), style="bold")
    console.print("\n".join(verdict_paragraphs(study)))
    assumed = Table.grid(padding=(0, 2))
    for subject, text in assumptions(study).items():
        assumed.add_row(subject, text)
    tables = [assumed, terminal_table(sharing_rows(study) if study.is_sharing else model_rows(study))]
    for points, rows_of in ((study.sweeps.capacity, size_rows), (study.sweeps.price, import_price_rows)):
        if points:
            tables.append(terminal_table(rows_of(study)))
    for table in tables:
        console.print()
        console.print(table)
    console.print()
    for sentence in (*closing_warnings(study), *other_notes(study), *_suggest_further_options(study)):
        console.print(f"- {sentence}", style="dim")


def _suggest_further_options(study: Study) -> list[str]:
    steps = {
        "For the homes' real prices, give --import-price and --export-price.": not study.is_sharing,
        "Give a battery's price with --cost-per-kwh to see its net present value.": study.payback is None,
    }
    return [step for step, applies in steps.items() if applies]


def terminal_table(rows: Rows) -> Table:
    table = Table(box=None, pad_edge=False, padding=(0, 0, 0, 1))
    for index, heading in enumerate(rows[0]):
        table.add_column(heading, justify="right" if index else "left", overflow="fold")
    for row in rows[1:]:
        table.add_row(*row)
    return table
