"""Wording an error for a page, where controls and settings have labels instead of flags and names."""

import re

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
_SETTING_LABELS = {
    "mail.url": "the server and port on the Mail page (under Community)",
    "mail.username": "“Account”",
    "mail.password_file": "“Password” on the Mail page (under Community)",
    "mail.ca_file": "the trusted certificates (ask the person who installed Sunpool)",
    "invoice.iban": "“IBAN” on the Community page",
    "invoice.creditor_id": "“SEPA creditor id” on the Community page",
    "sharing.key": "“How energy is divided” on the Prices page",
    "sharing.rounds": "the number of rounds of dividing",
}
# The lookarounds leave alone a host name, address or path that contains a setting's name.
_SETTING = re.compile(rf"(?<![\w./@-])({'|'.join(map(re.escape, _SETTING_LABELS))})(?![\w@-]|\.\w)")
# How a settings file that fails validation names the value: "The settings: invoice.tax_percent is 150: …"
_INVALID_SETTING = re.compile(r"The settings: (?:\S+\.)?(\w+) is ")
_INVALID_LABELS = {"tax_percent": "tax rate", "membership_charge": "membership fee in cents"}


def label_settings(message: str) -> str:
    """Return a message with the labels that pages show in place of the names of settings."""
    message = _INVALID_SETTING.sub(
        lambda found: f"The {_INVALID_LABELS.get(found[1], found[1].replace('_', ' '))} is ", message
    )
    return _SETTING.sub(lambda found: _SETTING_LABELS[found[1]], re.sub(r"\[Errno -?\d+\] ", "", message))


def error_text(error: BaseException) -> str:
    return label_settings(error.worded(_LABELS) if isinstance(error, ControlError) else str(error))
