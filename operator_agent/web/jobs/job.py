"""A background job's saved state (`Job`), its input (`JobContext`) and its output (`JobResult`)."""

import json
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, JsonValue

from common.clock import Clock
from common.storage.lock import is_locked
from common.storage.private_files import write_file
from operator_agent.settings import OperatorSettings

_RECORD_FILE_NAME = "job.json"
# A job waits at least this long between saving two progress updates for the same step. The browser polls only
# once a second, so saving much more often would be wasted. The value was chosen by judgement.
_PROGRESS_INTERVAL_SECONDS = 0.3


class JobResult(BaseModel):
    # The job's page shows this message when the job ends. If it is empty, the page redirects to `next_url`.
    message: str = ""
    details: list[str] = []
    # The user continues to this page after the job. None means the page from which the job was started.
    next_url: str | None = None
    # This is extra output from the job, for the page at `next_url` to display.
    data: JsonValue = None


class Job(BaseModel):
    """The state and progress of a background job.

    It is saved in a file rather than in the ledger database, so that progress updates do not lock the ledger.
    """

    folder: Path
    title: str
    author: str
    # This is the start time in Unix seconds, from the system clock rather than the market's clock.
    started_at: float
    back_url: str
    state: Literal["running", "done", "failed", "interrupted"] = "running"
    step: str = "Starting"
    done: int = 0
    # This is the number of items in the current step, of which `done` are finished. It is 0 if unknown.
    total: int = 0
    result: JobResult = JobResult()

    @property
    def number(self) -> int:
        return int(self.folder.name)

    @property
    def url(self) -> str:
        return f"/jobs/{self.number}"

    @property
    def uploads(self) -> list[Path]:
        """The files uploaded for this job, in the order of upload, under their original file names."""
        return sorted(self.folder.glob("uploads/*/*"))

    def save(self) -> None:
        text = self.model_dump_json(exclude={"folder"})
        write_file(self.folder / _RECORD_FILE_NAME, text, sync=self.state != "running")


def read_job(folder: Path) -> Job | None:
    """Return the job in a folder, or None if it has no readable record.

    A job's process holds the folder's lock for as long as it lives. A record that says "running" while the
    lock is free was therefore left by a process that was killed.
    """
    # Check the lock before reading the record. If the record were read first, it could say "running", and the
    # job could then finish and release the lock. That job would wrongly be reported as interrupted.
    is_alive = is_locked(folder)
    try:
        text = (folder / _RECORD_FILE_NAME).read_text(encoding="utf-8")
        job = Job.model_validate(json.loads(text) | {"folder": folder})
    except (OSError, ValueError):
        return None
    if job.state == "running" and not is_alive:
        job.state = "interrupted"
    return job


@dataclass
class JobContext:
    """What a job's function receives as its first argument: the job's record, the settings and the clock."""

    job: Job
    settings: OperatorSettings
    clock: Clock
    _reported_at: float = field(default=0, init=False)

    def report_progress(self, step: str, done: int = 0, total: int = 0) -> None:
        is_due = step != self.job.step or time.monotonic() - self._reported_at > _PROGRESS_INTERVAL_SECONDS
        self.job.step, self.job.done, self.job.total = step, done, total
        if is_due:
            self.job.save()
            self._reported_at = time.monotonic()
