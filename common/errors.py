"""Errors that are shown to users. Each message gives the cause and how to fix it."""

from collections.abc import Mapping
from enum import Enum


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


class Control(Enum):
    """Something that a user can give or do. The value is its name on the command line."""

    FIRST_DAY = "--from"
    LAST_DAY = "--to"
    SAME_MEMBER = "--same-member"
    FORCE = "--force"
    REASON = "--reason"
    TAX_PERCENT = "--tax-percent"
    MOVE_OUT = "`sunpool revoke`"
    CORRECT_LAST_DAY = "`sunpool revoke --to`"
    CLOSE_INVOICES = "`sunpool operator invoice --final`"


class ControlError(InputError):
    """An input error whose message names controls, which commands and pages each call by their own names."""

    def __str__(self) -> str:
        return self.worded({control: control.value for control in Control})

    def worded(self, names: Mapping[Control, str]) -> str:
        """Join the error's arguments, which are texts and controls, into its message."""
        return "".join(names[part] if isinstance(part, Control) else part for part in self.args)
