"""Making a backup, and downloading it."""

import zipfile
from datetime import datetime

from fastapi import HTTPException, Response
from fastapi.responses import FileResponse

from operator_agent.accounts.backup.archive import back_up_community
from operator_agent.accounts.backup.manifest import MANIFEST_NAME, Manifest
from operator_agent.ledger import Ledger
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.forms import Form
from operator_agent.web.jobs.job import Job, JobContext, JobResult
from operator_agent.web.routes.jobs import JobInPath
from operator_agent.web.routes.visit import CurrentVisit, PostedForm, Visit

for_readers, for_treasurers = router_for(Rule.READER), router_for(Rule.TREASURER)

_ARCHIVE_NAME = "backup.zip"


def _read_manifest(job: Job) -> Manifest | None:
    """Return the manifest of the backup that a job made, or None if it made none."""
    if not (path := job.folder / _ARCHIVE_NAME).exists():
        return None
    with zipfile.ZipFile(path) as archive:
        return Manifest.model_validate_json(archive.read(MANIFEST_NAME))


def _render_backup_page(visit: Visit, form: Form) -> Response:
    jobs = sorted(visit.site.jobs.all(), key=lambda job: -job.number) if visit.user.is_treasurer else []
    newest = next(((job, manifest) for job in jobs if (manifest := _read_manifest(job))), None)
    with visit.site.ledger() as ledger:
        entries = ledger.log.entries(subject="backup", last=1)
    last = (
        datetime.fromtimestamp(entries[0].at, visit.site.settings.calendar.zone).date() if entries else None
    )
    return visit.render("admin/backup.html", form, newest=newest, last_day=last)


@for_readers.get("/backup")
def backup(visit: CurrentVisit) -> Response:
    return _render_backup_page(visit, Form())


@for_treasurers.post("/backup")
def start_backup(visit: CurrentVisit, form: PostedForm) -> Response:
    with form.catching_errors():
        return visit.start_job("Making a backup", _make_backup_job, back_url="/backup")
    return _render_backup_page(visit, form)


def _make_backup_job(context: JobContext) -> JobResult:
    back_up_community(context.settings, context.job.folder / _ARCHIVE_NAME, context.clock)
    with Ledger(context.settings) as ledger:
        ledger.log.add(context.clock.now(), context.job.author, "backup", {"backup": (None, "made")})
    return JobResult(next_url="/backup")


@for_treasurers.get("/downloads/backups/{job_number}")
def download(job: JobInPath) -> Response:
    """Send the backup archive that a job made."""
    if not (manifest := _read_manifest(job)):
        raise HTTPException(404, "This backup is no longer kept here. Make a new one.")
    return FileResponse(
        job.folder / _ARCHIVE_NAME, filename=f"{manifest.community}-{manifest.made_at:%Y-%m-%d}.zip"
    )
