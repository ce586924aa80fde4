"""What goes to standard error: errors alone, unless a command asks for more."""

import logging


def log_errors() -> None:
    logging.basicConfig(level=logging.ERROR, format="%(asctime)s %(levelname)s %(message)s")


def log_what_happens() -> None:
    logging.getLogger().setLevel(logging.INFO)
    for library in ("apscheduler", "pymodbus"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
