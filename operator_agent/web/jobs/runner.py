"""Start jobs, one at a time, and find them again.

A job runs in a child process, because a thread would compete with trading and the battery for Python's global
interpreter lock. Its record and files are in a numbered folder under `jobs` in the data folder.
"""

import contextlib
import fcntl
import os
import pickle
import re
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from starlette.datastructures import UploadFile

from common.clock import Clock
from common.errors import InputError
from common.storage.private_files import explain_file_errors, lock_folder, make_folder
from operator_agent.settings import OperatorSettings
from operator_agent.web.jobs.job import Job, JobContext, JobResult, read_job

# A job's uploads and results are deleted after this many days, because they hold personal data. The number
# was chosen by judgement. It lets a treasurer upload files one evening and finish importing them the next.
KEPT_DAYS = 2
_SEEN_FILE_NAME = "seen"


class JobRunner:
    def __init__(self, settings: OperatorSettings, clock: Clock) -> None:
        self._settings, self._clock, self._folder = settings, clock, settings.jobs_folder

    def find(self, number: int) -> Job | None:
        return read_job(self._folder / str(number))

    def all(self) -> list[Job]:
        """Return all jobs that have not yet been deleted, newest first."""
        return [job for number in self._job_numbers()[::-1] if (job := self.find(number))]

    def latest(self) -> Job | None:
        numbers = self._job_numbers()
        return self.find(numbers[-1]) if numbers else None

    def unseen(self, author: str) -> Job | None:
        """Return the latest job if it is running, or if `author` started it and has not seen its result."""
        job = self.latest()
        is_unseen = job and job.author == author and not (job.folder / _SEEN_FILE_NAME).exists()
        return job if job and (job.state == "running" or is_unseen) else None

    def mark_seen(self, job: Job, viewer: str) -> None:
        """Mark a finished job's result as seen, but only if `viewer` is the user who started the job."""
        if job.state != "running" and job.author == viewer:
            with contextlib.suppress(OSError):
                (job.folder / _SEEN_FILE_NAME).touch()

    def start(
        self,
        title: str,
        author: str,
        back_url: str,
        work: Callable[..., JobResult],
        arguments: Sequence[object] = (),
        uploads: Sequence[UploadFile] = (),
    ) -> Job:
        """Start `work(context, *arguments)`. Raise InputError if another job is running.

        `work` must be a module-level function, and the arguments must be picklable.
        """
        with explain_file_errors():
            make_folder(self._folder)
            with lock_folder(self._folder):
                if (latest := self.latest()) and latest.state == "running":
                    raise InputError(
                        f"“{latest.title}”, which {latest.author} started, is still running. "
                        "Try again when it has finished."
                    )
                # A job's number is its start time in Unix seconds, so a deleted job's number is never reused.
                # If a number were reused, a browser tab left open on the old job could act on the new job's
                # files.
                now = time.time()
                folder = self._folder / str(max([int(now), *(number + 1 for number in self._job_numbers())]))
                make_folder(folder)
                job = Job(folder=folder, title=title, author=author, started_at=now, back_url=back_url)
                _save_uploads(folder, uploads)
                _spawn_worker(
                    job, pickle.dumps((JobContext(job, self._settings, self._clock), work, arguments))
                )
        return job

    def delete_old(self, now: float) -> None:
        """Delete the records and files of the jobs that began more than `KEPT_DAYS` ago and have ended."""
        for number in self._job_numbers():
            job = self.find(number)
            if number < now - KEPT_DAYS * 86_400 and not (job and job.state == "running"):
                shutil.rmtree(self._folder / str(number), ignore_errors=True)

    def _job_numbers(self) -> list[int]:
        return sorted(int(each.name) for each in self._folder.glob("*") if each.name.isdecimal())


def _save_uploads(folder: Path, uploads: Sequence[UploadFile]) -> None:
    """Save each file in a subfolder of its own, so that two files with the same name are both kept."""
    for index, upload in enumerate(uploads):
        name = re.sub(r"[^\w .,()+-]", "_", re.split(r"[/\\]", upload.filename or "")[-1])
        name = name.encode()[-200:].decode(errors="ignore").lstrip(". ") or "file"
        path = folder / "uploads" / f"{index:04d}" / name
        path.parent.mkdir(parents=True)
        with path.open("wb") as file:
            shutil.copyfileobj(upload.file, file)


def _spawn_worker(job: Job, pickled_work: bytes) -> None:
    """Lock the job's folder, and start a worker that inherits the lock and holds it until it exits."""
    with (job.folder / "lock").open("wb") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        job.save()
        worker = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker"],
            stdin=subprocess.PIPE,
            pass_fds=[lock.fileno()],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
    threading.Thread(target=worker.communicate, args=[pickled_work], name="job", daemon=True).start()
