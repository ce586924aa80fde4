"""`sunpool home load …`"""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from common.clock import SystemClock
from common.days import parse_day
from common.errors import InputError
from sunpool.cli.daemon_options import Config

if TYPE_CHECKING:
    from household_agent.load_control.switching.overrides import Overrides

app = typer.Typer(help="Boost a load, skip a day, or change the energy that it needs.", no_args_is_help=True)

LoadName = Annotated[str, typer.Argument(metavar="LOAD", help="The load's name in home.toml.")]
FirstDay = Annotated[
    str | None,
    typer.Option(
        "--day",
        metavar="DAY",
        help="The day on which the load's time window opens: YYYY-MM-DD, `today` or `tomorrow`. "
        "Default: the current or next window.",
    ),
]
LastDay = Annotated[
    str | None, typer.Option("--to", metavar="DAY", help="Also apply to each day up to this one.")
]


@contextlib.contextmanager
def _open_overrides(config: Config, name: str) -> Iterator["Overrides"]:
    from common.storage.lock import is_locked
    from household_agent.load_control.switching.overrides import Overrides, enabled_load
    from household_agent.records import Records
    from household_agent.settings import load_home_settings

    settings = load_home_settings(config)
    load = enabled_load(settings, name)
    with Records(settings) as records:
        yield Overrides(load, settings, records.loads)
    if not is_locked(settings.data_folder):
        print("The daemon is not running, so nothing is switched until it starts.")


def _set_energy_needed(
    config: Config, name: str, kwh: float | None, first: str | None, last: str | None
) -> None:
    """Override the energy that the load `name` needs in each of its time windows from `first` to `last`.

    If `kwh` is 0, the load stays off in those windows. If `kwh` is None, the load's usual amount is restored.
    """
    from common.days import ONE_DAY

    with _open_overrides(config, name) as overrides:
        now = SystemClock().now()
        today = overrides.settings.calendar.day_at(now).date
        named_days = {"today": today, "tomorrow": today + ONE_DAY}
        first_day, last_day = (
            None if text is None else named_days.get(text) or parse_day(text, option)
            for text, option in ((first, "--day"), (last, "--to"))
        )
        if first_day and last_day and first_day > last_day:
            raise InputError("--day is after --to. Swap them.")
        windows = overrides.windows(now, first_day, last_day)
        overrides.set_need(windows, kwh, now)
        print(overrides.describe_progress(windows[0], now))
        if windows[1:]:
            print(f"The same holds for each window up to {overrides.format_local_time(windows[-1].end)}.")


@app.command()
def boost(
    config: Config,
    name: LoadName,
    minutes: Annotated[
        float | None,
        typer.Option(help="The duration. 0 ends a boost. Default: time to draw the load's usual energy."),
    ] = None,
) -> None:
    """Run a load at full power, starting now."""
    with _open_overrides(config, name) as overrides:
        now = SystemClock().now()
        overrides.boost(now, minutes)
        ends = overrides.boost_end_time(now)
        print(
            f"{name} is boosted until {overrides.format_local_time(ends)}."
            if ends
            else f"{name} is not boosted."
        )


@app.command()
def skip(config: Config, name: LoadName, first: FirstDay = None, last: LastDay = None) -> None:
    """Keep a load off for one of its time windows."""
    _set_energy_needed(config, name, 0, first, last)


@app.command()
def need(
    config: Config,
    name: LoadName,
    kwh: Annotated[
        float, typer.Argument(metavar="KWH", help="The window's total, including energy already used.")
    ],
    first: FirstDay = None,
    last: LastDay = None,
) -> None:
    """Set the energy that a load needs in a time window, in place of its usual amount."""
    _set_energy_needed(config, name, kwh, first, last)


@app.command()
def usual(config: Config, name: LoadName, first: FirstDay = None, last: LastDay = None) -> None:
    """Undo a `skip` or a `need`."""
    _set_energy_needed(config, name, None, first, last)
