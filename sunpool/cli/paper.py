"""`sunpool paper`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from common.readings.options import ReadOptions
from sunpool.cli.file_options import takes_options
from sunpool.cli.study_options import (
    AsJson,
    Files,
    FirstDay,
    Homes,
    LastDay,
    Out,
    Timezone,
    load_readings,
    parse_optional_day,
    validate_study_options,
)


@takes_options
def paper(
    files: Files = None,
    timezone: Timezone = None,
    homes: Homes = None,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    days: Annotated[int, typer.Option(min=1, metavar="N", help="The most days to use, evenly spaced.")] = 12,
    out: Out = None,
    as_json: AsJson = False,
    *,
    options: ReadOptions,
) -> None:
    """Repeat the experiments of the paper behind the market, and test its claims."""
    from sunpool.paper.experiments import repeat_paper
    from sunpool.paper.terminal import show_paper
    from sunpool.report.files import prepare_folder
    from sunpool.report.paper import write_paper
    from sunpool.study.progress import workers_with_progress

    folder = out or (None if as_json else Path("sunpool-paper"))
    study_options = validate_study_options(
        homes=homes,
        first_day=parse_optional_day(first_day, "--from"),
        last_day=parse_optional_day(last_day, "--to"),
    )
    with prepare_folder(folder), workers_with_progress() as workers:
        found = repeat_paper(*load_readings(files, timezone, None, options, study_options), days, workers)
    if as_json:
        print(found.model_dump_json(ensure_ascii=True))
    else:
        show_paper(found)
    if folder:
        print(f"\nThe report: {write_paper(found, folder)}", file=sys.stderr if as_json else sys.stdout)
