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

app = typer.Typer(help="Boost a load, skip a day, or change what it needs.", no_args_is_help=True)

LoadName = Annotated[str, typer.Argument(metavar="LOAD", help="Its name in home.toml.")]
FirstDay = Annotated[
    str | None,
    typer.Option(
        "--day",
        metavar="DAY",
        help="When the window opens: YYYY-MM-DD, `today` or `tomorrow`. Otherwise the open or next window.",
    ),
]
LastDay = Annotated[str | None, typer.Option("--to", metavar="DAY", help="And each day up to this one.")]


@contextlib.contextmanager
def _wishes(config: Config, name: str) -> Iterator["Overrides"]:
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


def _set_need(config: Config, name: str, kwh: float | None, first: str | None, last: str | None) -> None:
    from common.days import ONE_DAY

    with _wishes(config, name) as wishes:
        now = SystemClock().now()
        today = wishes.settings.calendar.day_at(now).date
        words = {"today": today, "tomorrow": today + ONE_DAY}
        first_day, last_day = (
            None if text is None else words.get(text) or parse_day(text, option)
            for text, option in ((first, "--day"), (last, "--to"))
        )
        if first_day and last_day and first_day > last_day:
            raise InputError("--day is after --to. Swap them.")
        windows = wishes.windows(now, first_day, last_day)
        wishes.need(windows, kwh, now)
        print(wishes.progress(windows[0], now))
        if windows[1:]:
            print(f"The same holds for each window up to {wishes.wall(windows[-1].end)}.")


@app.command()
def boost(
    config: Config,
    name: LoadName,
    minutes: Annotated[
        float | None, typer.Option(help="0 ends a boost. Otherwise, as long as its usual energy takes.")
    ] = None,
) -> None:
    """Run it at full power, from now on."""
    with _wishes(config, name) as wishes:
        now = SystemClock().now()
        wishes.boost(now, minutes)
        ends = wishes.boost_ends(now)
        print(f"{name} is boosted until {wishes.wall(ends)}." if ends else f"{name} is not boosted.")


@app.command()
def skip(config: Config, name: LoadName, first: FirstDay = None, last: LastDay = None) -> None:
    """Leave it off for a window."""
    _set_need(config, name, 0, first, last)


@app.command()
def need(
    config: Config,
    name: LoadName,
    kwh: Annotated[float, typer.Argument(metavar="KWH", help="In all, with what it has had.")],
    first: FirstDay = None,
    last: LastDay = None,
) -> None:
    """Give it other than its usual energy in a window."""
    _set_need(config, name, kwh, first, last)


@app.command()
def usual(config: Config, name: LoadName, first: FirstDay = None, last: LastDay = None) -> None:
    """Undo a `skip` or a `need`."""
    _set_need(config, name, None, first, last)
