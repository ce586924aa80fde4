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
# A callback that takes the stage's label, the number of jobs finished, and the total.
Progress = Callable[[str, int, int], None]

# With fewer jobs than this, starting worker processes takes longer than doing the jobs in this process. This
# and the two limits below were chosen by judgement.
_MIN_JOBS_FOR_POOL = 100
_JOBS_PER_MESSAGE = 4
_MAX_PROCESSES = 8


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MAX_PROCESSES)


class Workers:
    """Runs jobs in a pool of processes, or in this process if a pool would not be faster."""

    def __init__(self, processes: int = 1, progress: Progress | None = None) -> None:
        self._processes, self._progress = processes, progress
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def map(self, work: Callable[[Job], Result], jobs: Sequence[Job], label: str) -> list[Result]:
        """Return the result of `work` for each job, in order, reporting progress under `label`."""
        results = []
        try:
            for result in self._start_jobs(work, jobs):
                results.append(result)
                if self._progress:
                    self._progress(label, len(results), len(jobs))
        except BrokenExecutor:
            raise SunpoolError(
                "A worker process ended early, perhaps for want of memory. Try a shorter period. "
                'From Python, start the study under `if __name__ == "__main__":`.'
            ) from None
        return results

    def _start_jobs(self, work: Callable[[Job], Result], jobs: Sequence[Job]) -> Iterator[Result]:
        if self._pool is None and (self._processes < 2 or len(jobs) < _MIN_JOBS_FOR_POOL):
            return map(work, jobs)
        # If there are few jobs, send them one at a time. In batches, they could all go to the same process.
        pool, batch_size = self._open_pool(), 1 if len(jobs) < _MIN_JOBS_FOR_POOL else _JOBS_PER_MESSAGE
        with _defer_interrupts():
            return pool.map(work, jobs, chunksize=batch_size)

    def start_early(self, module: str) -> None:
        """Start the processes and import `module` in them, while the caller is still reading its input."""
        if self._processes < 2:
            return
        pool = self._open_pool()
        with _defer_interrupts():
            for _ in range(self._processes):
                pool.submit(_import_module, module)

    def _open_pool(self) -> ProcessPoolExecutor:
        """Create the pool if needed.

        Call this before blocking SIGINT, as creating a first pool unblocks it.
        """
        if self._pool is None:
            context = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(self._processes, context, initializer=_exit_with_parent)
        return self._pool


def _import_module(module: str) -> None:
    importlib.import_module(module)


@contextmanager
def _defer_interrupts() -> Iterator[None]:
    """Defer SIGINT until the block ends.

    Workers started in the block inherit the signal mask, so Ctrl-C reaches only the parent, which stops them.
    The mask applies to one thread, and another thread could receive the signal. The handler is therefore
    deferred too, or it could leave a worker half started.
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


def _exit_with_parent() -> None:
    """Make this worker exit when its parent dies. Otherwise it would wait for its next job for ever."""

    def exit_when_parent_ends() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=exit_when_parent_ends, daemon=True).start()
