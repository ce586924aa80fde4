"""Runs a command again and again on copies of a folder, each time with SIGKILL at a later step.

python -m tests.support.killed_run FOLDER ARGUMENT…

A step is an SQL statement that writes, or an operation on a file of `invoices` or `orders`.
Copy N is FOLDER-N.
With no copies (`--in-place` first), each run takes up what the one before left.
"""

import itertools
import os
import shutil
import signal
import sqlite3
import sys

import operator_agent.accounts.invoices.run_files  # noqa: F401 - loaded once, before the forks
from operator_agent.accounts.invoices.pdf import typeface
from sunpool.__main__ import main

MOST_STEPS = 200


def run_until(last_step, folder, arguments):
    steps, connect = itertools.count(), sqlite3.connect

    def step(is_one):
        if is_one and next(steps) == last_step:
            os.kill(os.getpid(), signal.SIGKILL)

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(lambda sql: step(not sql.startswith(("SELECT", "PRAGMA"))))
        return connection

    sqlite3.connect = traced
    sys.addaudithook(lambda event, about: step(event in ("open", "os.rename") and is_output(about[0])))
    os.chdir(folder)
    sys.argv[1:] = arguments
    try:
        main()
    except SystemExit as end:
        os._exit(end.code or 0)
    finally:
        os._exit(1)


def is_output(path):
    return str(path).startswith(("invoices/", "orders/"))


def kill_at_every_step(folder, arguments, in_place):
    for last_step in range(MOST_STEPS):
        place = folder if in_place else shutil.copytree(folder, f"{folder}-{last_step}")
        if not (child := os.fork()):
            run_until(last_step, place, arguments)
        if (code := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) != -signal.SIGKILL:
            return code
    return 1


if __name__ == "__main__":
    in_place = sys.argv[1] == "--in-place"
    folder, *arguments = sys.argv[1 + in_place :]
    typeface.unprintable_characters("")
    sys.exit(kill_at_every_step(folder, arguments, in_place))
