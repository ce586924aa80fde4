"""Work for the job runner's tests. A worker process imports it from here."""

import os

from common.errors import InputError
from operator_agent.web.jobs.job import JobResult


def list_uploads(context, greeting):
    files = [f"{path.name}: {path.read_text()}" for path in context.job.uploads]
    facts = {"process": os.getpid(), "niceness": os.nice(0), "now": context.clock.now()}
    return JobResult(message=f"{greeting} {context.settings.community}", details=files, data=facts)


def wait_for_pipe(context, pipe):
    """Report this process's id as the total, and return what is then written to a named pipe."""
    context.report_progress("Waiting", 1, os.getpid())
    return JobResult(message=pipe.read_text(), next_url="/accounts")


def fail(_context, is_users_fault):
    raise InputError("Row 3 is <wrong>.") if is_users_fault else KeyError("a secret")
