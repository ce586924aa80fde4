"""A study's progress bar, on standard error."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from sunpool.study.workers import Workers, usable_cores


@contextmanager
def workers_with_progress() -> Iterator[Workers]:
    """Yield workers that show progress: a bar on a terminal, otherwise a line as each stage ends."""
    console = Console(stderr=True, highlight=False, markup=False)
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Reading", total=None)
        ended: set[str] = set()

        def show_progress(label: str, done: int, total: int) -> None:
            if done == 1:
                bar.reset(task, description=label, total=total)
            bar.update(task, completed=done)
            if done == total and not console.is_terminal and label not in ended:
                ended.add(label)
                console.print(f"{label}: done")

        with Workers(usable_cores(), show_progress) as workers:
            yield workers
