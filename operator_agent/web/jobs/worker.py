"""The program that runs one job. The runner sends it the function and its arguments on standard input."""

import logging
import os
import pickle
import sys

from common.errors import SunpoolError
from operator_agent.web.message_text import error_text

log = logging.getLogger(__name__)

# The job runs at this lowered CPU priority (Unix niceness). When the job and the daemon compete for a
# processor, the daemon gets about 90% of it. An even lower priority could starve the job while it holds the
# ledger's write lock, and the daemon would then be stuck waiting for that lock.
_NICENESS = 10


def main() -> None:
    os.nice(_NICENESS)
    context, work, arguments = pickle.load(sys.stdin.buffer)
    job = context.job
    try:
        job.result, job.state = work(context, *arguments), "done"
    except SunpoolError as error:
        job.result.message, job.state = error_text(error), "failed"
    except Exception:
        log.exception("The job %r failed.", job.title)
        job.result.message, job.state = "Sunpool met a fault of its own. The server's log has it.", "failed"
    job.save()


if __name__ == "__main__":
    main()
