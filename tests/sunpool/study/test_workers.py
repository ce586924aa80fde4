import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from common.errors import SunpoolError
from sunpool.study.run import conduct_study
from sunpool.study.workers import Workers
from tests.support.manual import ROOT
from tests.support.studies import options, street


def test_processes_change_no_result(monkeypatch):
    monkeypatch.setattr("sunpool.study.workers._MIN_JOBS_FOR_POOL", 1)
    asked, seen = options(forecast="history", sweeps=["error"]), []
    with Workers(2, lambda *step: seen.append(step)) as workers:
        shared = conduct_study(street(), asked, workers)
        assert str(os.getpid()) not in workers.map(os.readlink, ["/proc/self"], "Asking")
    assert shared == conduct_study(street(), asked, Workers())
    assert [done for label, done, _ in seen if label == "Trading each day"] == list(range(1, 13))


def test_a_worker_that_dies_ends_the_run_with_a_message():
    with Workers(2) as workers, pytest.raises(SunpoolError, match="ended early"):
        workers.map(os._exit, [1] * 100, "Dying")


def test_ctrl_c_taken_by_another_thread_waits_until_the_workers_have_started():
    handed_out = []

    class Jobs(list):
        def __iter__(self):
            bystander.submit(signal.raise_signal, signal.SIGINT).result()
            for job in super().__iter__():
                handed_out.append(job)
                yield job

    with ThreadPoolExecutor(1) as bystander, Workers(2) as workers:
        bystander.submit(int).result()  # Its thread must start before the mask is set.
        with pytest.raises(KeyboardInterrupt):
            workers.map(abs, Jobs(range(100)), "Starting")
    assert len(handed_out) == 100


@pytest.mark.parametrize("first", ["pass", "workers.start_early('json')"])
def test_workers_begin_with_ctrl_c_blocked(first):
    """In a new process, since it is the first pool that unblocks the signal."""
    script = (
        "import functools, signal\n"
        "from sunpool.study.workers import Workers\n"
        "with Workers(2) as workers:\n"
        f"    {first}\n"
        "    mask_of = functools.partial(signal.pthread_sigmask, signal.SIG_BLOCK)\n"
        "    masks = workers.map(mask_of, [()] * 100, '')\n"
        "print(all(signal.SIGINT in mask for mask in masks))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT) == "True\n"
