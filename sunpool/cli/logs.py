"""Logging to standard error. Only errors are logged, unless a command turns on progress messages."""

import logging


def configure_error_logging() -> None:
    logging.basicConfig(level=logging.ERROR, format="%(asctime)s %(levelname)s %(message)s")


def enable_info_logging() -> None:
    logging.getLogger().setLevel(logging.INFO)
    for library in ("apscheduler", "pymodbus"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
