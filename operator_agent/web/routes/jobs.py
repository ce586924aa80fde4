"""Routes that show a job's progress and result."""

from typing import Annotated

from fastapi import Depends, HTTPException, Path, Response
from fastapi.responses import JSONResponse

from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.jobs.job import Job
from operator_agent.web.jobs.runner import KEPT_DAYS
from operator_agent.web.message_text import name_members
from operator_agent.web.routes.parameters import CurrentSite
from operator_agent.web.routes.visit import CurrentVisit

# Only treasurers may see jobs, because a job's result can quote a bank statement.
for_treasurers = router_for(Rule.TREASURER)


def _job_in_path(site: CurrentSite, job_number: Annotated[int, Path(ge=1, le=10**12)]) -> Job:
    if job := site.jobs.find(job_number):
        return job
    raise HTTPException(404, f"This work is no longer on record. Its result is kept for {KEPT_DAYS} days.")


JobInPath = Annotated[Job, Depends(_job_in_path)]


@for_treasurers.get("/jobs/{job_number}")
def job_page(visit: CurrentVisit, job: JobInPath) -> Response:
    visit.site.jobs.mark_seen(job, visit.user.name)
    if job.state == "done" and not job.result.message:
        return visit.redirect(job.result.next_url or job.back_url)
    names = visit.member_names() if job.result.details else {}
    return visit.render(
        "job.html", job=job, details=[name_members(line, names) for line in job.result.details]
    )


@for_treasurers.get("/jobs/{job_number}/progress")
def job_progress(job: JobInPath) -> Response:
    return JSONResponse(job.model_dump(include={"state", "step", "done", "total"}))
