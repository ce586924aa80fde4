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
    """An option or action that an error message can refer to. The value is its command-line name."""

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
    """An input error whose message mentions options or actions, given as `Control` values.

    An option has one name on the command line and another on the web pages. Each interface calls `worded` to
    get the message with the names that its users see.
    """

    def __str__(self) -> str:
        return self.worded({control: control.value for control in Control})

    def worded(self, names: Mapping[Control, str]) -> str:
        """Return the error's message, with each `Control` in it replaced by its entry in `names`."""
        return "".join(names[part] if isinstance(part, Control) else part for part in self.args)
