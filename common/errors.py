"""Errors meant for people. Each message names the cause and the mend."""


class SunpoolError(Exception):
    """Something a person can put right. The command line prints it without a traceback."""

    exit_code = 1


class InputError(SunpoolError):
    """A file, setting or argument is wrong."""

    exit_code = 2


class StorageError(SunpoolError):
    """A database cannot be read or written."""


class BrokerError(SunpoolError):
    """A broker cannot be reached, or refused us."""
