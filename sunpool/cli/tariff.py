"""`sunpool tariff`, which converts a published tariff into a plan for operator.toml."""

import re
import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from common.errors import InputError


def tariff(
    file: Annotated[Path, typer.Argument(help="An Australian CDR plan or an OpenEI URDB rate, as JSON.")],
    name: Annotated[
        str, typer.Option("--name", metavar="NAME", help="The plan's name in the settings.")
    ] = "home",
    block: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="For a block tariff: use block N's price for all energy."),
    ] = None,
    feed_in: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="For a CDR plan: use its feed-in tariff N, or none if N is 0."),
    ] = None,
) -> None:
    """Print a published tariff as a plan for operator.toml, and list any parts that a plan cannot express."""
    from sunpool.tariff_import import import_tariff
    from sunpool.tariff_import.writing import as_toml, import_remarks

    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", name):
        raise InputError(f"--name is {name!r}. Use up to 64 letters, digits, - and _.")
    draft = import_tariff(file, block, feed_in=feed_in, today=datetime.now().astimezone().date())
    # Write bytes instead of text, because TOML must be UTF-8 even if the terminal uses another encoding.
    sys.stdout.buffer.write(as_toml(draft, name).encode())
    if not sys.stdout.isatty():
        for remark in import_remarks(draft):
            print(remark, file=sys.stderr)
