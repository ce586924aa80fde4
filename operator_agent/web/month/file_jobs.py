"""The jobs that read uploaded meter files and bank statements."""

from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from common.documents import validate_document
from common.errors import InputError
from common.readings import QuestionError, ReadOptions
from common.readings.questions import Answer
from common.readings.unpacking.sources import Source
from common.text.formatting import count_of, format_money
from operator_agent.accounts.billing_ledger import open_ledger_for_billing
from operator_agent.accounts.payments.importing import import_statements
from operator_agent.accounts.payments.statements.options import StatementOptions
from operator_agent.accounts.readings.file_import import read_import_request, store_and_report
from operator_agent.accounts.readings.importing import Importer
from operator_agent.accounts.readings.preview import ImportRequest, MeterSummary, Progress
from operator_agent.ledger import Ledger
from operator_agent.web.jobs.job import Job, JobContext, JobResult
from operator_agent.web.message_text import error_text, for_page
from operator_agent.web.month.periods import month_url, period_after

_LABELS_BY_STAGE = {
    "reading": "Reading the files",
    "checking": "Checking the days",
    "storing": "Storing the days",
}


class Upload(BaseModel):
    """Uploaded files, and the treasurer's answers about how to read them."""

    kind: Literal["meters", "statements"]
    back_url: str
    # These are the paths of the uploaded files on the server. The list is empty at first, and is filled in by
    # the first background job that reads this upload.
    files: list[Path] = []
    answers: dict[str, str] = {}

    @property
    def options_model(self) -> type[ReadOptions | StatementOptions]:
        return ReadOptions if self.kind == "meters" else StatementOptions


class Question(BaseModel):
    """A question to the treasurer about how to read an ambiguous file, with the possible answers."""

    option: str
    prompt: str
    answers: list[Answer]


class UploadResult(BaseModel):
    """The outcome of reading uploaded files: a question for the user, an error, or a preview of the data."""

    upload: Upload
    question: Question | None = None
    problem: str = ""
    meters: list[MeterSummary] = []
    days: list[date] = []
    assumptions: list[str] = []
    notes: list[str] = []


def find_upload_result(job: Job) -> UploadResult | None:
    path = job.folder / "reading.json"
    return UploadResult.model_validate_json(path.read_bytes()) if path.exists() else None


def _save_upload_result(context: JobContext, reading: UploadResult) -> JobResult:
    """Save the result in the job's folder, and send the user on to the page that shows it."""
    (context.job.folder / "reading.json").write_text(reading.model_dump_json(), encoding="utf-8")
    return JobResult(next_url=f"/month/files/{context.job.number}")


def _run_or_ask_how_to_read(
    context: JobContext, upload: Upload, work: Callable[[JobContext, Upload], JobResult]
) -> JobResult:
    """Run `work`. If it cannot read the files, send the treasurer to a page that asks how to read them."""
    upload.files = upload.files or context.job.uploads
    try:
        return work(context, upload)
    except QuestionError as error:
        question = Question(option=error.option, prompt=for_page(error.prompt), answers=list(error.answers))
        return _save_upload_result(context, UploadResult(upload=upload, question=question))
    except InputError as error:
        return _save_upload_result(context, UploadResult(upload=upload, problem=error_text(error)))


def read_upload(context: JobContext, upload: Upload) -> JobResult:
    """Preview meter files, or import bank statements."""
    return _run_or_ask_how_to_read(
        context, upload, _preview_meter_files if upload.kind == "meters" else _import_statements
    )


def store_readings(context: JobContext, upload: Upload) -> JobResult:
    return _run_or_ask_how_to_read(context, upload, _store_meter_files)


def _report_progress(context: JobContext, progress: Progress) -> None:
    context.report_progress(_LABELS_BY_STAGE[progress.stage], progress.done, progress.total)


def _read_meter_files(context: JobContext, upload: Upload) -> ImportRequest:
    options = validate_document(ReadOptions, upload.answers, "How to read the files")
    return read_import_request(
        context.settings, upload.files, options, on_progress=partial(_report_progress, context)
    )


def _preview_meter_files(context: JobContext, upload: Upload) -> JobResult:
    request = _read_meter_files(context, upload)
    with Ledger(context.settings) as ledger:
        preview = Importer(context.settings, ledger, context.clock).preview(
            request, partial(_report_progress, context)
        )
    notes = list(map(for_page, request.notes))
    if preview.expired_days:
        notes.append(f"Left out: {count_of(preview.expired_days, 'day')} from before the time that is kept.")
    if preview.has_future_slots:
        notes.append("Left out: readings for times that have not passed yet. Check the files' dates.")
    for meter in preview.meters:
        # Keep only the first and last dates on which this meter has readings. The preview shows only those.
        meter.days = meter.days[:1] + meter.days[1:][-1:]
    reading = UploadResult(
        upload=upload,
        meters=preview.meters,
        days=preview.days,
        assumptions=list(map(for_page, request.description)),
        notes=notes,
    )
    return _save_upload_result(context, reading)


def _store_meter_files(context: JobContext, upload: Upload) -> JobResult:
    settings, clock, request = context.settings, context.clock, _read_meter_files(context, upload)
    with open_ledger_for_billing(settings, clock) as ledger:
        findings = store_and_report(
            settings, ledger, clock, request, partial(_report_progress, context), context.job.author
        )
        closings = ledger.invoices.closings()
        following = period_after(closings[-1].period) if closings else None
        is_begun = following and ledger.days.between(following.first, following.last)
    summary, *details = (for_page(each.sentence) for each in findings)
    next_url = month_url(following) if following and is_begun else upload.back_url
    return JobResult(message=summary, details=details, next_url=next_url)


def _import_statements(context: JobContext, upload: Upload) -> JobResult:
    settings = context.settings
    options = validate_document(StatementOptions, upload.answers, "How to read the files")
    sources = [Source.of_path(file) for file in upload.files]
    progress = partial(context.report_progress, _LABELS_BY_STAGE["reading"])
    with Ledger(settings) as ledger:
        done = import_statements(
            settings, ledger, context.clock, context.job.author, sources, options, progress
        )
        unmatched_count = len(ledger.payments.open_entries())
    details = [
        f"The bank returned {format_money(abs(each.cents), settings.currency)} of {each.home}."
        for each in done.returns
    ]
    if unmatched_count:
        details.append(f"Entries that match no member: {unmatched_count}. Continue to assign them.")
    return JobResult(
        message=f"New bank entries: {done.new_count}. Already known: {done.known_count}. "
        f"Payments booked: {len(done.payments)}.",
        details=[*details, *map(for_page, done.notes)],
        next_url="/payments" if unmatched_count or done.returns else upload.back_url,
    )
