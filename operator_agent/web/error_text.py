"""Wording an error for a page, where controls have labels instead of flags."""

from common.errors import Control, ControlError

_LABELS = {
    Control.FIRST_DAY: "“First day”",
    Control.LAST_DAY: "“Move out”",
    Control.SAME_MEMBER: "a tick at “This is the same person as before”",
    Control.FORCE: "a tick at “Erase even if bills are not yet invoiced”",
    Control.REASON: "The reason",
    Control.TAX_PERCENT: "The tax rate",
    Control.MOVE_OUT: "“Move out” on the member's page",
    Control.CORRECT_LAST_DAY: "“Move out” on the leaver's page",
    Control.CLOSE_INVOICES: "the Month page",
}


def error_text(error: BaseException) -> str:
    return error.worded(_LABELS) if isinstance(error, ControlError) else str(error)
