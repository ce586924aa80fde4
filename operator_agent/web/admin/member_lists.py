"""Loading a list of members: the template, the upload, the preview, and storing what was previewed."""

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
from operator_agent.web.admin.member_forms import broker_note
from operator_agent.web.jobs.job import Job, JobContext, JobResult
from operator_agent.web.routes.jobs import JobInPath
from operator_agent.web.routes.visit import CurrentVisit, PostedForm

_MEGABYTES = MAX_LIST_BYTES // 1_000_000
_PAGE = "/member-lists"
_TEMPLATE = (
    "\ufeffhome,name,address,email,meter,from,iban,mandate,mandate date,language,vat number,tax status\r\n"
)

for_treasurers = router_for(Rule.TREASURER)
for_uploads = router_for(Rule.TREASURER, upload_megabytes=_MEGABYTES)


@for_treasurers.get("/downloads/member-list.csv")
def download_template() -> Response:
    headers = {"content-disposition": 'attachment; filename="member-list.csv"'}
    return Response(_TEMPLATE, media_type="text/csv", headers=headers)


@for_treasurers.get(_PAGE)
def upload_form(visit: CurrentVisit) -> Response:
    return visit.render("admin/list_upload.html", megabytes=_MEGABYTES)


@for_uploads.post(_PAGE)
def upload(visit: CurrentVisit, form: PostedForm) -> Response:
    with form.catching_errors():
        return visit.start_job("Reading the list", _preview, back_url=_PAGE, uploads=form.files("file")[:1])
    return visit.render("admin/list_upload.html", form, megabytes=_MEGABYTES)


def _read_rows(context: JobContext, path: Path) -> tuple[dict[str, MemberFields], list[str]]:
    """Read the list. A new member has no gateway unless the list says so."""
    with contextlib.chdir(path.parent):  # so that messages name the file as its sender knows it
        rows, ignored = read_member_list(Path(path.name))
    known = read_members(context.settings.members_file).everyone
    return {home: row if home in known else {"gateway": False, **row} for home, row in rows.items()}, ignored


def _preview(context: JobContext) -> JobResult:
    rows, ignored = _read_rows(context, context.job.uploads[0])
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


def _preview_of(job: Job) -> dict[str, Any]:
    if isinstance(data := job.result.data, dict) and "member_versions" in data:
        return data
    raise HTTPException(404, "There is no such list. Load the file again.")


@for_treasurers.get("/member-lists/{job_number}")
def preview(visit: CurrentVisit, job: JobInPath) -> Response:
    return visit.render("admin/list_preview.html", **_preview_of(job))


@for_treasurers.post("/member-lists/{job_number}")
def store(visit: CurrentVisit, form: PostedForm, job: JobInPath) -> Response:
    data = _preview_of(job)
    with form.catching_errors():
        return visit.start_job(
            "Storing the list", _store, job.uploads[0], data["member_versions"], back_url=_PAGE
        )
    return visit.render("admin/list_preview.html", form, **data)


def _store(context: JobContext, path: Path, versions: dict[str, str | None]) -> JobResult:
    rows, _ = _read_rows(context, path)
    editor = Editor(context.job.author, context.clock, versions)
    result = enrol_each(folder_of(context.settings), rows, is_list=True, editor=editor)
    message = f"The list is stored, with {count_of(len(rows), 'member')}."
    details = [
        "Days already billed keep their plans and shares until you bill them again, on the Prices page."
    ]
    return JobResult(
        message=message + broker_note(context.settings, result.needs_broker_reload),
        details=details if result.changed else [],
        next_url="/members",
    )
