"""Routes that take in meter files and bank statements, and show what was read."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Literal, get_args, get_origin

from fastapi import HTTPException, Response
from pydantic import BaseModel

from common.errors import InputError
from operator_agent.accounts.members.enrolment import enrol_each
from operator_agent.accounts.settings_edit import folder_of
from operator_agent.ledger.meter_owners import MeterOwners, meter_key
from operator_agent.settings.members import Member, read_members
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.charts.mean_day import draw_mean_day
from operator_agent.web.forms import Form
from operator_agent.web.jobs.job import Job
from operator_agent.web.message_text import option_label
from operator_agent.web.month.file_jobs import (
    Upload,
    UploadResult,
    find_upload_result,
    read_upload,
    store_readings,
)
from operator_agent.web.month.periods import month_url, parse_period_label
from operator_agent.web.month.routes.overview import month_page
from operator_agent.web.month.routes.parts import UPLOAD_MEGABYTES, PageNumber, ShortText, page_of
from operator_agent.web.routes.jobs import JobInPath
from operator_agent.web.routes.visit import CurrentVisit, PostedForm, Visit

for_treasurers = router_for(Rule.TREASURER)
for_uploads = router_for(Rule.TREASURER, upload_megabytes=UPLOAD_MEGABYTES)

_METERS_PER_PAGE = 20
_READING_JOB_TITLE = "Reading the files"


@for_uploads.post("/month/readings")
def upload_readings(visit: CurrentVisit, form: PostedForm, period: ShortText = "") -> Response:
    return _start_reading_upload(visit, form, "meters", period)


@for_uploads.post("/month/statements")
def upload_statements(visit: CurrentVisit, form: PostedForm, period: ShortText = "") -> Response:
    return _start_reading_upload(visit, form, "statements", period)


def _start_reading_upload(
    visit: Visit, form: Form, kind: Literal["meters", "statements"], label: str
) -> Response:
    period = parse_period_label(label)
    # Meter files can cover any month, so their return URL names no period and the Month page picks one.
    back_url = "/month" if kind == "meters" else month_url(period, "payments") if period else "/payments"
    with form.catching_errors():
        upload = Upload(kind=kind, back_url=back_url)
        return visit.start_job(
            _READING_JOB_TITLE, read_upload, upload, back_url=back_url, uploads=form.files(kind)
        )
    return month_page(visit, form, period)


def _require_upload_result(job: Job) -> UploadResult:
    reading = find_upload_result(job)
    if reading and all(file.exists() for file in reading.upload.files):
        return reading
    raise HTTPException(404, "These files are no longer kept. Drop them in again on the Month page.")


def _describe_read_options(model: type[BaseModel]) -> Iterator[tuple[str, str, str, list[str]]]:
    """Yield each option's name, label, description and choices."""
    for name, field in model.model_fields.items():
        literals = [each for each in get_args(field.annotation) if get_origin(each) is Literal]
        choices = [choice for each in literals for choice in get_args(each)]
        yield name, option_label(name), field.description or "", choices


def _render_upload_result(visit: Visit, job: Job, form: Form | None, page: int = 1) -> Response:
    reading, settings = _require_upload_result(job), visit.site.settings
    members = read_members(settings.members_file)
    everyone = members.everyone
    owners = MeterOwners(everyone, settings.readings.battery_meter)
    unknown = {m.name for m in reading.meters if not (m.is_known or owners.knows(meter_key(m.name)))}
    for meter in reading.meters:
        # Look unknown meters up again, because they may have been assigned since the files were read.
        if not meter.is_known:
            meter.homes = list(owners.enrolled_homes(meter_key(meter.name)))
    return visit.render(
        "month/files.html",
        form,
        url=f"/month/files/{job.number}",
        reading=reading,
        meters=page_of(sorted(reading.meters, key=lambda m: m.name not in unknown), page, _METERS_PER_PAGE),
        unknown=unknown,
        members=members.homes,
        everyone=everyone,
        options=list(_describe_read_options(reading.upload.options_model)),
        draw_mean_day=draw_mean_day,
    )


@for_treasurers.get("/month/files/{job_number}")
def files_page(visit: CurrentVisit, job: JobInPath, page: PageNumber = 1) -> Response:
    return _render_upload_result(visit, job, Form.showing(_require_upload_result(job).upload.answers), page)


@for_treasurers.post("/month/files/{job_number}/answers")
def answer(visit: CurrentVisit, job: JobInPath, form: PostedForm) -> Response:
    """Read the uploaded files again, using the treasurer's answers about their format."""
    upload = _require_upload_result(job).upload
    given = {name: form[name] for name in upload.options_model.model_fields if name in form.data}
    upload.answers = {name: value for name, value in (upload.answers | given).items() if value}
    with form.catching_errors():
        return visit.start_job(_READING_JOB_TITLE, read_upload, upload, back_url=upload.back_url)
    return _render_upload_result(visit, job, form)


@for_treasurers.post("/month/files/{job_number}/store")
def store(visit: CurrentVisit, job: JobInPath, form: PostedForm) -> Response:
    """Start the job that saves the previewed meter readings."""
    reading = _require_upload_result(job)
    if not reading.days:
        raise HTTPException(404, "These files have no readings to store.")
    with form.catching_errors():
        return visit.start_job("Storing the readings", store_readings, reading.upload, back_url="/month")
    return _render_upload_result(visit, job, form)


def _new_short_name(members: Mapping[str, Member]) -> str:
    """Return an unused member ID, such as "member-003".

    The ID must not contain personal data, because it stays in the records after the member's data is erased.
    """
    taken = {home.lower() for home in members}
    return next(each for n in range(1, len(taken) + 2) if (each := f"member-{n:03}") not in taken)


@for_treasurers.post("/month/files/{job_number}/meter")
def give_meter(visit: CurrentVisit, job: JobInPath, form: PostedForm) -> Response:
    """Give a meter to the member in the field `home`, or else to a new member."""
    settings, meter, home = visit.site.settings, form["meter"], form["home"]
    if meter not in [each.name for each in _require_upload_result(job).meters]:
        raise HTTPException(404, "These files have no such meter.")
    members = read_members(settings.members_file)
    with form.catching_errors():
        fields: dict[str, object]
        if member := members.homes.get(home):
            fields = {"meters": tuple(dict.fromkeys([*member.on(date.max).meters, meter]))}
        elif form["name"]:
            home = _new_short_name(members.everyone)
            fields = {name: form[name] for name in ("name", "address", "email") if form[name]}
            fields |= {"meters": (meter,), "gateway": False}
        else:
            raise InputError("Choose a member for the meter, or give the name of a new member.")
        folder = folder_of(settings)
        enrol_each(folder, {home: fields}, editor=visit.editor({home: member.version if member else None}))
        return visit.redirect(
            f"/month/files/{job.number}", f"Meter {meter} now belongs to {form['name'] or home}."
        )
    return _render_upload_result(visit, job, form)
