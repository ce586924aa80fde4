"""Runs independent jobs in parallel processes. The results do not depend on the number of processes."""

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

# A pool of worker processes is started only for at least this many jobs. For fewer jobs, starting the pool
# takes longer than running them in this process. The three numbers here were chosen by judgement.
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
        # If there are few jobs, send them to the workers one at a time. A single batch could hold all the
        # jobs, which would leave the other workers idle.
        pool, batch_size = self._open_pool(), 1 if len(jobs) < _MIN_JOBS_FOR_POOL else _JOBS_PER_MESSAGE
        with _defer_interrupts():
            return pool.map(work, jobs, chunksize=batch_size)

    def start_early(self, module: str) -> None:
        """Start the worker processes now, and have each of them import `module`.

        The workers then do their slow start-up while the caller is still reading its input files.
        """
        if self._processes < 2:
            return
        pool = self._open_pool()
        with _defer_interrupts():
            for _ in range(self._processes):
                pool.submit(_import_module, module)

    def _open_pool(self) -> ProcessPoolExecutor:
        """Return the process pool, creating it on the first call.

        Call this before `_defer_interrupts` blocks SIGINT. Python unblocks SIGINT as a side effect of
        creating its first pool, which would undo the block.
        """
        if self._pool is None:
            context = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(self._processes, context, initializer=_exit_with_parent)
        return self._pool


def _import_module(module: str) -> None:
    importlib.import_module(module)


@contextmanager
def _defer_interrupts() -> Iterator[None]:
    """Delay any Ctrl-C (SIGINT) until the `with` block ends, so that workers can be started safely inside it.

    SIGINT is blocked in this thread. Workers started meanwhile inherit the block, so Ctrl-C reaches only the
    parent process, which then stops the workers.

    Another thread could still receive SIGINT, and Python's usual handler would then interrupt a worker's
    start-up. The handler is therefore replaced by one that only records the signal, which is raised again at
    the end.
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
