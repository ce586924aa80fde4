"""Find a billing period's saved draft invoices, and record which warnings the treasurer has accepted."""

from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel

from common.clock import Clock
from operator_agent.accounts.invoices.checks.warning import ClosingWarning
from operator_agent.accounts.settings_edit import folder_of
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Closing, Invoice, Period
from operator_agent.settings import OperatorSettings
from operator_agent.web.forms import version_of
from operator_agent.web.jobs.job import Job
from operator_agent.web.jobs.runner import JobRunner


class Draft(BaseModel):
    """A period's draft invoices, and the warnings from checking them."""

    closing: Closing
    invoices: list[Invoice]
    warnings: list[ClosingWarning]
    # This is a copy of `InvoiceRun.version`, which identifies the draft invoices' contents. When the period
    # is closed, the final invoices must have the same version. This confirms that they match the drafts that
    # the treasurer saw.
    version: str
    # This is the hash that `hash_billing_inputs` returned when the draft was made. Each page view recomputes
    # that hash, which is quick, to find out whether the draft is outdated.
    facts_version: str


@dataclass(frozen=True)
class SavedDraft:
    """A draft, with the number of the job in whose folder it is saved."""

    job_number: int
    draft: Draft


def draft_file(job: Job, period: Period) -> Path:
    return job.folder / f"draft_{period.label}.json"


def read_draft(job: Job, period: Period) -> Draft | None:
    path = draft_file(job, period)
    return Draft.model_validate_json(path.read_bytes()) if path.exists() else None


def find_latest_draft(jobs: JobRunner, period: Period) -> SavedDraft | None:
    return next(
        (SavedDraft(job.number, draft) for job in jobs.all() if (draft := read_draft(job, period))), None
    )


def hash_billing_inputs(settings: OperatorSettings, ledger: Ledger, clock: Clock) -> str:
    """Return a hash that changes whenever a draft may have become outdated."""
    return version_of(
        settings.calendar.day_at(clock.now()).date,
        ledger.settlements.checkpoint(),
        ledger.invoices.last_id(),
        ledger.invoices.uninvoiced_entries(),
        sorted(ledger.invoices.repriced_charges().items()),
        ledger.log.entries(subject="readings", last=1),
        [
            path.read_bytes()
            for path in (settings.members_file, folder_of(settings).settings_file)
            if path.exists()
        ],
    )


def hash_warning(period: Period, warning: ClosingWarning) -> str:
    """Return a hash that identifies a warning by its period, its code and the homes that it affects.

    The treasurer's acceptance is stored with this hash. If the affected homes change, the hash changes too,
    so the treasurer has to accept the warning again.
    """
    return version_of(period.label, warning.code, warning.subjects)


def accept_warning(ledger: Ledger, now: float, author: str, period: Period, warning: ClosingWarning) -> None:
    facts = {"period": period.label, "accepted": warning.code, "version": hash_warning(period, warning)}
    ledger.log.add(now, author, "warning", {name: (None, value) for name, value in facts.items()})


def read_acceptances(ledger: Ledger, draft: Draft) -> list[tuple[ClosingWarning, str | None]]:
    """Return each of the draft's warnings with the name of the person who accepted it, if anybody has."""
    authors = {each.changes["version"][1]: each.author for each in ledger.log.entries(subject="warning")}
    return [(each, authors.get(hash_warning(draft.closing.period, each))) for each in draft.warnings]
