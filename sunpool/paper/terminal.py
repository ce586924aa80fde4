"""Prints the comparison with the paper to the terminal."""

from rich.console import Console

from sunpool.paper.published import comparison_tables
from sunpool.paper.results import PaperReplication
from sunpool.study.terminal import terminal_table

# The word shown for whether a claim holds.
VERDICTS = {True: "yes", False: "no", None: "n/a"}


def show_paper(found: PaperReplication) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    console.print(
        f"{found.home_count} homes from {', '.join(found.sources) or 'the generated neighbourhood'}. "
        f"Alike homes share the mean of {found.days:,} days; varied homes are as they stand, on "
        f"{found.sampled_days:,} of them.\n"
    )
    for table in comparison_tables(found):
        console.print(terminal_table(table), "")
    heading = ["Does the claim hold?", *(setting.title for setting in found.settings)]
    rows = [[claim.claim, *(VERDICTS[finding.holds] for finding in claim.findings)] for claim in found.claims]
    console.print(terminal_table([heading, *rows]))
