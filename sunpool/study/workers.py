"""Spreads independent jobs over processes. The results do not depend on how many there are."""

import importlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Self, TypeVar

from common.errors import SunpoolError

Job = TypeVar("Job")
Result = TypeVar("Result")
# What is being done, how many jobs are finished, and how many there are.
Progress = Callable[[str, int, int], None]

# Below this, starting the processes takes longer than the work.
_FEWEST_JOBS_TO_SHARE = 100
_JOBS_PER_MESSAGE = 4
_MOST_PROCESSES = 8


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_PROCESSES)


class Workers:
    def __init__(self, processes: int = 1, progress: Progress | None = None) -> None:
        self._processes, self._progress = processes, progress
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def map(self, work: Callable[[Job], Result], jobs: Sequence[Job], label: str) -> list[Result]:
        results = []
        try:
            for result in self._begin(work, jobs):
                results.append(result)
                if self._progress:
                    self._progress(label, len(results), len(jobs))
        except BrokenExecutor:
            raise SunpoolError(
                "A worker process ended early, perhaps for want of memory. Try a shorter period. "
                'From Python, start the study under `if __name__ == "__main__":`.'
            ) from None
        return results

    def _begin(self, work: Callable[[Job], Result], jobs: Sequence[Job]) -> Iterator[Result]:
        if self._pool is None and (self._processes < 2 or len(jobs) < _FEWEST_JOBS_TO_SHARE):
            return map(work, jobs)
        pool = self._open_pool()
        with _interrupts_held():
            return pool.map(work, jobs, chunksize=_JOBS_PER_MESSAGE)

    def start_early(self, module: str) -> None:
        """For much work to come: the processes load its module while this one is busy reading."""
        if self._processes < 2:
            return
        pool = self._open_pool()
        with _interrupts_held():
            for _ in range(self._processes):
                pool.submit(_load, module)

    def _open_pool(self) -> ProcessPoolExecutor:
        """Call it before holding interrupts: making a process's first pool unblocks them."""
        if self._pool is None:
            context = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(self._processes, context, initializer=_follow_the_parent)
        return self._pool


def _load(module: str) -> None:
    importlib.import_module(module)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Processes started in here inherit the mask, so Ctrl-C reaches the parent alone, which stops them.

    The mask binds one thread, and any other may take the signal. So the handler is put off too, or it
    would leave a worker half started.
    """
    if not hasattr(signal, "pthread_sigmask") or threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
        signal.signal(signal.SIGINT, handler)
        if held:
            signal.raise_signal(signal.SIGINT)


def _follow_the_parent() -> None:
    """If the parent is killed outright, a worker would otherwise wait for its next job for ever."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
