"""Options and output functions shared by the `operator` and `home` commands."""

import sys
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from common.days import parse_day
from common.errors import InputError
from common.findings import Finding
from common.text.formatting import replace_control_characters

if TYPE_CHECKING:
    from common.protocol.messages import AnyStatement

# The command-line argument that gives the path of the settings file.
Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="The settings file.")]
# The command-line argument that gives the path of a new backup file.
Destination = Annotated[Path, typer.Argument(metavar="FILE", help="The new file to write.")]
FirstDay = Annotated[str | None, typer.Option("--from", metavar="DAY", help="The first day, as 2026-01-31.")]
LastDay = Annotated[str | None, typer.Option("--to", metavar="DAY", help="The last day, included.")]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print CSV.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
ListenSeconds = Annotated[
    float, typer.Option("--listen", metavar="SECONDS", min=0, max=3600, help="How long to wait for a meter.")
]

_PREFIX_BY_FINDING_OK = {True: "ok   ", False: "WRONG", None: "note "}


def parse_period(first: str | None, last: str | None) -> tuple[date, date]:
    """Parse --from and --to into an inclusive range of days. A missing option leaves that end open."""
    days = parse_day(first, "--from") if first else date.min, parse_day(last, "--to") if last else date.max
    if days[0] > days[1]:
        raise InputError("--from is after --to. Swap them.")
    return days


def require_database(path: Path) -> None:
    if not path.exists():
        raise InputError(f"{path} does not exist. Run the daemon first, or check data_folder.")


def print_findings(findings: Iterable[Finding]) -> None:
    """Print the health check results and exit. The exit status is 1 if any result is a fault."""
    is_wrong = False
    for finding in findings:
        is_wrong |= finding.ok is False
        print(_PREFIX_BY_FINDING_OK[finding.ok], replace_control_characters(finding.sentence), flush=True)
    raise typer.Exit(int(is_wrong))


def print_statements(
    statements: Iterable[tuple[str, "AnyStatement"]], currency: str, as_csv: bool, as_json: bool
) -> None:
    from common.billing import statement_export as export
    from common.billing.statement_rows import statement_rows

    if as_csv and as_json:
        raise InputError("--csv and --json are both given. Choose one.")
    rows = statement_rows(statements)
    sys.stdout.write(
        export.as_csv(rows) if as_csv else (export.as_json if as_json else export.as_text)(rows, currency)
    )
