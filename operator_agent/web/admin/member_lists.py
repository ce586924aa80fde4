"""The pages for importing members from a file: download a template, upload the file, preview, and save."""

import contextlib
from pathlib import Path
from typing import Any

from fastapi import HTTPException, Response

from common.text.formatting import count_of
from operator_agent.accounts.members.editor import Editor
from operator_agent.accounts.members.enrolment import enrol_each
from operator_agent.accounts.members.log_text import describe_changes
from operator_agent.accounts.members.member_list import MAX_LIST_BYTES, read_member_list
from operator_agent.accounts.members.membership import MemberFields, require_unshared_meters
from operator_agent.accounts.members.register import Register, validate_home_names
from operator_agent.accounts.settings_edit import folder_of
from operator_agent.ledger.change_log import changed_fields
from operator_agent.settings.members import read_members, require_known_plans
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.admin.member_forms import reload_broker_or_explain
from operator_agent.web.jobs.job import Job, JobContext, JobResult
from operator_agent.web.routes.jobs import JobInPath
from operator_agent.web.routes.visit import CurrentVisit, PostedForm

_MAX_UPLOAD_MEGABYTES = MAX_LIST_BYTES // 1_000_000
_UPLOAD_PAGE_PATH = "/member-lists"
_EMPTY_LIST_CSV = (
    "\ufeffhome,name,address,email,meter,from,iban,mandate,mandate date,language,vat number,tax status\r\n"
)

for_treasurers = router_for(Rule.TREASURER)
for_uploads = router_for(Rule.TREASURER, upload_megabytes=_MAX_UPLOAD_MEGABYTES)


@for_treasurers.get("/downloads/member-list.csv")
def download_template() -> Response:
    headers = {"content-disposition": 'attachment; filename="member-list.csv"'}
    return Response(_EMPTY_LIST_CSV, media_type="text/csv", headers=headers)


@for_treasurers.get(_UPLOAD_PAGE_PATH)
def upload_form(visit: CurrentVisit) -> Response:
    return visit.render("admin/list_upload.html", megabytes=_MAX_UPLOAD_MEGABYTES)


@for_uploads.post(_UPLOAD_PAGE_PATH)
def upload(visit: CurrentVisit, form: PostedForm) -> Response:
    """Start the job that reads an uploaded member list and previews its changes."""
    with form.catching_errors():
        return visit.start_job(
            "Reading the list", _preview_list_job, back_url=_UPLOAD_PAGE_PATH, uploads=form.files("file")[:1]
        )
    return visit.render("admin/list_upload.html", form, megabytes=_MAX_UPLOAD_MEGABYTES)


def _read_uploaded_list(context: JobContext, path: Path) -> tuple[dict[str, MemberFields], list[str]]:
    """Read an uploaded member list. Return its rows by home name, and a list of what the reader ignored.

    A new member is assumed to have no gateway unless its row says otherwise.
    """
    # Open the file by its bare name, so that error messages do not show the server's upload folder.
    with contextlib.chdir(path.parent):
        rows, ignored = read_member_list(Path(path.name))
    known = read_members(context.settings.members_file).everyone
    return {home: row if home in known else {"gateway": False, **row} for home, row in rows.items()}, ignored


def _preview_list_job(context: JobContext) -> JobResult:
    rows, ignored = _read_uploaded_list(context, context.job.uploads[0])
    register = Register(folder_of(context.settings), Editor(context.job.author, context.clock))
    before = register.as_loaded.everyone
    after = {
        home: register.update_member(home, rows[home], is_list=True) for home in validate_home_names(rows)
    }
    require_known_plans(after, register.settings.plans)
    require_unshared_meters(register.former | register.members)
    added, changed = [], []
    for home, member in after.items():
        new = member.model_dump(mode="json")
        if home not in before or home in register.renamed_leavers:
            added.append({"home": home, **new})
        elif changes := changed_fields(before[home].model_dump(mode="json"), new):
            changed.append({"home": home, "text": describe_changes(changes)})
    versions = {home: before[home].version if home in before else None for home in rows}
    data: Any = {"added": added, "changed": changed, "ignored": ignored, "member_versions": versions}
    return JobResult(next_url=f"/member-lists/{context.job.number}", data=data)


def _require_preview_data(job: Job) -> dict[str, Any]:
    if isinstance(data := job.result.data, dict) and "member_versions" in data:
        return data
    raise HTTPException(404, "There is no such list. Load the file again.")


@for_treasurers.get("/member-lists/{job_number}")
def preview(visit: CurrentVisit, job: JobInPath) -> Response:
    """Show which members the uploaded list would add or change."""
    return visit.render("admin/list_preview.html", **_require_preview_data(job))


@for_treasurers.post("/member-lists/{job_number}")
def store(visit: CurrentVisit, form: PostedForm, job: JobInPath) -> Response:
    """Start the job that saves the previewed member list."""
    data = _require_preview_data(job)
    with form.catching_errors():
        return visit.start_job(
            "Storing the list",
            _store_list_job,
            job.uploads[0],
            data["member_versions"],
            back_url=_UPLOAD_PAGE_PATH,
        )
    return visit.render("admin/list_preview.html", form, **data)


def _store_list_job(context: JobContext, path: Path, versions: dict[str, str | None]) -> JobResult:
    rows, _ = _read_uploaded_list(context, path)
    editor = Editor(context.job.author, context.clock, versions)
    result = enrol_each(folder_of(context.settings), rows, is_list=True, editor=editor)
    message = f"The list is stored, with {count_of(len(rows), 'member')}."
    details = [
        "Days already billed keep their plans and shares until you bill them again, on the Prices page."
    ]
    return JobResult(
        message=message + reload_broker_or_explain(context.settings, result.needs_broker_reload),
        details=details if result.changed else [],
        next_url="/members",
    )
