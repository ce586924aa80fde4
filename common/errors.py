"""Errors that are shown to users. Each message gives the cause and how to fix it."""


class SunpoolError(Exception):
    """An error that the user can fix. The command line prints it without a traceback."""

    exit_code = 1


class InputError(SunpoolError):
    """A file, setting or argument is wrong."""

    exit_code = 2


class StorageError(SunpoolError):
    """A database cannot be read or written."""


class BrokerError(SunpoolError):
    """A broker cannot be reached, or refused us."""
